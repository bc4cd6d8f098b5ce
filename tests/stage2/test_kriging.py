from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailfuse import textbook
from tailfuse.stage2 import kriging, posterior, version1

PLACES = np.array([[-78.0, 32.0], [-70.0, 40.0]])
MEAN = np.linspace(-1, 1, 9)


def with_vague_mean(loadings, ranges):
    """An unknown mean is one more field for each component, of huge variance and endless range."""
    loadings = np.hstack([loadings, 1e3 * np.eye(9)])
    return textbook.Process(np.zeros(9), loadings, np.append(ranges, np.full(9, np.inf)))


@pytest.mark.parametrize("source", ["a", "c"])
def test_kriging_is_the_textbooks(awkward, parameters, plain, source):
    wanted, process = awkward.components_of(source), kriging.Process.of(MEAN, *parameters)
    mean, covariance = kriging.krige(process, wanted, (awkward, PLACES))
    for index, place in enumerate(PLACES):
        theta, V_theta = textbook.krige(textbook.Process(MEAN, *parameters), plain(awkward), place)
        assert_allclose(mean[index], theta[wanted], atol=1e-9)
        assert_allclose(covariance[index], V_theta[np.ix_(wanted, wanted)], atol=1e-9)


@pytest.mark.parametrize("source", ["a", "c"])
def test_kriging_with_an_unknown_mean_is_the_textbooks_under_a_vague_prior(
    awkward, parameters, plain, source
):
    wanted, process = awkward.components_of(source), kriging.Process.of(None, *parameters)
    mean, covariance = kriging.krige(process, wanted, (awkward, PLACES))
    for index, place in enumerate(PLACES):
        theta, V_theta = textbook.krige(with_vague_mean(*parameters), plain(awkward), place)
        assert_allclose(mean[index], theta[wanted], atol=1e-5)
        assert_allclose(covariance[index], V_theta[np.ix_(wanted, wanted)], atol=1e-5)


def test_leave_one_out_is_the_textbooks(awkward, parameters, plain):
    sites, process = np.arange(6), textbook.Process(MEAN, *parameters)
    mean, covariance = kriging.leave_out(kriging.Process.of(MEAN, *parameters), (awkward, sites))
    for site in sites:
        expected = textbook.leave_out(process, plain(awkward), 3 * site + np.arange(3))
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


def test_leave_one_out_with_an_unknown_mean_is_the_textbooks_under_a_vague_prior(
    awkward, parameters, plain
):
    mean, covariance = kriging.leave_out(kriging.Process.of(None, *parameters), (awkward, [2]))
    expected = textbook.leave_out(with_vague_mean(*parameters), plain(awkward), np.arange(6, 9))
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
