"""A smooth model of the Stage 1 errors: the refined model's W.

A few decades cannot fix a correlation for each pair of a thousand estimates, and kriging would find
the directions in which a sample covariance happens to be too small. So the correlations are a small
coregionalization of their own, fitted to the bootstrap's by least squares.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from tailfuse._common.subsets import evenly_spaced
from tailfuse._common.types import Array
from tailfuse.geometry import distance_km, nearest, network_scale
from tailfuse.stage2.refined import small_samples

# Lengths in km, for a continental network.
_RANGES = np.array([15.0, 60.0, 250.0, 1_000.0, 4_000.0])
_BIN_EDGES = np.geomspace(1, 4_000, 15)

_ANCHOR_SITES = 150  # these and their nearest neighbours fix the correlations well enough
_HALF_WEIGHT_PAIRS = 10  # a bin with this many pairs counts half as much as a full one
_SAME_SITE_WEIGHT = 5
_LEAST_OWN_SHARE = 0.002  # of each variance: no two sites' errors are quite the same
_STEPS = 400
_TYPICAL_UP_TO = 2  # a site's own standard error counts once it passes this multiple of the pooled


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Two errors have the correlation ``sills[a, b] @ [same site, exp(-distance / ranges_km)]``."""

    sizes: Array  # (sites, parameters): standard errors
    excess: Array  # (sites, parameters): further variance, shared with no other estimate
    sills: Array  # (components, components, terms)
    ranges_km: Array

    def covariance(self, site: Array, parameter: Array, component: Array, places: Array) -> Array:
        """W for these entries. ``places`` has a row for every site of the network."""
        unique, index = np.unique(site, return_inverse=True)
        terms = _terms(distance_km(places[unique]), self.ranges_km)
        correlation = np.empty((len(site), len(site)))
        members = [np.flatnonzero(component == c) for c in range(len(self.sills))]
        for a, rows in enumerate(members):
            blended = np.tensordot(self.sills[a], terms[:, index[rows]], 1)
            correlation[rows] = blended[component, :, index].T
        size = self.sizes[site, parameter]
        return correlation * np.outer(size, size) + np.diag(self.excess[site, parameter])

    def part(self, sites: Array) -> Self:
        """The same model at some of the sites."""
        return replace(self, sizes=self.sizes[sites], excess=self.excess[sites])


def _terms(distance: Array, ranges: Array) -> Array:
    return np.concatenate([np.eye(len(distance))[None], np.exp(-distance / ranges[:, None, None])])


def _paired_sites(places: Array, sources: list[Array]) -> Array:
    """A thinned network that still has close pairs, within and across the sources."""
    share = _ANCHOR_SITES // len(sources)
    anchors = np.concatenate([members[evenly_spaced(len(members), share)] for members in sources])
    close = []
    for members in sources:
        rows = nearest(places[anchors], places[members], min(2, len(members)))[1]
        close.append(members[rows].ravel())
    return np.unique(np.concatenate([anchors, *close]))


def fit_correlations(
    replicates: Array, component: Array, places: Array, ranges: Array, edges: Array
) -> Array:
    """The positive semi-definite sills that best match the mean correlation in each bin."""
    site, parameter = np.nonzero(component >= 0)
    draws = replicates[site, parameter]
    draws = np.nan_to_num(draws - np.nanmean(draws, axis=1, keepdims=True))
    draws /= np.maximum(np.linalg.norm(draws, axis=1, keepdims=True), 1e-300)
    distance, pairs, size = distance_km(places), np.ix_(site, site), component.max() + 1
    bins = (1 + np.digitize(distance, edges)) * (1 - np.eye(len(places), dtype=int))
    own, shape = component[site, parameter], (size, size, len(edges) + 2)
    cell = np.ravel_multi_index((own[:, None], own, bins[pairs]), shape).ravel()
    count = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)

    def binned(values: Array) -> Array:
        return np.bincount(cell, values.ravel(), count.size).reshape(shape) / np.maximum(count, 1)

    weight = count / (count + _HALF_WEIGHT_PAIRS)
    weight[..., 0] = _SAME_SITE_WEIGHT * (count[..., 0] > 0)
    design = np.array([binned(term[pairs]) for term in _terms(distance, ranges)])
    gram = np.einsum("gabn,habn,abn->ghab", design, design, weight)
    goal = np.einsum("gabn,abn->gab", design, weight * binned(draws @ draws.T))

    # Accelerated gradient steps, each projected on the positive semi-definite matrices.
    step = 1 / np.linalg.eigvalsh(gram.T).max()
    sills = ahead = np.zeros(goal.shape)
    for iteration in range(_STEPS):
        values, axes = np.linalg.eigh(ahead + step * (goal - (gram * ahead).sum(1)))
        previous, sills = sills, axes * values.clip(0)[:, None] @ axes.swapaxes(1, 2)
        ahead = sills + iteration / (iteration + 3) * (sills - previous)
    sills[0] += _LEAST_OWN_SHARE * np.eye(size)
    deviation = np.sqrt(np.einsum("gaa->a", sills))
    return np.ascontiguousarray((sills / np.outer(deviation, deviation)).transpose(1, 2, 0))


def fit_errors(
    sites: pd.DataFrame, component: Array, values: Array, replicates: Array, shape_prior: float
) -> tuple[Array, ErrorModel]:
    """The estimates less their small-sample bias, and the model of their errors.

    Sizes are pooled over a source's sites. A site's own standard error rises with its estimates,
    and the fit would read that pattern as noise that it should remove.
    """
    seen, values = component >= 0, values.copy()
    own, sizes = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
    own[seen] = np.nanstd(replicates[seen], axis=1)
    sources = list(sites.groupby("source").indices.values())
    for members in sources:
        rows, n_years = sites.iloc[members], sites["n_years"].to_numpy(float)[members]
        # How the error depends on the record's length; and the factor that undoes any shrinkage.
        by_length = np.ones((len(members), values.shape[1]))
        inflation = np.ones((len(members), values.shape[1]))
        if (n_years > 0).all() and rows["xi"].notna().any():  # else take the records as equal
            shape, trend = rows["xi"].mean(), "trend" in rows and rows["trend"].notna().any()
            finite = small_samples.finite_sample_errors(
                n_years, shape, trend=trend, shape_prior=shape_prior
            )
            by_length = finite.error[:, : values.shape[1]]
            inflation[:, 2] = 1 / finite.shrinkage
            values[members, 1:3] -= finite.bias[:, 1:3]
            values[members, 2] = shape + (values[members, 2] - shape) * inflation[:, 2]
        for column in np.flatnonzero(seen[members].any(0)):
            typical = np.nanmedian(own[members, column] / by_length[:, column])
            sizes[members, column] = typical * (by_length * inflation)[:, column]
    # A record far from the reference year, say, fixes the location much less well than most.
    excess = np.nan_to_num(own**2 - (_TYPICAL_UP_TO * sizes) ** 2).clip(0)
    excess[:, 1:3] = 0

    places = sites[["lon", "lat"]].to_numpy(float)
    scale, paired = network_scale(places), _paired_sites(places, sources)
    ranges, edges = _RANGES * scale, _BIN_EDGES * scale
    if len(np.unique(component[paired])) < len(np.unique(component)):
        paired = np.union1d(paired, np.unique(component, return_index=True)[1] // values.shape[1])
    sills = fit_correlations(replicates[paired], component[paired], places[paired], ranges, edges)
    return values, ErrorModel(sizes=sizes, excess=excess, sills=sills, ranges_km=ranges)
