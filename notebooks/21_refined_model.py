# ---
# jupyter:
#   tailfuse:
#     slow: true
#     min_sites: 6
# ---

# %% [markdown]
# (sec-refined-model)=
# # What the simulator really adds

# %% [markdown] holds="published and crps['Refined', 'Gauges, tide'] < crps['Refined', 'Gauges, ADCIRC'] - 0.015"
# **For an ordinary year's maximum at a gauge, the tide tables are worth more than the
# simulations.** Gauges alone, once they are told the height of the local tide, predict a held-out
# gauge better than the fused model does without it. A few kilometres from a tide station the two
# are about even, and farther off the simulations are the better guide.

# %% [markdown]
# A spatial model knows only distances. If something that drives the extremes is already mapped, it
# should go into the mean. With *predictors* $\mathbf x(s)$, the model becomes
#
# $$
# \boldsymbol\theta(s) = \boldsymbol\beta + \mathbf B\,\mathbf x(s)
# + \mathbf A\,\boldsymbol\delta(s),
# $$ (eq-predictors)
#
# where every component has its own coefficients. They are estimated by generalized least squares,
# and their error is carried into the intervals.
#
# We try this in the paper's model and in our *refined model*, which the
# [next chapter](22_honest_intervals.ipynb) describes. Without a predictor, the refined model works
# with the logarithm of the location.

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
from tailfuse.book import Study, cached, caching, figure, number, percent, table, trials
from tailfuse.geometry import nearest, network_scale
from tailfuse.validation.folds import cross_validate_with_gaps

study = Study.of(globals())
fuse, published, in_unit = caching(tf.fuse), study.as_published, study.in_unit
names = study.best["predictors"]
tidal = study.maps_gauges and names == ("mhhw",)

# %% [markdown] holds="tidal"
# On a coast the obvious predictor is the tide. NOAA publishes *mean higher high water* (MHHW), the
# average of each day's higher high tide, for {eval}`len(tf.datasets.tides())` stations on these
# coasts. A few months of readings fix it, which is why so many places have it and so few have a
# record of extremes.

# %% [markdown]
# On other data, name a predictor in the parameter `predictors`. Without one, this chapter compares
# only the sources and the models.
#
# (sec-refined-scores)=
# ## Side by side

# %%
choices = {False: study.no_predictors} | ({True: study.best} if names else {})
fits = {
    (model, predicted): fuse(study.maxima, **options | {"model": model})
    for model in ("paper", "refined")
    for predicted, options in choices.items()
}
best = fits["refined", bool(names)]

# %%
own, extra = ("Gauges", "tide") if tidal else (study.target, ", ".join(names))
scored, folds = {}, trials.folds(study)
for (model, predicted), fit in fits.items():
    for one, sources in [(fit.target_only, [own]), (fit.joint, [own, *study.sources[1:]])]:
        row = ", ".join([*sources, *[extra] * predicted])
        scored[model.capitalize(), row] = trials.refit_trial(study, one, folds)
means = pd.DataFrame({key: one.scores.mean(numeric_only=True) for key, one in scored.items()}).T
crps, order = means["crps"], list(dict.fromkeys(row for _, row in scored))
shown = {
    f"{title}, {model.lower()}": means[score][model][order].map(lambda x, d=digits: number(x, d))
    for score, title, digits in [
        ("crps", "CRPS", study.decimals + 1),
        ("log_score", "Log score", 2),
    ]
    for model in ("Paper", "Refined")
}
table(
    pd.DataFrame(shown).rename_axis("Information"),
    name="tab-side-by-side",
    caption="Scores at held-out sites, for the paper's model and the refined one.",
)
floor = trials.own_fit_trial(study).scores["crps"].mean()

# %% [markdown]
# [The table](#tab-side-by-side) sets out what each kind of information is worth. The refined
# model's CRPS is {eval}`in_unit(crps.Refined[order[0]], 1)` from {eval}`study.target` alone, and
# {eval}`in_unit(crps.Refined[order[-1]], 1)` with everything. The floor is about
# {eval}`in_unit(floor, 1)`.

# %% tags=["hide-input"]
if tidal:
    slope = best.joint.coefficients().loc["mhhw"].xs("mu", level="parameter")
    before, after = (fits["refined", p].joint.cross_source_correlation().mu.item() for p in choices)
    covered = (crps.Refined[order[0]] - crps.Refined) / (crps.Refined[order[0]] - floor)

# %% [markdown] holds="published and covered['Gauges, tide'] > covered['Gauges, ADCIRC'] and after < before - 0.1"
# ADCIRC covers {eval}`percent(covered["Gauges, ADCIRC"])` of the distance to that floor, the tide
# {eval}`percent(covered["Gauges, tide"])`, and both together
# {eval}`percent(covered["Gauges, ADCIRC, tide"])`. The reason is that an ordinary year's highest
# water is mostly a high tide. Each metre of MHHW raises a gauge's location by
# {eval}`in_unit(slope.coefficient.NOAA)`, with a standard error of {eval}`in_unit(slope.se.NOAA)`.
# Once that is in the mean, the correlation between the two sources' locations falls from
# {eval}`number(before)` to {eval}`number(after)`. Much of what they agreed on was the tide.
#
# The choice of model matters far less than the information. With the tide, the paper's model and
# the refined one score alike, and they differ mainly in their intervals.

# %% [markdown] holds="bool(names)"
# (sec-predictor-gap)=
# ## Where the predictor must be interpolated
#
# Those scores give each held-out site its own value of the predictor. An arbitrary point has none,
# so we interpolate one by kriging from the nearest twelve places, and add the error of doing so to
# the interval. To see what is lost, we predict each held-out site again, with every value within a
# given distance of it removed.

# %%
gaps = network_scale(best.joint.sites[["lon", "lat"]]) * np.array([0, 2, 5, 10, 20, 50, 100])
blinded = {
    row: cached(cross_validate_with_gaps, model, list(gaps), folds, seed=seed)
    for row, model in zip(
        order[::-1], [best.joint, best.target_only][: 1 + study.fused], strict=False
    )
    if names
}

# %%
if names:
    fade = pd.DataFrame(
        {
            row: {km: trials.scored(study, one).scores["crps"].mean() for km, one in found.items()}
            for row, found in blinded.items()
        }
    )
    without = order[int(study.fused)]
    fig, ax = figures.subplots(height=3.4)
    for row, colour in zip(fade, ["refined", "target_only"], strict=False):
        ax.plot(range(len(gaps)), fade[row], "-o", color=figures.COLOURS[colour], label=row)
    ax.axhline(crps["Refined", without], color=figures.COLOURS["joint"], ls="--", label=without)
    ax.set_xticks(range(len(gaps)), [f"{km:.3g}" for km in gaps])
    ax.set(xlabel="No value of the predictor within (km)", ylabel=study.label("CRPS"))
    ax.grid()
    ax.legend()
    figure(
        fig,
        name="fig-predictor-gap",
        caption="The refined model's CRPS, as the predictor must come from ever farther away.",
        alt="CRPS against the distance to the nearest known value of the predictor.",
    )
if tidal:
    away = nearest(study.grid[["lon", "lat"]], tf.datasets.tides()[["lon", "lat"]])[0]

# %% [markdown] holds="published and fade.iloc[3, 0] < crps['Refined', without] < fade.iloc[5, 0]"
# **The tide's gain fades quickly with distance** ([the figure](#fig-predictor-gap)). The CRPS goes
# from {eval}`in_unit(fade.iloc[0, 0], 1)` at a tide station to {eval}`in_unit(fade.iloc[1, 0], 1)`
# with none within 2 km, and stays near that out to 10 km. That is little better than ADCIRC without
# the tide, so the gain needs a tide measured at the place itself. The nearest station is often in a
# sound or a river, where the tide is not that of the open coast. With none within 50 km the score
# is {eval}`in_unit(fade.iloc[5, 0], 1)`, and the predictor does harm: the model leans on a poor
# guess, and does not ask ADCIRC to correct it.
#
# Most of the coast is in the middle of this figure. The median point of our map is
# {eval}`number(np.median(away), 0)` km from a tide station, and one in ten is over
# {eval}`number(np.quantile(away, 0.9), 0)` km away. So measure the tide at a place that matters,
# which takes months, and use the model without it where the nearest station is far.

# %% [markdown]
# (sec-refined-map)=
# ## What changes on the map

# %%
along = {
    name: one.return_levels(study.line, return_period, jobs=1)
    for name, one in {"Paper's model": fits["paper", False], "Refined model": best}.items()
}

# %%
colours = [figures.COLOURS["joint"], figures.COLOURS["refined"]]
figure(
    figures.profile(along, fit=study.fit, colours=colours, cities=study.kind != "own"),
    name="fig-refined-profile",
    caption=f"""The {return_period:g}-year level {study.route}, with 95% intervals: the paper's
    model without a predictor, and the refined model with any that there are.""",
    alt="Return level against distance, with a line and a shaded interval for each model.",
)
old, new = along.values()
change, wider = (
    new.return_level - old.return_level,
    (new.upper - new.lower) / (old.upper - old.lower),
)

# %% [markdown]
# The refined model moves the level by a median of {eval}`in_unit(change.abs().median())` and by up
# to {eval}`in_unit(change.abs().max())` ([the figure](#fig-refined-profile)). Its interval is a
# median of {eval}`number(wider.median(), 1)` times as wide.

# %% [markdown] holds="study.is_paper"
# (sec-alternatives)=
# :::{admonition} These 29 gauges have been used before
# :class: warning
# About 65 variants of the model have been scored on the same gauges, with other kernels, links,
# priors and error models. A score means less the more models were tried before it, so differences
# of a few millimetres here mean nothing. The tide's gain is far larger than that.
# :::
