# %% [markdown]
# # Return levels

# %% [markdown] holds="published and level_ratio.iloc[0] > 1.1 and error_ratio.iloc[1:].min() > 1.3"
# **Fusion does different things on the two coasts.** Along the Atlantic it leaves the general level
# alone, adds local detail and narrows the intervals. In the Gulf of Mexico it raises the estimate.

# %% [markdown]
# This chapter maps the return level and its standard error, and asks what the spatial model's
# sources each contribute.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
return_period = 100  # in years
reference_year = None  # when the levels hold; None takes 2000, if the records span it
trend = True  # False fits the target's sites without a trend
resampling = "years"  # or "joint", or "positional" as in the authors' software
replicates = 500
taper_km = None  # None follows the network's size: 300 on the paper's data
starts = 20
grid_km = None  # None is 15 on the coast, and otherwise follows the network's size
target = None  # the source to predict; None takes the one with the fewest sites
points = None  # the path of a table of lon, lat to predict at, in place of the grid
unit = None  # the unit of your own table, such as "mm"
predictors = None  # spatial predictors, such as "mhhw" or "elevation, slope"
predictor_table = None  # the path of a table to interpolate them from; the tides serve for mhhw

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, caching, figure, md, number, percent, table, tables

study = Study.of(globals())
fuse, published, in_unit = caching(tf.fuse), study.as_published, study.in_unit

# %% [markdown]
# (sec-level-maps)=
# ## The map
#
# At each point we krige the target's three parameters, and turn draws of them into return levels.

# %%
fit = fuse(study.maxima, **study.options)
kriged = fit.joint.krige(study.grid)
levels = kriged.return_levels(return_period, seed=seed, jobs=1)

# %%
level = f"{return_period:g}-year level" + f" in {fit.sites.reference:g}" * trend
extent = pd.concat([study.grid, fit.joint.sites])
fig, (upper, lower) = figures.map_axes(extent, ["Return level", "Standard error"], columns=1)
figures.return_level_map(levels, fit=fit, ax=upper)
figures.standard_error_map(levels, ax=lower)
figure(
    fig,
    name="fig-return-levels",
    caption=f"""The {level} at {len(levels):,} points. Rings are the {study.target_md} sites, each
    estimated from its own record.{study.version_of("Figure 4")}""",
    alt="Two maps: the return level, and its standard error.",
)
spots = tables.landmarks(study)
found = fit.return_levels(spots, return_period, keep_index=True, jobs=1)
headings = {"return_level": "Level", "se": "SE", "lower": "Lower", "upper": "Upper"}
headings["predictive_level"] = "Predictive"
where = "the point of the map nearest to each city" if study.on_coast else "some places"
table(
    found[list(headings)].rename(columns=headings),
    name="tab-return-levels",
    caption=f"""The {md(study.label(level))} at {where}, with its standard error (SE) and 95%
    confidence interval.""",
    formats=study.decimals,
)

# %% [markdown]
# The {eval}`return_period`-year level runs from {eval}`in_unit(levels.return_level.min())` to
# {eval}`in_unit(levels.return_level.max())`, and its standard error from
# {eval}`in_unit(levels.se.min())` to {eval}`in_unit(levels.se.max())`
# ([the figure](#fig-return-levels)). [The table](#tab-return-levels) also gives the *predictive
# level*, which has the stated chance of being exceeded once we average over the uncertain
# parameters.

# %% tags=["hide-input"]
if published:
    gauge = fit.sites.table.query("site == '8410140'")  # Eastport
    own_level = fit.sites.return_levels()[gauge.index].item()
    at_gauge = fit.return_levels("8410140", jobs=1).iloc[0]
    there, inland = (fit.predict(p).parameters().iloc[0] for p in ("8410140", spots[-1:]))
    away = tf.geometry.distance_km(gauge[["lon", "lat"]], spots[-1:]).item()
    record = fit.sites.detrended().query("site == '8410140'")["value"]
    passed = (record > found.return_level["Eastport"]).sum()

# %% [markdown] holds="published and there.xi < gauge.xi.item() and there.mu - inland.mu > 0.15 and passed > 3"
# The lowest levels are in the Florida Keys, which have little tide and little shelf for a surge to
# build on. The highest are in eastern Maine, where they are nearly all tide. The standard errors
# peak in Louisiana, where a heavy tail meets a long gap between gauges. (On its own grid the paper
# has 1.28 to 4.29 m.)
#
# **Eastport shows how much the exact place can matter.** Its own record gives
# {eval}`in_unit(own_level)`. Kriging at the gauge gives {eval}`in_unit(at_gauge.return_level)`,
# because the neighbours lighten its tail. The table's point, only {eval}`number(away, 0)` km off,
# gets {eval}`in_unit(found.return_level["Eastport"])`, because the location there falls by
# {eval}`in_unit(there.mu - inland.mu)` towards sites with a smaller tide. Adjusted to 2000, the
# gauge's maxima pass that last level in {eval}`passed` of {eval}`len(record)` years. Where the tide
# changes this fast, a nearby point's level must not be read as the gauge's.

# %% [markdown]
# (sec-profile)=
# ## Along a line
#
# A map hides the intervals, so [the figure](#fig-profile) follows a line through the region.

# %%
models = {"Joint model": fit.joint}
for source, rows in fit.joint.sites.groupby("source", sort=False):
    if len(fit.joint.sites) > len(rows) >= 3:  # the same model, for this source alone
        keep = fit.joint.sites.index.isin(rows.index)
        models[f"{source} only"] = cached(fit.joint.refit, keep, starts=starts, seed=seed)
along = {
    name: model.krige(study.line).return_levels(return_period, seed=seed, jobs=1)
    for name, model in models.items()
}

# %%
rivals = [source for source in study.sources if f"{source} only" in along]
fig, axes = figures.subplots(len(rivals) or 1, height=1.5 + 2.3 * (len(rivals) or 1), sharex=True)
truth = None
if study.is_synthetic:
    world, year = tf.synthetic.simulate(), fit.sites.reference
    truth = world.return_levels(study.line, return_period, source=study.target, year=year)
for index, (ax, source) in enumerate(zip(np.ravel(axes), rivals or [None], strict=True)):
    shown = {name: along[name] for name in ("Joint model", f"{source} only") if name in along}
    colours = [figures.COLOURS["joint"], figures.source_style(index)["color"]]
    top = index == 0 and study.kind != "own"
    figures.profile(shown, fit=fit, truth=truth, colours=colours, cities=top, ax=ax)
figure(
    fig,
    name="fig-profile",
    caption=f"The {level} {study.route}, with pointwise 95% intervals."
    + study.version_of("Figure 5"),
    alt="Return level against distance, with a line and a shaded interval for each model.",
)
if rivals[1:]:
    offset = along[f"{rivals[1]} only"]["return_level"] - along["Joint model"]["return_level"]

# %% [markdown] holds="len(rivals) > 1"
# The model of {eval}`study.target` alone knows nothing of what lies between its sites. The model of
# {eval}`rivals[1]` alone estimates *that source's* levels, bias included. It lies below the joint
# model along {eval}`percent((offset < 0).mean())` of the line, and the median difference is
# {eval}`in_unit(offset.median())`.

# %% [markdown] holds="published and (offset < 0).mean() > 0.8"
# The joint model takes its pattern from ADCIRC and its height from the gauges. Notice that it stays
# well below the own fits at Dauphin Island, Pensacola and the gauges round New York. Their records
# hold great storms, and the model puts much of that down to chance. But ADCIRC ran through the same
# storms and is far lower at the two Gulf gauges, so it may also be biased there. The gauge-only
# model shrinks those tails further still.

# %% [markdown] holds="len(rivals) > 1"
# (sec-fusion-benefit)=
# ## What fusion changes
#
# Two ratios compare the joint model with the target's own, point by point. The *SE ratio* is the
# target-only standard error over the joint one, so above 1 fusion has gained precision. The *level
# ratio* is the joint return level over the target-only one, so above 1 fusion has raised the
# estimate.

# %%
baseline = fit.target_only.krige(study.grid).return_levels(return_period, seed=seed, jobs=1)
ratios = pd.DataFrame(
    {
        "SE ratio": baseline["se"] / levels["se"],
        "Level ratio": levels["return_level"] / baseline["return_level"],
    }
)

# %%
by_region = ratios.groupby(tables.regions(study, study.grid), observed=True).median()
error_ratio, level_ratio = by_region["SE ratio"], by_region["Level ratio"]
if len(rivals) > 1:
    figure(
        figures.ratio_panels(study.grid, ratios, cities=study.on_coast),
        name="fig-ratios",
        caption=f"What fusion does to the {level}." + study.version_of("Figure 6"),
        alt="Two panels of ratios between the models, on logarithmic scales centred on 1.",
    )
    shown = pd.concat([by_region, ratios.median().to_frame("All").T])
    table(shown, name="tab-ratios", caption="The two ratios, as medians over parts of the map.")

# %% [markdown] holds="len(rivals) > 1"
# Fusion lowers the standard error at {eval}`percent((ratios["SE ratio"] > 1).mean())` of the
# points, and the median SE ratio is {eval}`number(ratios["SE ratio"].median())`
# ([the figure](#fig-ratios) and [the table](#tab-ratios)).

# %% [markdown] holds="published and level_ratio.iloc[0] > 1.1 and error_ratio.iloc[0] < error_ratio.iloc[1:].min()"
# In the Gulf the level rises by a median of {eval}`percent(level_ratio.iloc[0] - 1)`, most of all
# from Galveston to the Mississippi coast, where there is only one gauge and ADCIRC sees large
# surges. A higher, heavier tail brings a larger standard error, which cancels some of the gain in
# precision. In the paper it cancels all of it: with
# [another bootstrap and grid](12_reproduction.ipynb), the SE ratio is 0.92 in the Gulf, against
# 1.34 on the Atlantic.

# %% [markdown]
# A standard error is only a model's opinion of itself. To learn how accurate the map is, we must
# [hold out some sites](07_leave_one_out.ipynb) and predict them.
