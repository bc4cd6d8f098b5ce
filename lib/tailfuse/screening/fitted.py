"""What only a fit can show: an implausible shape, and a record that clashes with the map."""

from collections.abc import Iterator

import numpy as np

from tailfuse._common.messages import quote
from tailfuse.levels.prediction import predict
from tailfuse.screening.report import Finding
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.model import Coregionalization

_SHAPES = (-0.95, 1.0)  # from 1 up, the distribution has no mean
# A value's height above the map's location, in multiples of the 100-year level's.
_CLASH, _CLASH_IF_AN_OUTLIER = 8, 2
_LARGE = 5  # interquartile ranges above the median: only such values are tested
_MOST_TESTED = 30
_LOCATION_Z = 6


def odd_shapes(fits: SiteFits) -> Iterator[Finding]:
    """Sites whose own shape is beyond belief."""
    for site in fits.table[~fits.table["xi"].between(*_SHAPES)].itertuples():
        text = f"site {quote(site.site)} of {quote(site.source)} has a shape of {site.xi:.2f}"
        yield Finding("shape", text, site.source, site.site)


def clashes(fits: SiteFits, model: Coregionalization, earlier: list[Finding]) -> Iterator[Finding]:
    """Target sites whose largest value lies far above the map's 100-year level, or whose usual
    level is far from what all the other sites imply."""
    source, rows = model.target, fits.detrended()
    rows = rows[rows["source"] == source]
    groups = rows.groupby("site")["value"]
    size = (groups.max() - groups.median()) / (groups.quantile(0.75) - groups.quantile(0.25))
    tested = size[size > _LARGE].nlargest(_MOST_TESTED).index
    sites = model.sites[model.sites["source"] == source].set_index("site", drop=False)
    if len(tested := tested.intersection(sites.index)):
        largest = rows.loc[groups.idxmax()[tested]]
        kriged = predict(model, sites.loc[tested].reset_index(drop=True), jobs=1)
        raw = largest[["source", "site", "year"]].merge(fits.maxima)["value"]
        levels = kriged.delta_method(100)["return_level"]
        location = kriged.parameters()["mu"].to_numpy()
        heights = (largest["value"].to_numpy() - location) / (levels - location)
        outliers = {(f.site, f.year) for f in earlier if (f.kind, f.source) == ("outlier", source)}
        cases = zip(tested, largest["year"], raw, levels, heights, strict=True)
        for site, year, value, level, height in cases:
            if height > (_CLASH_IF_AN_OUTLIER if (site, year) in outliers else _CLASH):
                text = (
                    f"site {quote(site)} reached {value:g} in {year}, but the map's 100-year "
                    f"level there is {level:.3g}"
                )
                yield Finding("clash", text, source, site, int(year), exclude=f"{site}@{year}")

    held_out = model.observations.complete_sites(source)
    mean, covariance = model.leave_out_moments(held_out, jobs=1)
    z = (model.observations.values[held_out, 0] - mean[:, 0]) / np.sqrt(covariance[:, 0, 0])
    for row in np.flatnonzero(np.abs(z) > _LOCATION_Z):
        site = model.sites.iloc[held_out[row]]
        text = (
            f"the location at site {quote(site['site'])}, {site['mu']:.3g}, is {abs(z[row]):.0f} "
            "standard errors from what the other sites imply"
        )
        yield Finding("clash", text, source, site["site"], exclude=f"{site['site']}@")
