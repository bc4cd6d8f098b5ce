import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailfuse.geometry import distance_km
from tailfuse.stage2.refined import interpolation
from tailfuse.stage2.refined.interpolation import Interpolator


def field(count, power, seed=0):
    """Places, and a Gaussian field whose variogram is ``distance**power``."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 3, (count, 2))
    variogram = distance_km(places) ** power
    covariance = (variogram[0] + variogram[:, :1] - variogram)[1:, 1:]
    return places, np.r_[0, np.linalg.cholesky(covariance) @ random.normal(size=count - 1)]


@pytest.mark.parametrize("count", [4, 7, 40])
def test_interpolation_is_gaussian_conditioning_on_the_twelve_nearest_increments(count):
    places, values = field(count, 1.0)
    interpolate, point = Interpolator(places, values), np.array([[1.2, 1.7]])
    rows = np.argsort(distance_km(point, places)[0])[:12]
    variogram = distance_km(np.vstack([places[rows], point])) ** interpolate.power
    covariance = (variogram[0] + variogram[:, :1] - variogram)[1:, 1:]  # of rises from the first
    known, cross, rises = (
        covariance[:-1, :-1],
        covariance[-1, :-1],
        values[rows[1:]] - values[rows[0]],
    )
    gain = np.linalg.solve(known, cross)
    # The mean of an inverse chi-squared scale, which is finite from three rises on.
    scale = rises @ np.linalg.solve(known, rises) / (len(rises) - 2)
    expected = [values[rows[0]] + gain @ rises], [scale * (covariance[-1, -1] - gain @ cross)]
    assert_allclose(interpolate(point), expected, rtol=1e-3)


@pytest.mark.parametrize("power", [0.25, 0.5, 0.75, 1.0, 1.25, 1.5])
def test_the_power_of_the_variogram_is_recovered_in_any_unit(power):
    places, values = field(700, power)
    assert Interpolator(places, 1e-4 * values).power == power


def test_one_odd_place_does_not_decide_the_power():
    places, values = field(300, 1.5)
    values[7] += 30 * values.std()
    assert Interpolator(places, values).power >= 1.25


def test_values_within_100_metres_are_averaged_and_others_are_not():
    places = np.array([[0, 0], [0.0004, 0], [0.002, 0], [1, 0], [0, 1]])
    mean, variance = Interpolator(places, np.array([1.0, 3, 7, 0, 5]))(
        np.array([[2e-4, 0], [2e-3, 0]])
    )
    assert_allclose([mean, variance], [[2, 7], [0, 0]], atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_constant_is_interpolated_without_error():
    places, _ = field(10, 1.0)
    assert_allclose(Interpolator(places, np.full(10, 2.0))(places[:1] + 0.1), [[2], [0]], atol=1e-9)


def test_places_are_interpolated_alike_in_any_number_of_parts(monkeypatch):
    places, values = field(30, 1.0)
    interpolate = Interpolator(places, values)
    whole = interpolate(places + 0.1)
    monkeypatch.setattr(interpolation, "_PLACES_AT_ONCE", 7)
    assert_allclose(interpolate(places + 0.1), whole)
