from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailfuse.stage2 import kriging, posterior, version1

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
    process = kriging.Process.of(MEAN if known_mean else None, *parameters)
    mean, covariance = kriging.krige(process, wanted, (awkward, PLACES))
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
    mean, covariance = kriging.leave_out(kriging.Process.of(MEAN, *parameters), (awkward, sites))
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
    process, wanted = kriging.Process.of(None, *parameters), awkward.components_of("a")
    narrow = kriging.krige(process, wanted, (observations, PLACES))
    wide = version1.krige_mixture(process, [process], wanted, (observations, PLACES))
    assert_allclose(wide[0], narrow[0])
    added = (wide[1] - narrow[1])[1, 0, 0]
    assert 0.6 * 0.1**2 < added < 0.1**2  # less the part, about a sixth, that W already held


def test_leave_one_out_with_an_unknown_mean_is_conditioning_under_a_vague_prior(
    awkward, parameters, dense
):
    slow = dense(awkward, *parameters)
    mean, covariance = kriging.leave_out(kriging.Process.of(None, *parameters), (awkward, [2]))
    vague = slow.covariance + 1e6 * slow.design @ slow.design.T
    expected = condition(0 * slow.values, vague, slow.values, slow.site == 2)
    assert_allclose(mean[0], expected[0], atol=1e-5)
    assert_allclose(covariance[0], expected[1], atol=1e-5)


def test_the_average_process_has_the_mean_covariance_function(parameters):
    random, km = np.random.default_rng(4), np.array([0, 1, 30, 300, 3000.0])
    each = [
        kriging.Process.of(None, parameters[0] * random.uniform(size=9), random.lognormal(6, 1, 9))
        for _ in range(20)
    ]
    expected = np.mean([one.sills @ one.correlations(km) for one in each], axis=0)
    average = posterior.average(each)
    found = average.sills @ average.correlations(km)
    assert_allclose(found[..., :2], expected[..., :2], atol=1e-5)  # the variance and the slope
    assert_allclose(found, expected, atol=0.03 * expected.max())


def test_a_nugget_is_shared_with_a_site_only_at_that_site(awkward, parameters):
    process = kriging.Process.of(None, 1e-4 * parameters[0], parameters[1], np.full(9, 100.0))
    places = awkward.places[[1, 1]] + [[0, 0], [0.01, 0]]
    mean, covariance = kriging.krige(process, np.arange(3), (awkward, places))
    assert_allclose(mean[0], awkward.values[1], atol=1e-3)
    assert covariance[0, 0, 0] < 1 and covariance[1, 0, 0] == pytest.approx(1e4 * 7 / 6, rel=1e-3)
