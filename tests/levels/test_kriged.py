"""From a fit to its levels, for each kind of fit."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse._common import limits
from tailfuse.levels.prediction import predict

pytestmark = pytest.mark.filterwarnings("ignore:With so few target sites")


@pytest.mark.parametrize("source", [None, "SIMULATION"])
def test_a_prediction_is_the_distribution_given_the_estimates(case, conditional, source):
    model, points = case.fit.joint, case.points
    found = predict(model, points, source=source, jobs=1)
    for rows, patch in case.patches_of_points:
        for row in rows:
            point = points.iloc[row].to_numpy()
            mean, covariance = conditional(model, patch, None, point, source and source.lower())
            assert_allclose(found.mean[row], mean, atol=1e-5)
            assert_allclose(found.covariance[row], covariance, rtol=1e-4, atol=1e-9)
    assert found.link == ("log" if case.log_link else "identity")
    assert (found.unit, found.quasi_random) == ("m", case.refined)
    assert bool(found.caution) != case.refined


def test_every_column_of_the_levels_against_brute_force(case):
    elapsed, points = 30 if case.refined else 0, case.points[1::3].reset_index(drop=True)
    prediction = case.fit.predict(points, year=2000 + elapsed, jobs=1)
    table = prediction.return_levels(25, confidence=0.8, draws=40_000, jobs=1)
    assert table[list(points)].equals(points) and (table["period"] == 25).all()

    def distribution(components):
        mu = np.exp(components[0]) if case.log_link else components[0]
        if elapsed:
            mu = mu + elapsed * components[3]
        return genextreme(-components[2], mu, np.exp(components[1]))

    random = np.random.default_rng(0)
    for point, row in table.iterrows():
        mean, covariance = prediction.mean[point], prediction.covariance[point]
        assert row["return_level"] == pytest.approx(distribution(mean).isf(1 / 25))
        steps = 1e-7 * np.eye(len(mean))
        gradient = (distribution(mean[:, None] + steps).isf(1 / 25) - row["return_level"]) / 1e-7
        assert row["se_delta"] ** 2 == pytest.approx(gradient @ covariance @ gradient, rel=1e-4)
        drawn = distribution(random.multivariate_normal(mean, covariance, 100_000).T)
        levels = drawn.isf(1 / 25)
        expected = [levels.std(), *np.quantile(levels, [0.1, 0.9])]
        assert_allclose(row[["se", "lower", "upper"]], expected, atol=0.04 * levels.std())
        assert drawn.sf(row["predictive_level"]).mean() == pytest.approx(1 / 25, rel=0.03)


def test_a_point_does_not_depend_on_the_others(case):
    together = case.fit.return_levels(case.points, [10, 100], draws=1_000, jobs=1)
    alone = case.fit.return_levels(case.points[4:5].reset_index(drop=True), draws=1_000, jobs=1)
    assert together["period"].tolist() == [10, 100] * 6
    assert together.iloc[9].to_dict() == pytest.approx(alone.iloc[0].to_dict(), rel=1e-9)


def test_the_datum_goes_with_the_levels(small_fit, small_world):
    model = replace(
        small_fit.joint, observations=replace(small_fit.joint.observations, datum="MSL")
    )
    attrs = predict(model, small_world.points(1)).return_levels(draws=100).attrs
    assert (attrs["unit"], attrs["datum"]) == ("m", "MSL")


def test_too_many_points_or_levels_are_refused(small_fit, small_world, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS", 3)
    monkeypatch.setattr(limits, "MAX_RETURN_LEVELS", 8)
    with pytest.raises(tf.InputError, match="4 points"):
        predict(small_fit.joint, small_world.points(4))
    with pytest.raises(tf.InputError, match="9 return levels"):
        predict(small_fit.joint, small_world.points(3)).return_levels([2, 5, 10])
