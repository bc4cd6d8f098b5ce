"""What only a fit can show: an implausible shape, and a record that clashes with the map."""

from collections.abc import Iterator

import numpy as np

from tailfuse._common.messages import quote
from tailfuse.levels.prediction import predict
from tailfuse.screening import chance
from tailfuse.screening.records import ScreenedRecords, odd_levels
from tailfuse.screening.report import Finding
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.model import Coregionalization

_SHAPES = (-0.95, 1.0)  # from 1 up, the distribution has no mean
_CLASH = 2  # a value's height above the map's location, in multiples of the 100-year level's
_MOST_TESTED = 30
_LOCATION_Z = 6


def odd_shapes(fits: SiteFits) -> Iterator[Finding]:
    """Sites whose own shape is beyond belief, even for so short a record among so many."""
    shape, years = fits.table["xi"], fits.table["n_years"].to_numpy(float)
    usual = np.clip(shape.median(), 0, 0.5)
    # The error is about 1 / sqrt(years), with heavy tails in a short record.
    limit = chance.standard_errors("shape", len(shape), years / 4) * (1 + usual) / np.sqrt(years)
    for site in fits.table[~shape.between(*_SHAPES) & ((shape - usual).abs() > limit)].itertuples():
        text = f"site {quote(site.site)} of {quote(site.source)} has a shape of {site.xi:.2f}"
        yield Finding("shape", text, site.source, site.site)


def clashes(fits: SiteFits, model: Coregionalization, earlier: list[Finding]) -> Iterator[Finding]:
    """Target sites with an outlier or a spike far above the map's 100-year level, or whose usual
    level is far from what all the other sites imply."""
    source, rows = model.target, fits.detrended()
    sites = model.sites[model.sites["source"] == source].set_index("site", drop=False)
    doubted = [(f.source, f.site, f.year) for f in earlier if f.kind in ("outlier", "spike")]
    rows = rows[(rows["source"] == source) & rows["site"].isin(sites.index)]
    largest = rows.loc[rows.groupby("site")["value"].idxmax()]
    largest = largest[largest.set_index(["source", "site", "year"]).index.isin(doubted)]
    if len(largest := largest.nlargest(_MOST_TESTED, "value")):
        kriged = predict(model, sites.loc[largest["site"]].reset_index(drop=True), jobs=1)
        raw = largest[["source", "site", "year"]].merge(fits.maxima)["value"]
        levels = kriged.delta_method(100)["return_level"]
        location = kriged.parameters()["mu"].to_numpy()
        heights = (largest["value"].to_numpy() - location) / (levels - location)
        cases = zip(largest["site"], largest["year"], raw, levels, heights, strict=True)
        for site, year, value, level, height in cases:
            if height > _CLASH:
                text = (
                    f"site {quote(site)} reached {value:g} in {year}, but the map's 100-year "
                    f"level there is {level:.3g}"
                )
                yield Finding("clash", text, source, site, int(year), exclude=f"{site}@{year}")

    held_out = model.observations.complete_sites(source)
    mean, covariance = model.leave_out_moments(held_out, jobs=1)
    z = (model.observations.values[held_out, 0] - mean[:, 0]) / np.sqrt(covariance[:, 0, 0])
    # The model's errors are normal, and the sizes of rivers are not: the records must agree.
    odd = odd_levels(ScreenedRecords(fits.maxima, str), scatters=0)
    apart = model.sites["site"].iloc[held_out].isin([f.site for f in odd if f.source == source])
    for row in np.flatnonzero((np.abs(z) > _LOCATION_Z) & apart):
        site = model.sites.iloc[held_out[row]]
        text = (
            f"the location at site {quote(site['site'])}, {site['mu']:.3g}, is {abs(z[row]):.0f} "
            "standard errors from what the other sites imply"
        )
        yield Finding("clash", text, source, site["site"], exclude=f"{site['site']}@")
