# %% [markdown]
# # Data
#
# Everything in this book starts from one table: the highest value of each year at each site.
# Before fitting a model we ask three things of it. How long are the records? How close do the
# sources come to each other? And have the maxima drifted over the years? Each answer settles a
# choice in the model.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"

# %%
import numpy as np
import pandas as pd

from tailfuse import figures
from tailfuse.book import Study, count, figure, listing, md, number, percent, say, table
from tailfuse.geometry import distance_km
from tailfuse.stage1.trends import site_trends

study = Study.of(globals())

# %% [markdown]
# (sec-sources)=
# ## The sources

# %%
maxima, sites, sources = study.maxima, study.sites, study.sources
n_sites = sites["source"].value_counts()
first, last = maxima["year"].min(), maxima["year"].max()

if study.is_paper:
    say(f"""
    We use the annual maximum sea levels that {{cite:t}}`White2026` published with their paper.
    They run from {first} to {last}, along the coast from the Mexican border to Maine, and are in
    metres above the mean sea level of 1983–2001. Two sources supply them, and each has what the
    other lacks.

    **Tide gauges.** NOAA's gauges record the water level every hour. They measure the very thing
    that a planner cares about, but only {n_sites["NOAA"]} of them have a record fit for this study.

    **Simulations.** ADCIRC solves the shallow-water equations on a mesh that follows the shore
    {{cite:p}}`Luettich1992,Dietrich2011`. Driven by a reanalysis of past weather, it reconstructs
    the same years, and the authors took its output at {n_sites["ADCIRC"]} sites. It has no gaps and
    never fails in a storm. But it is a model, and its errors need not average out.
    """)
elif study.is_synthetic:
    say(f"""
    The synthetic coast imitates the design of {{cite:t}}`White2026`, from {first} to {last}. Its
    {len(sites)} sites lie along the U.S. shore, but every value is drawn from a distribution that
    we chose. A few gauges have gaps and a trend. A denser simulator has complete records and a
    bias. Because the truth is known, later chapters can check their answers against it.
    """)
else:
    networks = listing(f"{md(name)} ({count(n_sites[name], 'site')})" for name in sources)
    say(f"""
    The table holds {count(len(maxima), "annual maximum", "annual maxima")} from {first} to {last}.
    They come from {count(len(sources), "source")}: {networks}.
    """)

say(f"""
The *target*, whose return levels we want to map, is {study.target_md}. {{numref}}`fig-study-area`
shows where the sites are.
""")

# %%
fig, ax = figures.map_axes(sites)
figures.draw_sites(ax, sites, sources)
if study.on_coast:
    figures.label_cities(ax)
figure(
    fig,
    name="fig-study-area",
    caption="The study area. The legend gives each source's number of sites."
    + study.version_of("Figure 1"),
    alt=f"Map of the {len(sites)} sites, with a different marker for each source.",
)

# %% [markdown]
# (sec-quality-filter)=
# ## The quality filter
#
# A year with a long gap may have missed its worst storm, and its maximum would then be too low.
# The paper guards against this in two steps. A year counts only if at least 90% of its hours
# were recorded. A station then counts only if at least 20 of its years remain.
#
# The first step needs the hourly series, so it cannot be checked from a table of maxima;
# `tailfuse maxima` applies both steps to raw records. The second we can check, and
# {numref}`tab-records` does.

# %%
lengths = sites.groupby("source")["n_years"]
years = maxima.groupby("source")["year"]
records = pd.DataFrame(
    {
        "Sites": lengths.size(),
        "Annual maxima": lengths.sum().map("{:,}".format),
        "Period": years.min().astype(str) + "–" + years.max().astype(str),
        "Shortest record (years)": lengths.min(),
        "Longest record (years)": lengths.max(),
        "Records under 20 years": lengths.agg(lambda n: (n < 20).sum()),
    }
)
table(
    records.loc[sources].rename_axis(None).T,
    name="tab-records",
    caption="The records of each source.",
)

# %%
short = (sites["n_years"] < 20).sum()
typical = int(lengths.median()[study.target])
verdict = (
    f"The paper's rule would drop {count(short, 'site')} here. Fits to records so short are poor."
    if short
    else "Every site meets the 20-year rule."
)
say(f"""
{verdict} A typical {study.target_md} record has {count(typical, "year")}. In a steady climate, a
record of that length has a {percent(0.99**typical)} chance of never once reaching the level that is
exceeded one year in a hundred. Rare levels must therefore be inferred from the shape of the
distribution, and that is why it pays to borrow from other sites.
""")

if study.is_paper:
    say("""
    The filter cannot catch everything. A gauge that is knocked out for a few days by a hurricane
    keeps its year and loses its peak, which makes the tail look lighter than it is. The
    simulations do not share that weakness.
    """)

# %% [markdown]
# (sec-neighbours)=
# ## How close the sources come
#
# The model has to learn how one source relates to another. It does not need them at the same
# sites, but it does need them at *nearby* sites: near, that is, compared with the distance over
# which the extremes change. So for each target site we find the closest site of every other
# source, along a great circle.

# %%
places = dict(list(sites.groupby("source")[["lon", "lat"]]))
targets = places[study.target]
nearest = {s: distance_km(targets, places[s]).min(axis=1) for s in sources[1:]}

# %%
to_own = distance_km(targets)
np.fill_diagonal(to_own, np.inf)
curves = {study.target: to_own.min(axis=1)} if len(to_own) > 1 else {}
curves |= nearest

fig, ax = figures.subplots(height=3.2)
lines = [
    ax.ecdf(km, color=figures.source_style(sources.index(name))["color"], ls=style)
    for (name, km), style in zip(curves.items(), ["--", "-", "-.", ":"] * len(curves), strict=False)
]
labels = [f"To the nearest {name} site" for name in curves]
fig.legend(lines, labels, loc="outside upper center", ncols=2)
ax.set(xlabel="Distance (km)", ylabel="Share of target sites", xlim=(0, None), ylim=(0, 1.03))
ax.grid()
figure(
    fig,
    name="fig-neighbours",
    caption=f"""The share of {study.target_md} sites that have a neighbour within a given distance.
    A curve that rises early means close neighbours.""",
    alt="Cumulative curves of the distance from each target site to its nearest neighbour in each "
    "source.",
)

# %%
sentences = [
    f"""The nearest {"other " * (name == study.target)}{md(name)} site is a median of
    {number(np.median(km), 1)} km away, with a range of {number(km.min(), 1)} to
    {number(km.max(), 1)} km."""
    for name, km in curves.items()
]
say(
    f"{{numref}}`fig-neighbours` looks out from the {study.target_md} sites. " + " ".join(sentences)
)

if not nearest:
    say("With one source there is nothing to fuse, and sites can borrow only from each other.")
elif len(to_own) > 1:
    closer = (np.min(list(nearest.values()), axis=0) < to_own.min(axis=1)).sum()
    say(f"""
    For {closer} of the {len(to_own)} target sites, another source is closer than the next target
    site. Such pairs are where the model can best learn how the sources move together.
    """)
if study.is_paper and study.target == "NOAA":
    say("The paper reports a median of 21.7 km to ADCIRC, and a range of 1.9 to 119.8 km.")

# %% [markdown]
# (sec-trends)=
# ## Trends
#
# A return level has a plain meaning only if every year is like every other. If the maxima are
# rising, we must say which year the level is for. We look for a drift with two tools that assume
# no distribution, and that one great storm cannot sway.
#
# Let $y_i$ be a site's maximum in year $t_i$. The Mann–Kendall statistic
# {cite:p}`Mann1945,Kendall1975` compares all pairs of years, and counts rises less falls:
#
# $$
# S = \sum_{i<j} \operatorname{sign}(y_j - y_i).
# $$ (eq-mann-kendall)
#
# With $n$ independent years and no trend, $S$ is close to normal, with mean zero and variance
# $n(n-1)(2n+5)/18$, or a little less if values tie. That gives a p-value. The size of the trend
# is Sen's slope {cite:p}`Sen1968`, the median over the same pairs:
#
# $$
# b = \operatorname*{median}_{i<j} \frac{y_j - y_i}{t_j - t_i}.
# $$ (eq-sen-slope)

# %%
trends = site_trends(maxima)
trends["significant"] = trends["p_value"] < 0.05

# %%
# Slopes in metres read better as millimetres.
factor, rate_unit = (1000, "mm") if study.unit == "m" else (1, study.unit or "units")
digits = max(1, study.decimals - 1) if study.unit == "m" else study.decimals + 2
trends["rate"] = factor * trends["slope"]
by_source = {name: trends[trends["source"] == name] for name in sources}

summary = pd.DataFrame(
    {
        name: {
            "Sites tested": len(own),
            "Significant (p < 0.05)": f"{own.significant.sum()} "
            f"({percent(own.significant.mean())})",
            "Significant and rising": (own.significant & (own.rate > 0)).sum(),
            f"Median slope ({rate_unit}/yr)": number(own.rate.median(), digits),
            f"Range of slopes ({rate_unit}/yr)": f"{number(own.rate.min(), digits)} to "
            f"{number(own.rate.max(), digits)}",
        }
        for name, own in by_source.items()
    }
)
table(
    summary,
    name="tab-trends",
    caption="Mann–Kendall tests and Sen's slopes of the annual maxima."
    + study.version_of("Table 1"),
)

# %%
say("{numref}`tab-trends` sums up the tests, and {numref}`fig-trends` maps the slopes.")
for name, own in by_source.items():
    span = years.max()[name] - years.min()[name]
    say(f"""
    **{md(name)}.** The trend is significant at {own.significant.sum()} of
    {count(len(own), "site")}, where chance alone would give about {number(0.05 * len(own), 1)}. The
    median slope of {number(own.rate.median(), digits)} {md(rate_unit)} a year comes to
    {study.amount(own.slope.median() * span)} between the first year and the last.
    """)

# %%
reach = trends["rate"].abs().max()
fig, axes = figures.map_axes(sites, sources)
for ax, own in zip(axes, by_source.values(), strict=True):
    figures.draw_values(
        ax,
        own,
        own["rate"],
        label=f"Sen's slope ({rate_unit}/yr)",
        centre=0,
        limits=(-reach, reach),
        edgecolors=np.where(own["significant"], "black", "none"),
        linewidths=0.8,
    )
figure(
    fig,
    name="fig-trends",
    caption="Sen's slope at each site, on one scale. A black ring marks a significant trend "
    "at the 5% level." + study.version_of("Figure S2"),
    alt="A map for each source, with rising sites in red and falling sites in blue. "
    f"{trends['significant'].sum()} of {len(trends)} sites are ringed as significant.",
)

# %%
say("""
Neighbouring sites share their storms, so their tests are not independent, and a count of
significant sites is a description rather than a test of its own.
""")

if study.is_paper:
    flipped = (site_trends(maxima, ties=False)["p_value"] < 0.05) != trends["significant"]
    say(f"""
    The paper finds 19 significant trends at the gauges and 1 in the simulations, with median
    slopes of 4.6 and 0.4 mm a year. Its software makes no allowance for tied values. Ours does,
    which changes the verdict at {count(flipped.sum(), "site") if flipped.any() else "no site"}.

    The contrast has a physical cause. The gauges feel the rise of the sea, and any sinking of the
    land beneath them. The simulations are driven by weather and know of neither.
    """)

# %% [markdown]
# ## What this means for the model
#
# Records are short beside the return periods of interest, so sites must share information.
# Sources need not share sites, so the model must relate them through space. And a drift in one
# source that another lacks would blur that relation. By default, therefore, the target's
# distribution may shift linearly with time, the other sources are taken as steady, and all return
# levels refer to one stated year.
