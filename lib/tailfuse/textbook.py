"""The method of White, Blanton, Luettich and Smith (2026), an equation to a function.

Read it beside Section 3 of the paper, arXiv:2603.03247, whose equation numbers it uses.
The data are a table of annual maxima with the columns site, source, lon, lat, year and
value. The *target* is the source to predict, such as the gauges. `run` takes every step.
Nothing here is fast or checks its input, and nothing needs the rest of tailfuse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

REFERENCE_YEAR = 2000  # the year for which the return levels hold
PERIOD = 100  # T, the return period in years
TAPER_KM = 300  # lambda, beyond which two sites' errors are taken as independent
EARTH_RADIUS_KM = 6371
GEV = ["mu", "log_sigma", "xi"]


# --- Stage 1: a distribution at each site


def gev_nll(parameters: Array, values: Array, time: Array) -> float:
    """Equation 1's F has the density bracket^(-1 - 1/xi) F / sigma: minus its log, summed."""
    mu, log_sigma, xi, trend = parameters
    bracket = 1 + xi * (values - mu - trend * time) / np.exp(log_sigma)
    if bracket.min() <= 0:
        return np.inf  # a value lies outside the support, so its density is 0
    return np.sum(log_sigma + (1 + 1 / xi) * np.log(bracket) + bracket ** (-1 / xi))


def fit_gev(values: Array, time: Array) -> Array:
    """Section 3.1: one site's mu, log sigma and xi, by maximum likelihood.

    The location is mu + trend * time. Only mu, its value at time 0, is passed on.
    """
    sigma = values.std() * np.sqrt(6) / np.pi  # as for a Gumbel; but xi must not be exactly 0
    start = [values.mean() - np.euler_gamma * sigma, np.log(sigma), 0.1, 0]
    found = minimize(gev_nll, start, args=(values, time), method="Nelder-Mead", tol=1e-5)
    if not found.success or found.x[2] <= -1:
        return np.full(3, np.nan)  # no maximum was found; from xi = -1 down there is none
    return found.x[:3]


def fit_sites(maxima: pd.DataFrame, target: str) -> pd.DataFrame:
    """Section 3.1: a row of estimates for each site. Only the target has a trend."""
    rows = []
    keys = ["source", "site", "lon", "lat"]
    for (source, site, lon, lat), record in maxima.groupby(keys):
        years = record["year"].to_numpy()
        time = years - REFERENCE_YEAR if source == target else np.zeros(len(years))
        rows.append([source, site, lon, lat, *fit_gev(record["value"].to_numpy(), time)])
    return pd.DataFrame(rows, columns=keys + GEV)


# --- The errors of Stage 1


def resample_years(maxima: pd.DataFrame, random: Generator) -> pd.DataFrame:
    """Section 3.2.3: draw years with replacement, the same for all sites of a source."""
    resampled = []
    for _, records in maxima.groupby("source"):
        years = np.unique(records["year"])
        drawn = random.choice(years, size=len(years))
        resampled.append(records.set_index("year").loc[drawn].reset_index())
    return pd.concat(resampled)


def bootstrap(maxima: pd.DataFrame, target: str, count: int, random: Generator) -> Array:
    """Section 3.2.3: Stage 1 on `count` resamples, by replicate, site and parameter."""
    fits = [fit_sites(resample_years(maxima, random), target) for _ in range(count)]
    return np.array([sites[GEV] for sites in fits])


def distance_km(places: Array, others: Array) -> Array:
    """Section 3.2.1: haversine distances between two arrays with rows of lon, lat."""
    lon, lat = np.radians(places).T
    other_lon, other_lat = np.radians(others).T
    north = np.sin(np.subtract.outer(lat, other_lat) / 2) ** 2
    east = np.sin(np.subtract.outer(lon, other_lon) / 2) ** 2
    haversine = north + np.outer(np.cos(lat), np.cos(other_lat)) * east
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))


def wendland(u: Array) -> Array:
    """Section 3.2.3: the taper psi, which falls from 1 at u = 0 to 0 at u = 1."""
    return np.maximum(1 - u, 0) ** 6 * (35 * u**2 + 18 * u + 3) / 3


def error_covariance(replicates: Array, distance: Array) -> Array:
    """Section 3.2.3: W, the tapered covariance of the replicates' estimates."""
    columns = pd.DataFrame(replicates.reshape(len(replicates), -1))
    W = columns.cov().to_numpy() * wendland(distance / TAPER_KM)
    # Not in the paper: skipping failed fits can leave negative eigenvalues, so zero those.
    eigenvalues, vectors = np.linalg.eigh(W)
    return vectors @ np.diag(np.maximum(eigenvalues, 0)) @ vectors.T


# --- Stage 2: the model


class Data(NamedTuple):
    """All n estimates of Stage 1, stacked. Each site gives three."""

    values: Array  # Theta-hat: the n estimates
    component: Array  # p(m): which entry of theta each one measures, counted from 0
    places: Array  # the lon, lat of site s(m)
    distance: Array  # n by n, in km
    W: Array  # n by n: the covariance of their errors


class Process(NamedTuple):
    """Equation 4: theta(s) = beta + A delta(s), where delta holds independent fields."""

    mean: Array  # beta: one for each component
    loadings: Array  # A: lower triangular, with a column for each field
    ranges: Array  # rho: one for each field, in km


def stack(sites: pd.DataFrame, replicates: Array, target: str) -> Data:
    """Equations 3 and 6: the target's sites measure components 0 to 2 of theta.

    A second source's sites measure 3 to 5. Indexing by `component` does the work of the
    selection matrix S. We stack by site, and the paper by parameter; either will do.
    """
    sources = [target, *sorted(set(sites["source"]) - {target})]
    component = np.array([3 * sources.index(s) + k for s in sites["source"] for k in range(3)])
    places = sites[["lon", "lat"]].to_numpy().repeat(3, axis=0)
    distance = distance_km(places, places)
    W = error_covariance(replicates, distance)
    return Data(sites[GEV].to_numpy().ravel(), component, places, distance, W)


def covariance(loadings: Array, ranges: Array, distance: Array, a: Array, b: Array) -> Array:
    """Equations 5 and 8: the covariance of components `a` and `b` at these distances."""
    total = np.zeros((len(a), len(b)))
    for i, rho in enumerate(ranges):
        total += np.outer(loadings[a, i], loadings[b, i]) * np.exp(-distance / rho)
    return total


def residuals_and_covariance(process: Process, data: Data) -> tuple[Array, Array]:
    """Equation 7: r, the estimates less their means, and its covariance V."""
    p = data.component
    Sigma = covariance(process.loadings, process.ranges, data.distance, p, p)
    return data.values - process.mean[p], Sigma + data.W


def nll(process: Process, data: Data) -> float:
    """Equation 9: the negative log-likelihood."""
    r, V = residuals_and_covariance(process, data)
    _, log_determinant = np.linalg.slogdet(V)
    return (len(r) * np.log(2 * np.pi) + log_determinant + r @ np.linalg.solve(V, r)) / 2


# --- Stage 2: the search


def pack(mean: Array, loadings: Array, log_ranges: Array) -> Array:
    """Section 3.2.3: beta, A's lower triangle by rows, and log rho, as one vector."""
    return np.concatenate([mean, loadings[np.tril_indices(len(mean))], log_ranges])


def unpack(vector: Array, size: int) -> Process:
    """Section 3.2.3: the process of `size` components that such a vector stands for."""
    loadings = np.zeros((size, size))
    loadings[np.tril_indices(size)] = vector[size:-size]
    return Process(vector[:size], loadings, np.exp(vector[-size:]))


def nll_gradient(process: Process, data: Data) -> Array:
    """Section 3.3: the derivatives of Equation 9 by beta, vech A and log rho.

    With alpha = V^-1 r and G = V^-1 - alpha alpha^T, small changes dr and dV change
    Equation 9 by alpha^T dr + sum(G * dV) / 2, where * is entry by entry. By Equation 8,
    field i adds outer(a, a) * E to V, and E's derivative by log rho is E * distance / rho.
    """
    r, V = residuals_and_covariance(process, data)
    precision = np.linalg.inv(V)
    alpha = precision @ r
    G = precision - np.outer(alpha, alpha)
    size = len(process.mean)
    X = np.eye(size)[data.component]  # X[m, k] is 1 if estimate m measures component k
    by_loadings, by_log_ranges = np.zeros((size, size)), np.zeros(size)
    for i, rho in enumerate(process.ranges):
        a = process.loadings[data.component, i]  # each estimate's loading on field i
        E = np.exp(-data.distance / rho)
        by_loadings[:, i] = X.T @ (G * E) @ a
        by_log_ranges[i] = a @ (G * E * data.distance / rho) @ a / 2
    return pack(-X.T @ alpha, by_loadings, by_log_ranges)


def fit_process(data: Data, starts: int, random: Generator) -> Process:
    """Section 3.3: minimize Equation 9 from several starts, and keep the best."""
    by_component = pd.Series(data.values).groupby(data.component)
    mean, loadings = by_component.mean().to_numpy(), np.diag(by_component.std())
    size = len(mean)  # the number of components

    def objective(vector: Array) -> tuple[float, Array]:
        process = unpack(vector, size)
        return nll(process, data), nll_gradient(process, data)

    optima = []
    for _ in range(starts):
        log_ranges = random.uniform(np.log(50), np.log(5000), size)  # 50 to 5,000 km
        start = pack(mean, loadings, log_ranges)
        optima.append(minimize(objective, start, jac=True, method="L-BFGS-B"))
    best = min(optima, key=lambda optimum: optimum.fun)
    return unpack(best.x, size)


# --- Kriging and return levels


def krige(process: Process, data: Data, place: Array) -> tuple[Array, Array]:
    """Equations 10 and 11: the mean and covariance of theta at one place (lon, lat)."""
    beta, A, rho = process
    r, V = residuals_and_covariance(process, data)
    distance = distance_km(data.places, np.array([place]))
    C = covariance(A, rho, distance, data.component, np.arange(len(beta)))
    weights = np.linalg.solve(V, C).T  # C^T V^-1
    return beta + weights @ r, A @ A.T - weights @ C


def return_level(theta: Array) -> float:
    """Equation 2: the level that is exceeded with probability 1 / T in a year."""
    mu, log_sigma, xi = theta
    y = -np.log(1 - 1 / PERIOD)
    return mu + np.exp(log_sigma) / xi * (y ** (-xi) - 1)


def return_level_gradient(theta: Array) -> Array:
    """Equation 13: the derivatives of Equation 2 by mu, log sigma and xi.

    The paper has a sign error in the last: it prints 1 - y^xi for 1 - y^(-xi).
    """
    mu, log_sigma, xi = theta
    sigma, y = np.exp(log_sigma), -np.log(1 - 1 / PERIOD)
    by_xi = sigma / xi**2 * (1 - y ** (-xi)) - sigma / xi * y ** (-xi) * np.log(y)
    return np.array([1, return_level(theta) - mu, by_xi])


def return_level_error(theta: Array, V_theta: Array) -> float:
    """Equation 12: the return level's standard error, by the delta method."""
    gradient = return_level_gradient(theta)
    return np.sqrt(gradient @ V_theta @ gradient)


def predict(process: Process, data: Data, places: Array) -> pd.DataFrame:
    """Section 3.4: the target's return level and its standard error at each place."""
    rows = []
    for place in places:
        theta, V_theta = krige(process, data, place)
        theta, V_theta = theta[:3], V_theta[:3, :3]  # the target's components
        rows.append([*place, return_level(theta), return_level_error(theta, V_theta)])
    return pd.DataFrame(rows, columns=["lon", "lat", "return_level", "se"])


# --- Leaving one site out


def leave_out(process: Process, data: Data, block: Array) -> tuple[Array, Array]:
    """Section 3.5: the mean and covariance of one block of estimates, given the rest."""
    r, V = residuals_and_covariance(process, data)
    precision = np.linalg.inv(V)
    V_block = np.linalg.inv(precision[np.ix_(block, block)])  # includes Stage 1's error
    return data.values[block] - V_block @ precision[block] @ r, V_block  # own values cancel


def leave_one_out(process: Process, data: Data) -> pd.DataFrame:
    """Section 3.5: each target site's own level, and the one predicted without it."""
    rows = []
    for block in np.flatnonzero(data.component < 3).reshape(-1, 3):
        own, place = data.values[block], data.places[block[0]]
        theta, V_block = leave_out(process, data, block)
        lpd = multivariate_normal(theta, V_block).logpdf(own)  # log predictive density
        rows.append([*place, return_level(own), return_level(theta), lpd])
    return pd.DataFrame(rows, columns=["lon", "lat", "own", "predicted", "lpd"])


# --- All the steps in order


def run(
    maxima: pd.DataFrame, target: str, places: Array, replicates: int, starts: int, seed: int
) -> tuple[Process, pd.DataFrame, pd.DataFrame]:
    """Section 3: the fitted process, its levels at `places`, and its leave-one-out."""
    random = np.random.default_rng(seed)
    sites = fit_sites(maxima, target)
    data = stack(sites, bootstrap(maxima, target, replicates, random), target)
    process = fit_process(data, starts, random)
    return process, predict(process, data, places), leave_one_out(process, data)
