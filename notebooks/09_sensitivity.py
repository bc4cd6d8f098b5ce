# ---
# jupyter:
#   tailfuse:
#     slow: true
# ---

# %% [markdown]
# # Sensitivity

# %% [markdown] holds="published and taper_is_noise and curve[75] > curve[30] + 0.05 and low.xi < 0"
# **The taper and the starts move the RMSE no more than the bootstrap's own noise. The resampling
# scheme and the number of simulation sites do matter.** Of the three cross-source correlations only
# the location's is well determined.

# %% [markdown]
# We change one choice at a time, and watch two things: the RMSE of the return level in the
# [closed-form leave-one-out](07_leave_one_out.ipynb), and the largest change anywhere on the map.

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
batches = 4  # independent bootstraps, each of `replicates` resamples
trial_starts = 4  # starts for each fit with a changed choice
single_starts = 8  # fits from one start each
density_shares = [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75]  # of the other sources' sites
density_subsets = 5  # random subsets of each size
density_starts = 2  # starts for each subset
recovery_sets = 100  # simulated data sets

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, caching, figure, md, number, percent, table, tables
from tailfuse.validation import sensitivity
from tailfuse.validation.assessment import level_rmse

study = Study.of(globals())
fuse, thinning, recovery = map(caching, (tf.fuse, sensitivity.thinning, sensitivity.recovery))
published, in_unit = study.as_published, study.in_unit

# %%
fit = fuse(study.maxima, **study.options)
levels = fit.predict(study.grid).delta_method(return_period)


def changed(**choice: object) -> tf.Fit:
    return fuse(study.maxima, **study.options | {"starts": trial_starts} | choice)


# %% tags=["hide-input"]
fused = fit.joint is not fit.target_only


def watch(fits: dict[str, tf.Fit]) -> pd.DataFrame:
    rows = {}
    for name, other in fits.items():
        scores = other.leave_one_out(period=return_period).scores
        moved = other.predict(study.grid).delta_method(return_period) - levels
        correlations = other.joint.cross_source_correlation().stack()
        rows[name] = {f"{key} {source}": c for (source, key), c in correlations.items()} | {
            "rmse": scores.loc["rl_rmse", "joint"],
            "reduction": scores.loc["rl_rmse", "reduction"],
            "lpd_gain": scores.loc["lpd", "joint"] - scores.loc["lpd", "target_only"],
            "shift": moved["return_level"].abs().max(),
        }
    return pd.DataFrame(rows).T


# %% [markdown]
# (sec-batches)=
# ## The bootstrap's own noise
#
# We begin with a change that should mean nothing. Another batch of resamples gives another
# $\mathbf W$, and so another fit. The spread between batches is the yardstick for everything else.

# %%
others = {f"Batch {i}": changed(seed=seed + i) for i in range(1, batches + 1)}
by_batch = watch({"Main fit": fit} | others)

# %%
table(
    tables.sensitivity(study, by_batch),
    name="tab-batches",
    caption=f"Independent bootstraps of {replicates:,} resamples each."
    + study.version_of("Section 4.6.3"),
)

# %% [markdown]
# The RMSE runs from {eval}`in_unit(by_batch.rmse.min(), 1)` to
# {eval}`in_unit(by_batch.rmse.max(), 1)` ([the table](#tab-batches)), so its last digits are Monte
# Carlo noise. The map moves by up to {eval}`in_unit(by_batch["shift"].max())`, where its median
# standard error is {eval}`in_unit(levels.se_delta.median())`.
#
# (sec-taper-sensitivity)=
# ## The taper and the resampling
#
# Too short a taper mistakes shared storms for spatial structure, and too long a one lets chance
# correlations in. We try half and five thirds of the range. We also try two other ways to resample.
# One draws the same years for all sources, which keeps any link between their errors. The other
# draws positions within each record, as the authors' software does.

# %%
usual = fit.settings.taper_km
tapers = {km: changed(taper_km=km) for km in (usual / 2, usual * 5 / 3)}
schemes = {name: changed(resampling=name) for name in ("years", "joint", "positional")}

# %%
tapers = dict(sorted((tapers | {usual: fit}).items()))
by_taper = watch({f"λ = {km:.3g} km": other for km, other in tapers.items()})
table(
    tables.sensitivity(study, by_taper),
    name="tab-taper",
    caption="Three taper ranges, on the same resamples."
    + study.version_of("Table 6, except that we refit the baseline at each range"),
)
noise = np.ptp(by_batch["rmse"])
taper_is_noise = np.ptp(by_taper["rmse"]) < noise
titles = ["Years, by source", "Years, all sources", "Positions in record"]
by_scheme = watch(dict(zip(titles, (schemes | {resampling: fit}).values(), strict=True)))
table(
    tables.sensitivity(study, by_scheme),
    name="tab-resampling",
    caption="Three ways to resample.",
)

# %% [markdown]
# The taper moves the RMSE between {eval}`in_unit(by_taper.rmse.min(), 1)` and
# {eval}`in_unit(by_taper.rmse.max(), 1)` ([the table](#tab-taper)), and the resampling scheme
# between {eval}`in_unit(by_scheme.rmse.min(), 1)` and {eval}`in_unit(by_scheme.rmse.max(), 1)`
# ([the table](#tab-resampling)).

# %% [markdown] holds="published and taper_is_noise and np.ptp(by_scheme.rmse) > 2 * noise"
# So the taper is immaterial, as the paper says, but the scheme is not. The more of the shared
# storms a scheme keeps, the lower the RMSE. That need not be a gain in accuracy, since the closed
# form is rewarded for predicting a gauge's estimation error from its neighbours'.

# %% [markdown]
# (sec-other-choices)=
# ## The starts and the grid

# %%
singles = [cached(fit.joint.refit, starts=1, seed=seed + i) for i in range(1, single_starts + 1)]
spacing = study.grid_at(grid_km).attrs["spacing_km"]
grids = [study.grid_at(factor * spacing) for factor in (4, 2, 1)]
maps = pd.DataFrame(
    fit.predict(grid).delta_method(return_period)["return_level"].describe() for grid in grids
)

# %% tags=["hide-input"]
by_start = watch({str(i): replace(fit, joint=model) for i, model in enumerate(singles)})
shortfall = max(model.nll for model in singles) - fit.joint.nll

# %% [markdown]
# The worst of {eval}`single_starts` fits from a single start falls short of the main fit by
# {eval}`number(shortfall, 1)` in log-likelihood, and none moves the map by more than
# {eval}`in_unit(by_start["shift"].max())`. The grid cannot change the level at any point, only
# summaries of the map. Between spacings of {eval}`f"{spacing:g}"` and {eval}`f"{4 * spacing:g}"`
# km, the median level varies by {eval}`in_unit(np.ptp(maps["50%"]))` and the highest by
# {eval}`in_unit(np.ptp(maps["max"]))`.

# %% [markdown] holds="bool(thinned)"
# (sec-density)=
# ## How many other sites are needed?
#
# We keep random subsets of the {eval}`study.others` sites, refit Stage 2, and measure the gain over
# {eval}`study.target` alone.

# %%
design = {"subsets": density_subsets, "starts": density_starts, "seed": seed}
thinned = thinning(fit.joint, density_shares, **design) if fused else {}

baseline = level_rmse(fit.target_only.leave_one_out(period=return_period))
gains = {
    size: [1 - level_rmse(replace(one, period=return_period)) / baseline for one in holdouts]
    for size, holdouts in thinned.items()
}

# %%
if thinned:
    total, full = len(fit.joint.sites) - len(fit.target_only.sites), by_batch["reduction"].iloc[0]
    each = pd.DataFrame(gains).melt()
    curve = pd.concat([pd.DataFrame(gains).mean(), pd.Series({total: full})])
    fig, ax = figures.subplots(height=3.3)
    ax.plot(each["variable"], 100 * each["value"], "oC0", mfc="none", ms=4, label="One subset")
    ax.plot(curve.index, 100 * curve, "-sC0", ms=4.5, label="Mean")
    if published:
        ax.plot([15, 30], [20, 35], "D", color=figures.COLOURS["paper"], label="The paper's text")
    ax.set(xlabel="Other sites kept", ylabel="Reduction in RMSE (%)", xlim=(0, None))
    ax.set_ylim(min(0, ax.get_ylim()[0]), None)
    ax.grid()
    fig.legend(loc="outside upper center", ncols=3)
    figure(
        fig,
        name="fig-density",
        caption="The gain from fusion as sites are added." + study.version_of("Figure 7"),
        alt="The reduction in RMSE against the number of sites, for each subset and on average.",
    )

# %% [markdown] holds="bool(thinned)"
# The mean reduction in RMSE is {eval}`percent(curve.iloc[0])` with {eval}`curve.index[0]` sites,
# and {eval}`percent(full)` with all {eval}`total` ([the figure](#fig-density)).

# %% [markdown] holds="published and curve[30] < 0.8 * full and curve[75] > curve[30] + 0.05"
# **The paper reports that the gain saturates near 30 sites, but ours keeps rising.** Thirty give
# {eval}`percent(curve[30])` on average, although a lucky subset reaches
# {eval}`percent(max(gains[30]))`, and 75 give {eval}`percent(curve[75])`. The paper's rule is one
# site for each correlation range. But with an exponential covariance, a neighbour goes on improving
# the prediction as it comes closer, and what helps a gauge is a simulation in the same bay.

# %% [markdown] holds="fused"
# (sec-recovery)=
# ## Can the correlations be recovered?
#
# In this simulation study the fitted model is the truth. We draw {eval}`recovery_sets` sets of site
# estimates from it, and refit each from a start beside the true values. That is the best case: the
# model is right, and $\mathbf W$ is known.

# %%
if fused:
    true = fit.joint.cross_source_correlation().iloc[0]
    recovered = recovery(fit.joint, datasets=recovery_sets, seed=seed).xs(true.name, level="source")
    low, high = recovered.quantile(0.05), recovered.quantile(0.95)

# %%
if fused:
    iqr = recovered.quantile(0.75) - recovered.quantile(0.25)
    columns = {"True": true, "Median": recovered.median(), "SD": recovered.std(), "IQR": iqr}
    summary = pd.DataFrame(columns | {"5%": low, "95%": high})
    shown = summary.apply(lambda row: row.map(lambda c: number(c, 2 + (row.name == "mu"))), axis=1)
    table(
        shown.rename(figures.PARAMETER_NAMES),
        name="tab-recovery",
        caption=f"""Correlations with {md(true.name)} found in simulated data sets: their standard
        deviation (SD), interquartile range (IQR) and quantiles.{study.version_of("Table 7")}""",
    )

# %% [markdown] holds="fused"
# In nine sets out of ten, the location's correlation comes back between {eval}`number(low.mu)` and
# {eval}`number(high.mu, 3)`, and the shape's between {eval}`number(low.xi)` and
# {eval}`number(high.xi)` ([the table](#tab-recovery)).

# %% [markdown] holds="published and low.mu > 0.9 and low.xi < 0 < high.xi"
# So a truly high correlation between the shapes can come out negative. The authors rightly warn
# against reading much into their 0.84.

# %% [markdown]
# (sec-delta-monte-carlo)=
# ## Delta method or Monte Carlo?
#
# The return level is convex in the log scale and the shape, so the two standard errors should part
# where those parameters are uncertain.

# %%
on_map = fit.return_levels(study.grid, return_period, jobs=1)
held_out = fit.joint.leave_one_out().predicted.return_levels(return_period, seed=seed)

# %%
fig, axes = figures.subplots(1, 2, height=3.2)
for ax, found, title in zip(
    axes, (on_map, held_out), ("(a) Map", "(b) Held-out sites"), strict=True
):
    ratio = found["se"] / found["se_delta"]
    ax.plot(found["se_delta"], ratio, "o", ms=2.5 if len(found) > 200 else 4.5, alpha=0.7, mew=0)
    ax.axhline(1, color="black", lw=0.8)
    ax.set(title=title, xlabel=study.label("Delta-method SE"), xlim=(0, None))
axes[0].set_ylabel("Monte Carlo ÷ delta method")
axes[1].set_yscale("log")
figures.style.plain_ticks(axes[1].yaxis)
figure(
    fig,
    name="fig-delta-monte-carlo",
    caption="The ratio of the two standard errors. Note the different scales."
    + study.version_of("Figure S6"),
    alt="Two scatter plots of the ratio of the standard errors against the delta method's.",
)
excess = [(found["se"] / found["se_delta"]).median() for found in (on_map, held_out)]

# %% [markdown]
# The median ratio of the Monte Carlo error to the delta method's is {eval}`number(excess[0])` on
# the map, and {eval}`number(excess[1])` at held-out sites, whose predictions include their own
# estimation error ([the figure](#fig-delta-monte-carlo)). The ratio is largest at
# {eval}`study.name(fit.target_only.sites.site[(held_out.se / held_out.se_delta).idxmax()])`.
