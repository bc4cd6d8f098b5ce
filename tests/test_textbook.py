"""The textbook against SciPy, brute force and the authors' answers; and the library against it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme, multivariate_normal

import tailfuse as tf
from tailfuse import textbook
from tailfuse.textbook import GEV

PLACES = np.array([[-76.3, 36.9], [-90.0, 29.2]])


def central_differences(function, point, step=1e-6):
    steps = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]) / (2 * step)


def correlations(process):
    """Between each of the target's components and the second source's."""
    covariance = process.loadings @ process.loadings.T
    variance = np.diag(covariance)
    return np.diag(covariance, 3) / np.sqrt(variance[:3] * variance[3:])


def rmse(held_out):
    return np.sqrt(np.mean((held_out["predicted"] - held_out["own"]) ** 2))


@pytest.fixture(scope="module")
def data(small_fit):
    """The library's site fits and replicates, stacked by the textbook."""
    return textbook.stack(small_fit.sites.table, small_fit.replicates.values[:, :, :3], "gauge")


@pytest.fixture(scope="module")
def fitted(small_fit):
    return textbook.Process(
        small_fit.joint.mean, small_fit.joint.loadings, small_fit.joint.ranges_km
    )


@pytest.fixture(scope="module")
def arbitrary():
    random = np.random.default_rng(0)
    loadings = np.tril(random.normal(0, 0.2, (6, 6)))
    return textbook.Process(random.normal(size=6), loadings, random.uniform(50, 900, 6))


def test_it_stays_short():
    assert len(Path(textbook.__file__).read_text(encoding="utf-8").splitlines()) <= 300


# The textbook against SciPy and brute force


@pytest.mark.parametrize("xi", [-0.3, 0.2])
def test_the_gev_is_scipys(xi):
    time = np.arange(-10, 10)
    values = genextreme(-xi, 1 + 0.01 * time, 0.2).rvs(random_state=0)
    expected = -genextreme(-xi, 1 + 0.01 * time, 0.2).logpdf(values).sum()
    parameters = np.array([1, np.log(0.2), xi, 0.01])
    assert textbook.gev_nll(parameters, values, time) == pytest.approx(expected)
    assert textbook.gev_nll(parameters, values - 100 * xi, time) == np.inf
    assert textbook.return_level(parameters[:3]) == pytest.approx(genextreme(-xi, 1, 0.2).isf(0.01))
    numeric = central_differences(textbook.return_level, parameters[:3])
    assert_allclose(textbook.return_level_gradient(parameters[:3]), numeric, rtol=1e-6)


def test_a_site_fit_is_scipys():
    values = genextreme(-0.15, 1, 0.2).rvs(60, random_state=1)
    c, mu, sigma = genextreme.fit(values)
    assert_allclose(textbook.fit_gev(values, np.zeros(60)), [mu, np.log(sigma), -c], atol=1e-3)


def test_a_record_whose_likelihood_has_no_maximum_has_no_fit():
    crowded_at_the_top = 1 - np.linspace(0, 1, 20) ** 2
    assert np.isnan(textbook.fit_gev(crowded_at_the_top, np.zeros(20))).all()


def test_a_search_that_runs_away_has_no_fit():
    tied_at_the_bottom = np.append(np.ones(12), [1.1, 1.3, 1.6, 2.5])
    assert np.isnan(textbook.fit_gev(tied_at_the_bottom, np.zeros(16))).all()


def test_a_resample_keeps_each_year_whole_within_a_source(small_world):
    maxima = small_world.maxima
    resampled = textbook.resample_years(maxima, np.random.default_rng(0))
    counts = resampled.value_counts(["source", "year", "site"]).rename("count").reset_index()
    by_year = counts.groupby(["source", "year"])
    assert (by_year["count"].nunique() == 1).all()
    sizes = by_year.size()
    assert sizes.equals(maxima.groupby(["source", "year"]).size()[sizes.index])
    drawn = by_year["count"].first()
    assert drawn.max() > 1 and not drawn["gauge"].equals(drawn["simulation"])
    assert drawn.groupby("source").sum().tolist() == [43, 43]


def test_the_likelihood_is_that_of_the_selection_matrix(data, arbitrary):
    count = len(data.values) // 3
    distance = data.distance[::3, ::3]
    full = sum(
        np.kron(np.outer(column, column), np.exp(-distance / rho))
        for column, rho in zip(arbitrary.loadings.T, arbitrary.ranges, strict=True)
    )
    S = np.eye(6 * count)[data.component * count + np.arange(count).repeat(3)]
    normal = multivariate_normal(
        S @ np.kron(arbitrary.mean, np.ones(count)), S @ full @ S.T + data.W
    )
    assert textbook.nll(arbitrary, data) == pytest.approx(-normal.logpdf(data.values))


def test_the_gradient_is_that_of_finite_differences(data, arbitrary):
    point = textbook.pack(arbitrary.mean, arbitrary.loadings, np.log(arbitrary.ranges))
    numeric = central_differences(lambda x: textbook.nll(textbook.unpack(x, 6), data), point)
    assert_allclose(textbook.nll_gradient(arbitrary, data), numeric, rtol=1e-5, atol=1e-4)


def test_leaving_out_is_gaussian_conditioning(data, arbitrary):
    r, V = textbook.residuals_and_covariance(arbitrary, data)
    block = np.arange(6, 9)
    rest = np.delete(np.arange(len(r)), block)
    weights = np.linalg.solve(V[np.ix_(rest, rest)], V[np.ix_(rest, block)]).T
    mean, covariance = textbook.leave_out(arbitrary, data, block)
    assert_allclose(mean, arbitrary.mean[:3] + weights @ r[rest])
    assert_allclose(covariance, V[np.ix_(block, block)] - weights @ V[np.ix_(rest, block)])


def test_kriging_is_leaving_out_a_site_that_has_no_error(data, arbitrary):
    places = np.vstack([np.tile(PLACES[0], (6, 1)), data.places])
    more = textbook.Data(
        values=np.append(np.zeros(6), data.values),
        component=np.append(np.arange(6), data.component),
        places=places,
        distance=textbook.distance_km(places, places),
        W=np.pad(data.W, (6, 0)),
    )
    theta, V_theta = textbook.krige(arbitrary, data, PLACES[0])
    expected = textbook.leave_out(arbitrary, more, np.arange(6))
    assert_allclose(theta, expected[0], atol=1e-6)
    assert_allclose(V_theta, expected[1], atol=1e-6)


def test_failed_fits_leave_a_valid_error_covariance():
    # Pair by pair, the first two agree, the last two agree, and the outer two disagree.
    gap = np.nan
    replicates = np.array([[1, 1, gap], [gap, 1, 1], [1, gap, -1]])
    W = textbook.error_covariance(np.vstack([replicates, -replicates]), np.zeros((3, 3)))
    assert np.linalg.eigvalsh(W).min() == pytest.approx(0, abs=1e-12)


# The library against the textbook. Its V has a millionth of each variance added, which sets the
# tolerances of Stage 2.


def test_the_librarys_site_fits(small_world, small_fit):
    sites = textbook.fit_sites(small_world.maxima, "gauge")
    assert sites["site"].tolist() == small_fit.sites.table["site"].tolist()
    assert_allclose(small_fit.sites.table[GEV], sites[GEV], atol=5e-4)


def test_the_librarys_bootstrap_has_the_same_errors_and_correlations():
    gauge = tf.synthetic.simulate(seed=2, sites={"gauge": 1}).maxima
    noisy = gauge["value"] + np.random.default_rng(0).normal(0, 0.03, len(gauge))
    twin = gauge.assign(site="twin", lat=gauge["lat"] + 0.1, value=noisy)
    maxima = pd.concat([gauge, twin])
    plain = textbook.bootstrap(maxima, "gauge", 100, np.random.default_rng(0))
    fast = tf.bootstrap(tf.fit_sites(maxima, trend="gauge"), replicates=1000, jobs=1)
    order = fast.sites.sort_values(["source", "site"]).index
    plain, fast = pd.DataFrame(plain[:, :, 0]), pd.DataFrame(fast.values[:, order, 0])
    assert_allclose(fast.std(), plain.std(), rtol=0.25)  # three standard errors of 100 replicates
    assert_allclose(fast.corr(), plain.corr(), atol=0.1)


def test_the_librarys_error_covariance(small_fit, data):
    observations = small_fit.joint.observations
    W = observations.noise(*np.nonzero(observations.component >= 0))
    assert_allclose(W, data.W, atol=1e-6)


def test_the_librarys_optimum(small_fit, data, fitted):
    assert small_fit.joint.nll == pytest.approx(textbook.nll(fitted, data), abs=2e-3)
    assert_allclose(textbook.nll_gradient(fitted, data), 0, atol=0.05)


def test_the_librarys_levels(small_fit, data, fitted):
    expected = textbook.predict(fitted, data, PLACES)
    found = small_fit.joint.krige(PLACES).delta_method(100)
    assert_allclose(
        found[["return_level", "se_delta"]], expected[["return_level", "se"]], rtol=1e-3
    )


def test_the_librarys_leave_one_out(small_fit, data, fitted):
    expected, found = textbook.leave_one_out(fitted, data), small_fit.joint.leave_one_out().table
    columns = ["observed_return_level", "return_level", "lpd"]
    assert_allclose(found[columns], expected[["own", "predicted", "lpd"]], atol=1e-3)


def test_the_whole_run_is_the_librarys_on_the_same_resamples():
    maxima = tf.synthetic.simulate(seed=1, sites={"gauge": 6, "simulation": 6}).maxima
    _, levels, held_out = textbook.run(maxima, "gauge", PLACES, replicates=12, starts=8, seed=0)
    replicates = textbook.bootstrap(maxima, "gauge", 12, np.random.default_rng(0))
    sites = tf.fit_sites(maxima, trend="gauge").table
    model = tf.fit_spatial(sites, replicates, target="gauge", taper_km=300, starts=8, jobs=1)
    found = model.krige(PLACES).delta_method(100)
    assert_allclose(found[["return_level", "se_delta"]], levels[["return_level", "se"]], atol=5e-3)
    assert_allclose(model.leave_one_out().table["return_level"], held_out["predicted"], atol=5e-3)


# The textbook against the answers of the authors' R package


@pytest.fixture(scope="module")
def theirs(paper_maxima, reference_dir):
    """The authors' site fits, and their replicates by replicate, site and parameter."""
    places = paper_maxima.groupby(["site", "source"], as_index=False)[["lon", "lat"]].first()
    sites = pd.read_csv(reference_dir / "stage1.csv", dtype={"site": str}).merge(places)
    table = pd.read_csv(reference_dir / "bootstrap_replicates.csv.gz")
    columns = [f"{name}:{site}" for site in sites["site"] for name in GEV]
    return sites, table[columns].to_numpy().reshape(len(table), -1, 3)


def test_the_authors_site_fits(paper_maxima, theirs):
    ours = textbook.fit_sites(paper_maxima, "NOAA").set_index("site").loc[theirs[0]["site"]]
    assert_allclose(ours[GEV], theirs[0][GEV], atol=1e-3)


def test_the_authors_gauge_only_model(theirs):
    sites, replicates = theirs
    gauges = (sites["source"] == "NOAA").to_numpy()
    data = textbook.stack(sites[gauges], replicates[:, gauges], "NOAA")
    process = textbook.fit_process(data, 20, np.random.default_rng(0))
    held_out = textbook.leave_one_out(process, data)
    assert textbook.nll(process, data) == pytest.approx(19.941, abs=0.002)
    assert rmse(held_out) == pytest.approx(0.725, abs=1e-3)
    assert held_out["lpd"].sum() == pytest.approx(-8.55, abs=0.01)


def test_the_authors_joint_model(theirs, reference_dir):
    """Searching 129 sites would take minutes, so this takes the authors' optimum and checks it."""
    data = textbook.stack(*theirs, "NOAA")
    saved = json.loads((reference_dir / "joint_model.json").read_text())
    process = textbook.Process(*(np.array(saved[key]) for key in ("beta", "A", "rho_km")))
    assert textbook.nll(process, data) == pytest.approx(-96.274, abs=0.005)
    assert_allclose(textbook.nll_gradient(process, data), 0, atol=0.5)
    assert_allclose(correlations(process), [0.995, 0.443, 0.837], atol=1e-3)

    held_out = textbook.leave_one_out(process, data)
    assert rmse(held_out) == pytest.approx(0.467, abs=5e-4)
    lpd = pd.read_csv(reference_dir / "leave_one_out.csv")["lpd"]
    assert_allclose(held_out["lpd"], lpd, atol=5e-3)

    levels = textbook.predict(process, data, tf.datasets.paper_grid().to_numpy()[::100])
    expected = pd.read_csv(reference_dir / "grid_predictions.csv")[::100]
    assert_allclose(
        levels[["return_level", "se"]], expected[["return_level", "se_delta"]], atol=1e-3
    )
