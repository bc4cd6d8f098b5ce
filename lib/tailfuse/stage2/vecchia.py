"""Which sites are taken together: all of them, or the patches of a Vecchia approximation.

The approximate likelihood is a product over blocks of sites, each given a conditioning set of
earlier ones. A block and its conditioning set are a *patch*, so the exact model's dense algebra
serves, and no matrix is larger than a patch. Kriging uses a patch around each cell of sites.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from tailfuse._common import limits
from tailfuse._common.subsets import split_by_halving
from tailfuse._common.types import Array
from tailfuse.geometry import unit_vectors
from tailfuse.stage2 import sizes

APPROXIMATIONS = ("auto", "exact", "vecchia")
EXACT_UP_TO = sizes.EXACT_UP_TO  # released under this name too

_BLOCK_SIZE = 60  # sites
_TARGET_BLOCKS = 16  # their patches are the largest, so they are kept few
_RESOLUTIONS = _BLOCK_SIZE * 4 ** np.arange(6)  # where one coarse-to-fine level of sites ends

# How many sites of the target, and of the other sources, a conditioning set has for each purpose.
_CONDITIONING_OTHERS = (0, 140)
_CONDITIONING_TARGET = (40, 400)
_KRIGING_NEIGHBOURS = (70, 300)


def choose(approximation: str, n_sites: int) -> str:
    """``"exact"`` or ``"vecchia"``."""
    limits.one_of("approximation", approximation, APPROXIMATIONS)
    if approximation == "exact":
        limits.at_most("sites", n_sites, limits.MAX_EXACT_SITES, "Use --approximation auto.")
    if approximation == "auto":
        return "exact" if n_sites <= sizes.EXACT_UP_TO else "vecchia"
    return approximation


def _chord(cosine: Array) -> Array:
    """Rounded, so that the last bit of a product cannot break a tie."""
    return np.sqrt(np.maximum(2 - 2 * cosine, 0).round(13))


def _maximin_spacing(vectors: Array) -> Array:
    """Each site's distance from those before it, when the farthest site is always taken next."""
    spacing, gap = np.zeros(len(vectors)), np.full(len(vectors), 2.0)
    for _ in range(len(vectors)):
        site = gap.argmax()
        spacing[site] = gap[site]
        gap = np.minimum(gap, _chord(vectors @ vectors[site]))
        gap[site] = -1
    return spacing + 1e-9


def _smallest(sites: Array, scores: Array, count: int) -> Array:
    return sites[np.argsort(scores, kind="stable")[:count]]


class Layout:
    """The patches for a table of sites, with the columns ``source, lon, lat``."""

    def __init__(self, sites: pd.DataFrame, target: str, approximation: str) -> None:
        self._exact = approximation == "exact"
        self._vectors = unit_vectors(sites[["lon", "lat"]])
        self._all = np.arange(len(sites))
        self._members = list(sites.groupby("source").indices.values())
        self._is_target = (sites["source"] == target).to_numpy()

    @cached_property
    def _spacings(self) -> Array:
        spacing = np.empty(len(self._all))
        for sites in self._members:
            spacing[sites] = _maximin_spacing(self._vectors[sites])
        return spacing

    def _distance(self, sites: Array, to: Array) -> Array:
        return _chord((self._vectors[sites] @ self._vectors[to].T).max(1))

    def _nearest(self, vectors: Array, among: Array) -> Array:
        parts = np.array_split(vectors, 1 + len(vectors) * len(among) // 1_000_000)
        return among[np.concatenate([_chord(v @ self._vectors[among].T).argmin(1) for v in parts])]

    def _partners(self, sites: Array) -> Array:
        """These target sites and, to show each other source's bias there, its nearest site."""
        others = [members for members in self._members if not self._is_target[members[0]]]
        return np.concatenate([sites, *(self._nearest(self._vectors[sites], m) for m in others)])

    def _along_longest_axis(self, sites: Array) -> Array:
        vectors = self._vectors[sites]
        return _smallest(sites, vectors[:, np.ptp(vectors, axis=0).argmax()], len(sites))

    def _cells(self, sites: Array, size: int) -> list[Array]:
        """Compact groups of at most ``size`` sites."""
        if not len(sites):
            return []
        return split_by_halving(sites, math.ceil(len(sites) / size), self._along_longest_axis)

    def _conditioning_set(
        self, block: Array, earlier: Array, n_target: int, n_others: int
    ) -> Array:
        """All the earlier sites close by, and an ever thinner sample of those farther off."""
        target = self._all[earlier & self._is_target]
        target = _smallest(target, self._distance(target, block), n_target)
        others = self._all[earlier & ~self._is_target]
        scores = self._distance(others, block) / self._spacings[others]
        return np.union1d(self._partners(target), _smallest(others, scores, n_others))

    def thinned(self, count: int, *, close_pairs: bool = False) -> Array:
        """About ``count`` evenly spread sites, with the target's kept first.

        With ``close_pairs``, a sixth of them are others' nearest neighbours, which show a nugget.
        """
        spare = count // 6 if close_pairs else 0
        count, target = count - spare, self._all[self._is_target]
        share = count if len(self._members) == 1 else count // 3
        kept = np.unique(self._partners(_smallest(target, -self._spacings[target], share)))
        others = np.setdiff1d(self._all[~self._is_target], kept)
        more = _smallest(others, -self._spacings[others], max(0, count - len(kept)))
        kept = np.union1d(kept, more)
        if not spare:
            return kept
        for members in self._members:
            first = np.intersect1d(kept, members)[:: max(1, len(kept) // spare)]
            rest = np.setdiff1d(members, kept)
            if len(first) and len(rest):
                kept = np.union1d(kept, self._nearest(self._vectors[first], rest))
        return kept

    def terms(self) -> list[tuple[Array, Array]]:
        """The blocks of the likelihood, each with its conditioning set."""
        if self._exact:
            return [(self._all, self._all[:0])]
        others = self._all[~self._is_target]
        levels = np.split(_smallest(others, -self._spacings[others], len(others)), _RESOLUTIONS)
        blocks = [block for level in levels for block in self._cells(level, _BLOCK_SIZE)]
        # The target comes last, a few sites at a time, each with the neighbours that kriging uses.
        target = self._all[self._is_target]
        blocks += self._cells(target, min(_BLOCK_SIZE, math.ceil(len(target) / _TARGET_BLOCKS)))
        terms, earlier = [], np.zeros(len(self._all), bool)
        for block in blocks:
            if len(self._members) == 1:
                n_target, n_others = _CONDITIONING_OTHERS[1], 0
            elif self._is_target[block[0]]:
                n_target, n_others = _CONDITIONING_TARGET
            else:
                n_target, n_others = _CONDITIONING_OTHERS
            terms.append((block, self._conditioning_set(block, earlier, n_target, n_others)))
            earlier[block] = True
        return terms

    def around(self, places: Array) -> list[tuple[Array, Array]]:
        """Groups of rows of ``places``, each with the sites that predict it."""
        if self._exact:
            return [(np.arange(len(places)), self._all)]
        nearest, groups = self._nearest(unit_vectors(places), self._all), []
        for cell in self._cells(self._all, _BLOCK_SIZE):
            rows = np.flatnonzero(np.isin(nearest, cell))
            if len(rows):
                groups.append((rows, self.near(cell)))
        return groups

    def near(self, sites: Array) -> Array:
        """These sites, and those that predict them."""
        if self._exact:
            return self._all
        n_target, n_others = _KRIGING_NEIGHBOURS
        outside = ~np.isin(self._all, sites)
        return np.union1d(sites, self._conditioning_set(sites, outside, n_target, n_others))

    def held_out(self, sites: Array) -> list[tuple[Array, Array]]:
        """As :meth:`around`, for sites of the network, which each patch then includes."""
        cells = [self._all] if self._exact else self._cells(self._all, _BLOCK_SIZE)
        groups = [(np.flatnonzero(np.isin(sites, cell)), cell) for cell in cells]
        return [(rows, self.near(cell)) for rows, cell in groups if len(rows)]
