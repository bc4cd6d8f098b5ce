from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailfuse.stage2 import kriging

PLACES = np.array([[-78.0, 32.0], [-70.0, 40.0]])
MEAN = np.linspace(-1, 1, 9)


def condition(mean, covariance, values, hidden):
    """The textbook distribution of the hidden entries given the rest."""
    cross, known = covariance[hidden][:, ~hidden], covariance[~hidden][:, ~hidden]
    gain = np.linalg.solve(known, cross.T).T
    centre = mean[hidden] + gain @ (values[~hidden] - mean[~hidden])
    return centre, covariance[hidden][:, hidden] - gain @ cross.T


@pytest.mark.parametrize("source", ["a", "c"])
@pytest.mark.parametrize("known_mean", [True, False])
def test_kriging_is_gaussian_conditioning(awkward, parameters, dense, source, known_mean):
    wanted, slow = awkward.components_of(source), dense(awkward, *parameters, PLACES)
    process = kriging.Process(MEAN if known_mean else None, *parameters)
    mean, covariance = kriging.krige(process, [], wanted, (awkward, PLACES))
    for index in range(len(PLACES)):
        rows = np.eye(len(slow.full))[wanted * 26 + 24 + index]
        cross = slow.selection @ slow.full @ rows.T
        joint = np.block([[rows @ slow.full @ rows.T, cross.T], [cross, slow.covariance]])
        design = np.vstack([np.eye(9)[wanted], slow.design])
        joint += 0 if known_mean else 1e6 * design @ design.T  # a vague prior on the mean
        hidden = np.arange(len(joint)) < 3
        expected = condition(design @ MEAN, joint, np.r_[0, 0, 0, slow.values], hidden)
        assert_allclose(mean[index], expected[0], atol=1e-5)
        assert_allclose(covariance[index], expected[1], atol=1e-5)


def test_closed_form_leave_one_out_is_brute_force_conditioning(awkward, parameters, dense):
    slow, sites = dense(awkward, *parameters), np.arange(6)
    mean, covariance = kriging.leave_out(kriging.Process(MEAN, *parameters), (awkward, sites))
    for site in sites:
        expected = condition(slow.design @ MEAN, slow.covariance, slow.values, slow.site == site)
        assert_allclose(mean[site], expected[0], atol=1e-9)
        assert_allclose(covariance[site], expected[1], atol=1e-9)


def test_an_error_shared_beyond_the_taper_widens_the_prediction(awkward, parameters):
    # With the mean unknown, an error common to a source's sites passes whole into the prediction.
    random = np.random.default_rng(3)
    shared = random.normal(size=4000)
    replicates = 0.01 * random.normal(size=(24, 3, 4000))
    replicates[:6, 0] += 0.1 * shared
    observations = replace(awkward, replicates=replicates, taper_km=1e-3)
    process, wanted = kriging.Process(None, *parameters), awkward.components_of("a")
    narrow = kriging.krige(process, [], wanted, (observations, PLACES))
    wide = kriging.krige(process, [process], wanted, (observations, PLACES))
    assert_allclose(wide[0], narrow[0])
    added = (wide[1] - narrow[1])[1, 0, 0]
    assert 0.6 * 0.1**2 < added < 0.1**2  # less the part, about a sixth, that W already held
