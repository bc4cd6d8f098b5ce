import numpy as np
import pytest
from scipy.stats import kstest

import tailfuse as tf


@pytest.mark.parametrize("truth", tf.synthetic.TRUTHS)
def test_maxima_follow_the_stated_truth(truth):
    world = tf.synthetic.simulate(sites={"a": 2, "b": 2}, years=(1001, 3000), truth=truth)
    for (source, _), rows in world.maxima.groupby(["source", "site"]):
        true = world.parameters(rows[["lon", "lat"]][:1], source=source).iloc[0]
        mu = true["mu"] + true["trend"] * (rows["year"] - 2000)
        uniform = tf.gev.cdf(rows["value"], mu, np.exp(true["log_sigma"]), true["xi"])
        assert kstest(uniform, "uniform").pvalue > 0.001


def test_the_coast_has_gaps_a_low_simulator_and_shared_storms():
    maxima = tf.datasets.synthetic()
    years = maxima.groupby(["source", "site"]).size()
    assert years["gauge"].min() < 43 == years["simulation"].min()
    means = maxima.groupby("source")["value"].mean()
    assert means["simulation"] < means["gauge"]
    ranks = maxima.query("source == 'simulation'").pivot(
        index="year", columns="site", values="value"
    )
    correlation = ranks.corr("spearman").to_numpy()
    assert np.diag(correlation, 1).mean() > 0.6 > 0.2 > np.diag(correlation, 50).mean()
    assert maxima.attrs["synthetic"]


def test_tail_dependent_storms_keep_their_margins_and_their_link():
    extremal = {}
    for truth in ("multiplicative", "tail-dependent"):
        world = tf.synthetic.simulate(sites={"a": 1, "b": 60}, years=(1, 6000), truth=truth)
        rows = world.maxima[world.maxima["source"] == "b"]
        true = world.parameters(rows.drop_duplicates("site"), source="b")
        values = rows.pivot(index="year", columns="site", values="value").to_numpy()
        u = tf.gev.cdf(
            values, true["mu"].values, np.exp(true["log_sigma"].values), true["xi"].values
        )
        assert np.abs(u.mean(0) - 0.5).max() < 0.02
        pairs = np.maximum(u[:, 1:], u[:, :-1])
        extremal[truth] = [np.log((pairs < p).mean()) / np.log((u < p).mean()) for p in (0.3, 0.99)]
    # The extremal coefficient of a max-stable process is the same at every level.
    assert np.ptp(extremal["tail-dependent"]) < 0.05 < 0.15 < np.ptp(extremal["multiplicative"])


def test_a_fine_field_has_its_variogram_at_the_spacing_of_ten_thousand_sites():
    line = np.column_stack([np.full(400, -80), 30 + np.arange(400) * 0.0045])  # every 0.5 km
    expected = 2 * 0.11**2 * 0.5 / 1300  # the shape's variance and range

    def misses(fine):
        worlds = (tf.synthetic.simulate(seed=s, sites={"a": 1}, fine=fine) for s in range(8))
        return np.abs(
            np.log([np.var(np.diff(w.parameters(line)["xi"])) / expected for w in worlds])
        )

    assert misses(True).max() < 0.5 < np.median(misses(False))
