# %% [markdown]
# # Data
#
# The analysis starts from one table: the highest value of each year at each site. Three things
# about it shape the model: how long the records are, how close the sources come to each other, and
# whether the maxima have drifted.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"

# %%
import numpy as np
import pandas as pd

from tailfuse import figures
from tailfuse.book import Study, count, figure, number, percent, table
from tailfuse.geometry import nearest
from tailfuse.stage1.trends import site_trends

study = Study.of(globals())
maxima, sites, sources, in_unit = study.maxima, study.sites, study.sources, study.in_unit

# %% [markdown]
# (sec-sources)=
# ## The sources
#
# There are {eval}`f"{len(maxima):,}"` annual maxima at {eval}`len(sites)` sites
# ([the figure](#fig-study-area)). The *target*, the source whose return levels we want, is
# {eval}`study.target`.

# %% [markdown] holds="study.is_paper"
# These are the sea levels that [White et al. (2026)](../book/references.md#White2026) published, in
# metres above the mean sea level of 1983–2001. The **tide gauges** of the National Oceanic and
# Atmospheric Administration (NOAA) measure the very thing that a planner cares about, but few have
# long records. **ADCIRC** is a finite-element model of tide and storm surge
# ([Luettich et al., 1992](../book/references.md#Luettich1992);
# [Dietrich et al., 2011](../book/references.md#Dietrich2011)). The Renaissance Computing Institute
# (RENCI) ran it for the same years, driven by the weather of the Climate Forecast System Reanalysis
# (CFSR). It has no gaps, but its errors need not average out.

# %%
ax = figures.map_axes(sites)[1]
figures.draw_sites(ax, sites, sources)
if study.on_coast:
    figures.label_cities(ax)
figure(
    ax,
    name="fig-study-area",
    caption="The study area, with each source's number of sites." + study.version_of("Figure 1"),
    alt=f"Map of the {len(sites)} sites, with a different marker for each source.",
)

# %% [markdown]
# (sec-quality-filter)=
# ## The records
#
# A year with a long gap may have missed its worst storm. The paper therefore keeps a year only if
# 90% of its hours were recorded, and a station only if 20 such years remain. `tailfuse maxima`
# applies that filter to raw series. [The table](#tab-records) describes the records used here, and
# [the figure](#fig-records) shows three.

# %%
lengths, years = sites.groupby("source")["n_years"], maxima.groupby("source")["year"]
records = {
    "Sites": lengths.size(),
    "Annual maxima": lengths.sum().map("{:,}".format),
    "Period": years.min().astype(str) + "–" + years.max().astype(str),
    "Shortest record (years)": lengths.min(),
    "Longest record (years)": lengths.max(),
    "Records under 20 years": lengths.agg(lambda n: (n < 20).sum()),
}
shown = pd.DataFrame(records).loc[sources].rename_axis(None).T
table(shown, name="tab-records", caption="The records of each source.")
typical = int(lengths.median()[study.target])

# %%
storms = {
    "8729840": {1979: "Frederic", 1995: "Opal", 2020: "Sally"},
    "8518750": {2011: "Irene", 2012: "Sandy"},
    "8410140": {},
}
own = maxima[maxima["source"] == study.target]
peaks = own.groupby("site")["value"].max().sort_values().index
chosen = list(storms) if study.maps_gauges else peaks[[0, len(peaks) // 2, -1]]
fig, axes = figures.subplots(3, height=5.2, sharex=True)
for ax, site in zip(axes, chosen, strict=True):
    notes = storms[site] if study.maps_gauges else None
    figures.record(own, site, notes=notes, title=study.name(site), ax=ax)
    ax.label_outer()
    ax.set_ylabel(study.label("Maximum"))
figure(
    fig,
    name="fig-records",
    caption=f"Annual maxima at three {study.target_md} sites, each on its own scale."
    + " Some years carry the name of their great storm." * study.maps_gauges,
    alt="Three time series of annual maxima.",
)

# %% [markdown]
# A typical {eval}`study.target` record has {eval}`typical` years. In a steady climate the chance
# that it never reaches the 100-year level is {eval}`percent(0.99**typical)`, so rare levels must be
# inferred from the shape of the distribution.

# %% [markdown] holds="study.maps_gauges and 2004 not in set(own.year[own.site == '8729840'])"
# The three gauges face three kinds of hazard. Pensacola has a small tide, and most years are quiet
# until a hurricane arrives. At the Battery, in New York, Sandy stands more than a metre above every
# other year. At Eastport the tide is so large that one year is much like another.
#
# As the authors note, a gauge can fail just when it matters most. Pensacola has no maximum for
# 2004, the year of Hurricane Ivan. Losing the largest values makes a tail look lighter than it is,
# a weakness that the simulations do not share.

# %% [markdown]
# (sec-screening)=
# One bad reading can become an annual maximum, so the records are
# [screened](../book/manual/screening.md) for odd values, steps, years and positions, and against
# the fitted map.

# %%
findings = study.fit.findings()

# %%
if len(findings):
    columns = {"kind": "Kind", "text": "Finding", "where": "Where", "exclude": "To exclude it"}
    shown = findings.assign(where=findings["where"].str.replace(r".*[/\\]", "", regex=True))
    table(
        shown[list(columns)].rename(columns=columns),
        name="tab-findings",
        caption="What the screening found. A value that could be real is kept.",
        index=False,
        folded=f"Show all {len(findings)} findings" if len(findings) > 12 else None,
    )

# %% [markdown]
# Here it makes {eval}`count(len(findings), "finding")`.
#
# (sec-neighbours)=
# ## How close the sites come
#
# Information passes between sites that are close, compared with the distance over which the
# extremes change. From each target site we measure the great-circle distance to the nearest other
# site of every source.

# %%
places = {source: sites[sites["source"] == source][["lon", "lat"]] for source in sources}
targets = places[study.target]
km = {source: nearest(targets, places[source])[0][:, 0] for source in sources[1:]}
km[study.target] = nearest(targets, targets, 2)[0][:, 1]  # the nearest is the site itself

# %% [markdown]
# The next {eval}`study.target` site is a median of {eval}`number(np.median(km[study.target]), 0)`
# km away.

# %% [markdown] holds="study.fused"
# The nearest {eval}`sources[1]` site is a median of {eval}`number(np.median(km[sources[1]]), 1)` km
# away, with a range of {eval}`number(km[sources[1]].min(), 1)` to
# {eval}`number(km[sources[1]].max(), 1)` km. It is from such pairs that the model learns how the
# sources move together.

# %% [markdown]
# (sec-trends)=
# ## Trends
#
# If the maxima are rising, a return level must say which year it is for. We look for a drift with
# two tools that assume no distribution, and that one great storm cannot sway. With $y_i$ the
# maximum in year $t_i$, the Mann–Kendall test ([Mann, 1945](../book/references.md#Mann1945);
# [Kendall, 1975](../book/references.md#Kendall1975)) counts rises less falls over all pairs of
# years, and the slope of [Sen (1968)](../book/references.md#Sen1968) is the median over the same
# pairs:
#
# $$
# S = \sum_{i<j} \operatorname{sign}(y_j - y_i), \qquad
# b = \operatorname*{median}_{i<j} \frac{y_j - y_i}{t_j - t_i}.
# $$ (eq-mann-kendall)

# %%
trends = site_trends(maxima)
trends["significant"] = trends["p_value"] < 0.05

# %%
factor, per_year = (1000, "mm/yr") if study.unit == "m" else (1, f"{study.unit or 'units'}/yr")
digits = max(1, study.decimals - 1) if study.unit == "m" else study.decimals + 2
slopes = (factor * trends["slope"]).groupby(trends["source"])
rates = slopes.agg(["median", "min", "max"]).map(lambda rate: number(rate, digits))
significant = trends.groupby("source")["significant"].sum()
summary = {
    "Sites tested": slopes.size(),
    "Significant at 5%": significant,
    f"Median slope ({per_year})": rates["median"],
    f"Range of slopes ({per_year})": rates["min"] + " to " + rates["max"],
}
table(
    pd.DataFrame(summary).loc[sources].rename_axis(None).T,
    name="tab-trends",
    caption="Mann–Kendall tests and Sen's slopes." + study.version_of("Table 1"),
)

# %%
label = f"Sen's slope ({per_year})"
shown = trends.assign(**{label: factor * trends["slope"]})
if study.shore is None:
    ax = figures.site_map(shown, label)
else:
    ax = figures.site_profile(shown, label, study.shore, cities=True)
    ax.axhline(0, color="black", lw=0.6)
figure(
    ax,
    name="fig-trends",
    caption="Sen's slope at each site." + study.version_of("Figure S2"),
    alt="The slope of the annual maxima at each site, with a marker for each source.",
)
steepest = trends.loc[trends["slope"].idxmax()]

# %% [markdown]
# The trend is significant at {eval}`significant[study.target]` of the {eval}`len(targets)`
# {eval}`study.target` sites, where the median slope is {eval}`rates["median"][study.target]`
# {eval}`per_year` ([the table](#tab-trends) and [the figure](#fig-trends)). Neighbours share their
# storms, so the tests are not independent, and the count is only a description.

# %% [markdown] holds="study.is_paper and steepest.site == '8761724' and significant.ADCIRC == 1"
# **The gauges are rising and the simulations are not**, just as the paper reports. The gauges feel
# the rise of the sea and the sinking of the land, which is fastest at Grand Isle, on the
# Mississippi delta. ADCIRC is driven by weather and knows of neither. A drift in one source alone
# would blur the relation between the two, so the paper gives the gauges a nonstationary model and
# the simulations a stationary one.
