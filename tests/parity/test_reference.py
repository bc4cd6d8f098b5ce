"""Against the answers of the authors' R package, evfuse, which are read in place."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.stage1.goodness_of_fit import normal_table_p_value

GEV = ["mu", "log_sigma", "xi"]


@pytest.fixture(scope="module")
def their_sites(paper_maxima, reference_dir):
    places = paper_maxima.groupby(["site", "source"], as_index=False)[["lon", "lat"]].first()
    return pd.read_csv(reference_dir / "stage1.csv", dtype={"site": str}).merge(places)


@pytest.fixture(scope="module")
def their_replicates(reference_dir):
    return pd.read_csv(reference_dir / "bootstrap_replicates.csv.gz")


@pytest.fixture(scope="module")
def joint(their_sites, their_replicates):
    return tf.fit_spatial(their_sites, their_replicates, jobs=1)


def test_site_fits(paper_maxima, their_sites):
    ours = tf.fit_sites(paper_maxima, trend="NOAA").table.set_index("site").loc[their_sites["site"]]
    assert len(ours) == 129
    assert_allclose(ours[GEV], their_sites[GEV], atol=1e-3)
    assert_allclose(ours["trend"][:29], their_sites["trend_per_year"][:29], atol=1e-5)
    assert (ours["nll"].to_numpy() <= their_sites["nll"] + 1e-9).all()


def test_the_fitted_model(joint, reference_dir):
    theirs = json.loads((reference_dir / "joint_model.json").read_text())
    assert joint.nll == pytest.approx(-96.274, abs=0.01)
    assert_allclose(joint.cross_source_correlation().iloc[0], [0.995, 0.443, 0.837], atol=1e-3)
    assert_allclose(joint.mean, theirs["beta"], atol=5e-3)
    assert_allclose(joint.loadings, theirs["A"], atol=5e-3)
    assert_allclose(joint.ranges_km[:5], theirs["rho_km"][:5], rtol=0.01)
    assert np.isnan(joint.fields()["range_km"][6])
    assert joint.starts["best"].sum() >= 8


def test_the_papers_optimizer_reaches_it_too(their_sites, their_replicates):
    model = tf.fit_spatial(their_sites, their_replicates, optimizer="lbfgs", starts=4, jobs=1)
    assert model.starts["nll"].min() == pytest.approx(-96.274, abs=0.01)


def test_leave_one_out(joint, reference_dir):
    ours, theirs = joint.leave_one_out(), pd.read_csv(reference_dir / "leave_one_out.csv")
    assert ours.scores["rl_rmse"] == pytest.approx(0.467, abs=5e-4)
    assert ours.scores["lpd"] == pytest.approx(23.84, abs=0.01)
    assert_allclose(ours.table[GEV], theirs[GEV], atol=5e-4)
    assert_allclose(ours.table["lpd"], theirs["lpd"], atol=5e-3)


def test_the_gauge_only_baseline(joint):
    baseline = joint.refit(joint.sites["source"] == "NOAA", starts=20, jobs=1)
    assert baseline.nll == pytest.approx(19.941, abs=0.01)
    assert baseline.leave_one_out().scores["rl_rmse"] == pytest.approx(0.725, abs=1e-3)


def test_the_grid(joint, reference_dir):
    theirs = pd.read_csv(reference_dir / "grid_predictions.csv")
    predicted = joint.krige(tf.datasets.paper_grid())
    levels = predicted.return_levels(100)
    assert_allclose(predicted.parameters()[GEV], theirs[GEV], atol=1e-3)
    for column in ("return_level", "se_delta"):
        assert_allclose(levels[column], theirs[column], atol=2e-3)
    # Each side has a Monte Carlo error of 1 to 1.5%, and this is the worst of 948.
    assert_allclose(levels["se"], theirs["se_sim"], rtol=0.06)


@pytest.mark.parametrize(("taper_km", "nll"), [(150, -81.531), (500, -105.250)])
def test_other_tapers(their_sites, their_replicates, taper_km, nll):
    model = tf.fit_spatial(their_sites, their_replicates, taper_km=taper_km, starts=6, jobs=1)
    assert model.nll == pytest.approx(nll, abs=0.01)


def test_the_whole_method_with_our_own_bootstrap(paper_maxima):
    summary = tf.fuse(paper_maxima, starts=4, jobs=1).summary()
    assert summary["target"] == "NOAA"
    assert summary["cross_source_correlation"]["mu"] == pytest.approx(0.995, abs=0.002)
    assert 0.39 < summary["loo"]["joint"]["rl_rmse"] < 0.45
    assert 0.65 < summary["loo"]["target_only"]["rl_rmse"] < 0.69


def test_the_papers_p_values_are_those_of_the_table_for_normality(reference_dir):
    theirs = pd.read_csv(reference_dir / "anderson_darling.csv")
    assert_allclose(
        normal_table_p_value(theirs["A2"], theirs["n_obs"]), theirs["p_value"], atol=3e-4
    )
