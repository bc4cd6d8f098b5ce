from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailfuse import Comparison, InputError
from tailfuse.validation.assessment import (
    calibration,
    error_decomposition,
    level_rmse,
    without_noise,
)

N = 200
GEV = ["mu", "log_sigma", "xi"]


def test_calibration_tells_honest_intervals_from_narrow_ones(made_up):
    miss = 0.1 * stats.norm.ppf((np.arange(N) + 0.5) / N)[:, None]
    honest, narrow = (calibration(made_up(miss, sd)).loc["xi"] for sd in (0.1, 0.05))
    assert honest.drop("ks_p").to_dict() == {0.5: 100, 0.8: 160, 0.95: 190}
    assert honest["ks_p"] > 0.99
    assert narrow[0.95] == pytest.approx(N * (2 * stats.norm.cdf(0.98) - 1), abs=1)
    assert narrow["ks_p"] < 0.001


@pytest.mark.parametrize("level", [0, 1, 95, -0.5])
def test_a_level_is_a_probability(made_up, level):
    with pytest.raises(InputError, match="between 0 and 1"):
        calibration(made_up(0), levels=[0.5, level])


def test_calibration_counts_the_sites_inside_each_normal_interval(case):
    holdout = case.fit.joint.leave_one_out(jobs=1)
    table, found = holdout.table, calibration(holdout, levels=[0.3, 0.9])
    assert list(found.index) == [*GEV, "return_level"] and list(found) == [0.3, 0.9, "ks_p"]
    for name, row in found.iterrows():
        z = (table[f"observed_{name}"] - table[name]) / table[f"se_{name}"]
        inside = [z.between(*stats.norm.interval(level)).sum() for level in (0.3, 0.9)]
        assert row.tolist() == pytest.approx([*inside, stats.kstest(z, "norm").pvalue])


def test_the_decomposition_credits_the_parameter_that_improved(made_up):
    table = error_decomposition(Comparison(made_up([0.1, 0, 0]), made_up([0.4, 0, 0])))
    expected = {"none": 0.4, "mu": 0.1, "log_sigma": 0.4, "xi": 0.4, "all": 0.1}
    assert table["rmse"].to_dict() == pytest.approx(expected)
    assert table["reduction"].tolist() == pytest.approx([0, 0.75, 0, 0, 0.75])


def test_the_decomposition_pairs_the_sites_by_name(made_up, rows_of):
    joint, alone = (
        made_up(miss, n=3) for miss in np.random.default_rng(0).normal(0, 0.1, (2, 3, 3))
    )
    shuffled = Comparison(rows_of(joint, [2, 0, 1]), alone)
    assert_allclose(error_decomposition(shuffled), error_decomposition(Comparison(joint, alone)))


def test_the_decomposition_swaps_one_parameter_at_a_time(case):
    comparison = case.fit.leave_one_out(period=30, jobs=1)
    joint, alone = comparison.joint.table, comparison.target_only.table
    found = error_decomposition(comparison)
    assert_allclose(found["rmse"][["all", "none"]], comparison.scores.loc["rl_rmse"].iloc[:2])
    for swapped in GEV:
        mu, log_sigma, xi = ((joint if name == swapped else alone)[name] for name in GEV)
        errors = stats.genextreme.isf(1 / 30, -xi, mu, np.exp(log_sigma))
        errors -= alone["observed_return_level"]
        assert found.loc[swapped, "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_the_level_error_among_some_sites(made_up):
    first = np.arange(N) < 50
    held = made_up(np.outer(first, [0, 0, 0.1]))
    levels = stats.genextreme.isf(1 / 50, [-0.1, -0.2], 2, np.exp(-1.5))
    assert level_rmse(held, first) == pytest.approx(np.ptp(levels))
    assert level_rmse(held) == pytest.approx(np.ptp(levels) / 2)
    assert level_rmse(held, ~first) == 0


def test_without_noise_only_a_millionth_of_the_estimates_variance_stays(made_up):
    noise = np.tile(0.2**2 * np.eye(3), (N, 1, 1))
    joint, alone = (replace(made_up(0.05, sd), noise=noise) for sd in (0.1, 0))
    assert_allclose(joint.table["se_xi"], np.hypot(0.1, 0.2))
    bare = without_noise(Comparison(joint, alone))
    assert bare.joint.scores["lpd"] == pytest.approx(3 * N * stats.norm.logpdf(0.05, 0, 0.1), 1e-4)
    assert_allclose(bare.target_only.table["se_xi"], 0.2 / 1000)
