"""From a table of estimates and their replicates to what Stage 2 sees."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tailfuse as tf
from tailfuse.stage2.inputs import observe
from tailfuse.stage2.options import find_model

NAMES = ["mu", "log_sigma", "xi", "trend"]
GEV = NAMES[:3]


@pytest.fixture
def table():
    """Five sites of a model, then three gauges with a trend."""
    estimates = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (8, 4)), columns=NAMES)
    estimates.loc[:4, "trend"] = np.nan
    source = ["model"] * 5 + ["gauge"] * 3
    return estimates.assign(site=list("abcdefgh"), source=source, lon=np.arange(8.0), lat=0.0)


@pytest.fixture
def draws(table):
    return table[NAMES].to_numpy() + 0.01 * np.random.default_rng(1).normal(size=(40, 8, 4))


def test_replicates_in_any_form_and_order_reach_their_own_estimate(table, draws):
    backwards = tf.Replicates(draws[:, ::-1], table[["site", "source"]][::-1])
    columns = [f"{name}:{site}" for site in table["site"] for name in NAMES]
    wide = pd.DataFrame(draws.reshape(40, -1), columns=columns).sort_index(axis=1)
    for replicates in (draws, draws[..., :3], backwards, wide):
        found = observe(table.set_axis(range(8, 0, -1)), replicates)
        assert_array_equal(found.values, table[GEV])
        assert_array_equal(found.replicates, draws[..., :3].transpose(1, 2, 0))
        assert list(found.sites) == ["site", "source", "lon", "lat", "n_years", *NAMES]
    with pytest.raises(tf.InputError, match=r"no replicates for h\."):
        observe(table, backwards.select(sites=slice(1, None)))
    with pytest.raises(tf.InputError, match="share a site name"):
        observe(table.assign(site=list("abcdeabc")), wide)
    for wrong in (draws[0], draws[..., :2]):
        with pytest.raises(tf.InputError, match="must have the shape"):
            observe(table, wrong)


def test_the_target_comes_first_and_a_trend_last_unless_an_order_is_given(table, draws):
    gauge, model = ([(source, name) for name in GEV] for source in ("gauge", "model"))
    assert list(observe(table, draws).components) == gauge + model
    assert list(observe(table, draws, target="MODEL").components) == model + gauge
    trend = tf.Model(trend_field=True)
    assert list(observe(table, draws, options=trend).components) == [
        *gauge,
        *model,
        ("gauge", "trend"),
    ]
    assert len(observe(table.drop(columns="trend"), draws, options=trend).components) == 6

    order = (gauge + model)[::-1]
    found = observe(table, draws, order=order)
    assert found.target == "gauge" and found.components_of("gauge").tolist() == [5, 4, 3]
    assert_allclose(found.centre, table.groupby("source")[GEV].mean().stack()[order])
    with pytest.raises(tf.InputError, match="must list each of these once"):
        observe(table, draws, order=order[1:])


def test_what_is_too_little_to_fit(table, draws):
    draws[2:, 6, 1] = np.nan
    assert observe(table, draws).component[6, 1] == 1
    draws[1, 6, 1] = np.nan
    with pytest.raises(tf.InputError, match=r"g \(gauge\) has under two replicates of log_sigma"):
        observe(table, draws)
    table.loc[6, "log_sigma"] = np.nan
    with pytest.raises(tf.InputError, match="gauge has estimates at 2 sites"):
        observe(table, draws)
    table.loc[2, NAMES] = np.nan
    with pytest.raises(tf.InputError, match=r"site c \(model\) has no estimate"):
        observe(table, draws)


def test_the_target_needs_no_third_trend(table, draws):
    table.loc[5, "trend"] = np.nan
    found = observe(table, draws, options=tf.Model(trend_field=True))
    assert found.complete_sites("gauge").tolist() == [6, 7]
    assert found.complete_sites("model").tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", GEV)
def test_a_source_that_lacks_a_parameter_cannot_be_predicted(table, draws, name):
    table.loc[:4, name] = np.nan
    found = observe(table, draws)
    assert len(found.components) == 5
    with pytest.raises(tf.InputError, match="model lacks a GEV parameter"):
        found.components_of("model")


def test_the_taper_is_300_km_and_shrinks_with_a_small_network(table, draws):
    assert observe(table.assign(lon=5 * table["lon"]), draws).taper_km == 300
    assert observe(table, draws).taper_km == pytest.approx(300 * 7 * 111.195 / 2500, rel=1e-5)
    assert observe(table, draws, taper_km=0.5).taper_km == 0.5
    with pytest.raises(tf.InputError, match="taper"):
        observe(table, draws, taper_km=0)


def test_the_log_link_takes_logarithms_of_the_location_alone(table, draws):
    table.loc[1, "mu"] = draws[:, 1, 0] = np.nan
    table.loc[2, "log_sigma"] = table.loc[3, "xi"] = np.nan
    found = observe(table, draws, options=tf.Model(link="log"))
    assert found.link == "log"
    assert_allclose(found.values, table[GEV].assign(mu=np.log(table["mu"])))
    # To first order: errors of 0.01 leave 0.0005 at the most.
    assert_allclose(found.replicates[:, 0], np.log(draws[..., 0].T), atol=5e-4)
    assert_array_equal(found.replicates[:, 1:], draws[..., 1:3].transpose(1, 2, 0))


@pytest.mark.filterwarnings("error")
def test_the_log_link_needs_locations_two_standard_errors_above_zero(table, draws):
    draws[:, 3, 0] = [-1, 1] * 20
    table.loc[3, "mu"] = 2.01
    assert observe(table, draws, options=tf.Model(link="log")).link == "log"
    table.loc[3, "mu"] = 2.0
    with pytest.warns(tf.TailfuseWarning, match=r"at 1 site: d \(model\)"):
        found = observe(table, draws, options=tf.Model(link="log"))
    assert found.link == "identity"
    assert_array_equal(found.values, table[GEV])


def test_the_named_models_and_the_checks_of_options():
    refined = {"smooth_errors": True, "hierarchical": True, "trend_field": True}
    assert find_model("refined") == tf.Model(link="log", **refined)
    assert find_model("refined", with_predictors=True) == tf.Model(**refined)
    assert find_model(tf.Model(link="log"), with_predictors=True).link == "log"
    assert not any(value for name, value in vars(find_model("paper")).items() if name != "link")
    for name in ["link", *refined]:
        with pytest.raises(tf.InputError, match=name):
            tf.Model(**{name: "yes"})
