import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailfuse.geometry import distance_km
from tailfuse.stage1.bootstrap import pairwise_covariance
from tailfuse.stage2.error_covariance import positive_semidefinite
from tailfuse.stage2.inputs import observe
from tailfuse.stage2.refined.predictors import Predictors


def test_noise_is_the_tapered_pairwise_covariance(awkward):
    site, parameter = np.nonzero(awkward.component >= 0)
    d = distance_km(awkward.places[site]) / 300
    taper = np.maximum(1 - d, 0) ** 6 * (35 * d**2 + 18 * d + 3) / 3
    expected = pd.DataFrame(awkward.replicates[site, parameter].T).cov() * taper
    assert_allclose(awkward.noise(site, parameter), expected, atol=1e-5)


def test_an_indefinite_pairwise_covariance_is_mended_whatever_the_units():
    nan = np.nan
    rows = [[1, -1, 1, -1, nan, nan], [1, -1, nan, nan, 1, -1], [nan, nan, 1, -1, -1, 1]]
    covariance, units = pairwise_covariance(np.array(rows)), np.outer(*[[1e3, 1, 1]] * 2)
    assert np.linalg.eigvalsh(covariance)[0] < -1
    mended = positive_semidefinite(covariance)
    assert np.linalg.eigvalsh(mended)[0] > -1e-12
    assert_allclose(positive_semidefinite(covariance * units), mended * units)


def test_mending_raises_only_the_negative_eigenvalues():
    correlation = np.array([[1, 0.9, 0.9], [0.9, 1, 0.3], [0.9, 0.3, 1]])
    values, vectors = np.linalg.eigh(correlation)
    assert values[0] < 0 < values[1] < 1
    assert_allclose(positive_semidefinite(correlation), vectors * values.clip(0) @ vectors.T)


def line_of_sites(values, error=0.0, predictors=(), **columns):
    """Observations at sites along the equator, in pairs that are close together."""
    n = len(values)
    table = pd.DataFrame(values, columns=["mu", "log_sigma", "xi"]).assign(**columns)
    table = table.assign(site=range(n), source="a", lon=(np.arange(n) * 1.5 // 1) / 100, lat=0.0)
    replicates = error * np.array([-1.0, 1.0])[:, None, None] * np.ones((n, 3))
    return observe(table, replicates, predictors=Predictors.of(predictors, table, None))


@pytest.mark.parametrize("slope", [0, 5])
def test_spread_and_roughness_of_white_noise_are_its_deviation_whatever_a_predictor_adds(slope):
    random = np.random.default_rng(0)
    noise, height = random.normal(7, [1, 2, 3], (2_000, 3)), random.normal(3, 1, 2_000)
    found = line_of_sites(
        noise + slope * height[:, None], 2, ["height"] if slope else [], height=height
    )
    # About three standard errors.
    assert_allclose(found.roughness, [1, 2, 3], rtol=0.07)
    assert_allclose(found.spread, np.hypot([1, 2, 3], 2), rtol=0.04)


def test_a_smooth_or_constant_component_still_has_a_scale():
    pairs = np.repeat([-1.0, 1.0], 4)  # the same at the two sites of each pair
    found = line_of_sites(np.column_stack([0.3 * pairs, 20 * pairs, 0 * pairs]))
    assert_allclose(found.spread, [0.3, 20, 1])
    assert_allclose(found.roughness, found.spread / 100)
    # Estimates without error get a little, so that twin sites cannot make V singular.
    noise = found.noise(np.zeros(3, int), np.arange(3))
    assert_allclose(noise, np.diag((found.spread / 1000) ** 2))


@pytest.mark.parametrize("fit", ["small_fit", "refined_fit"])
@pytest.mark.parametrize("source", ["gauge", "simulation"])
def test_a_selection_keeps_each_estimates_component_and_error(fit, source, request):
    whole = request.getfixturevalue(fit).joint.observations
    sites = np.flatnonzero(whole.sites["source"] == source)[:0:-1]
    some = whole.select(sites)
    assert some.sources == [source] == [some.target]
    assert some.sites.index.tolist() == list(range(len(sites))) and "index" not in some.sites
    site, parameter = np.nonzero(some.component >= 0)
    assert len(site) == (whole.component[sites] >= 0).sum()
    labels = [some.components[index] for index in some.component[site, parameter]]
    assert labels == [whole.components[index] for index in whole.component[sites[site], parameter]]
    assert_allclose(some.values, whole.values[sites])
    assert_allclose(some.noise(site, parameter), whole.noise(sites[site], parameter), atol=1e-6)


def test_one_wild_error_does_not_set_the_spread():
    errors = np.array([[0.3], [0.3], [0.3], [50]])
    assert_allclose(line_of_sites(np.ones((4, 3)), errors).spread, 0.3)
