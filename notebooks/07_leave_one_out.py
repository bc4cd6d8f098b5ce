# ---
# jupyter:
#   tailfuse:
#     min_sites: 6
# ---

# %% [markdown]
# # Leave-one-out validation

# %% [markdown] holds="published and 0.3 < rmse.reduction < 0.45 and 0.2 < strict.reduction < rmse.reduction"
# **Fusion cuts the error at a held-out gauge by about a third, mostly through the location.** The
# gain survives a stricter test than the paper's, though the errors themselves are then larger.

# %% [markdown]
# A map makes claims about places with no record. We cannot check those, but we can hold out one
# target site, predict it from the rest, and compare the prediction with the site's own fit. That
# fit is itself noisy, so even the truth would not score an error of zero.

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
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"
predictors = None  # spatial predictors, such as "mhhw" or "elevation, slope"
predictor_table = None  # the path of a table to interpolate them from; the tides serve for mhhw

# %%
import numpy as np
import pandas as pd
from scipy import stats

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, caching, figure, number, percent, table, tables
from tailfuse.book.validation import refitted
from tailfuse.geometry import distance_km, network_scale
from tailfuse.validation import baselines
from tailfuse.validation.assessment import calibration, error_decomposition

study = Study.of(globals())
fuse, published, in_unit = caching(tf.fuse), study.as_published, study.in_unit

# %% [markdown]
# (sec-leave-one-out)=
# ## The paper's test
#
# With the fitted parameters held fixed, leaving out a site has a closed form
# ([Rasmussen and Williams, 2006](../book/references.md#Rasmussen2006)). Write
# $\mathbf P = \mathbf V^{-1}$, and let $b$ pick out the site's three estimates. Given all the
# others, they are Gaussian with mean and covariance
#
# $$
# \mathbf m_b = \mathbf y_b - \mathbf P_{bb}^{-1} (\mathbf P \mathbf r)_b, \qquad
# \mathbf Q_b = \mathbf P_{bb}^{-1}.
# $$ (eq-loo-shortcut)
#
# We score the means by their root mean square error (RMSE). The log predictive density (LPD),
# $\sum_b \log \mathcal N(\mathbf y_b \mid \mathbf m_b, \mathbf Q_b)$, judges the uncertainty too;
# higher is better.

# %%
fit = fuse(study.maxima, **study.options)
loo = fit.leave_one_out(period=return_period)
rmse = loo.scores.loc["rl_rmse"]

# %%
fused, held = fit.joint is not fit.target_only, loo.joint.table
table(
    tables.scores(study, tables.both_models(study, loo), gain=True),
    name="tab-loo",
    caption=f"""RMSEs and the LPD at {len(held)} sites, by the closed-form
    leave-one-out.{study.version_of("Table 2")}""",
)
miss = (held["return_level"] - held["observed_return_level"]).set_axis(held["site"])
worst = miss.abs().nlargest(3).index
figure(
    figures.predicted_against_observed(loo, names={site: study.name(site) for site in worst[:1]}),
    name="fig-loo-scatter",
    caption="Each held-out site's prediction against its own estimate."
    + study.version_of("Figure S5"),
    alt="Scatter plots of predicted against estimated GEV parameters and return levels.",
)
gains, share = loo.scores["reduction"], (miss[worst] ** 2).sum() / (miss**2).sum()

# %% [markdown]
# The RMSE of the {eval}`return_period`-year level is {eval}`in_unit(rmse.joint)`
# ([the table](#tab-loo) and [the figure](#fig-loo-scatter)). Three sites account for
# {eval}`percent(share)` of the squared error: {eval}`study.name(worst[0])`,
# {eval}`study.name(worst[1])` and {eval}`study.name(worst[2])`.

# %% [markdown] holds="fused"
# From {eval}`study.target` alone the RMSE is {eval}`in_unit(rmse.target_only)`, so fusion changes
# it by {eval}`percent(-rmse.reduction)`. The joint model has the higher predictive density at
# {eval}`loo.joint_wins` of the {eval}`len(held)` sites.
#
# (sec-decomposition)=
# To see where the change comes from, we start from the target's own predictions and swap in one
# parameter of the joint model at a time.

# %%
swaps = error_decomposition(loo)

# %%
if fused:
    taken = pd.Index(["Nothing", "μ", "log σ", "ξ", "All three"], name="From the joint model")
    table(
        swaps.set_axis(taken).set_axis([study.label("RMSE"), "Reduction"], axis=1),
        name="tab-decomposition",
        caption=f"""The RMSE of the {return_period:g}-year level as parameters are swapped in. The
        level is nonlinear in them, so the reductions do not add up."""
        + study.version_of("Table 3"),
        formats={study.label("RMSE"): study.decimals, "Reduction": percent},
    )

# %% [markdown] holds="published and gains.mu_rmse > 0.6 and max(gains.log_sigma_rmse, gains.xi_rmse) < 0.15"
# The location does most of the work ([the table](#tab-decomposition)). Its own error falls by
# {eval}`percent(gains.mu_rmse)`, because the tide changes from bay to bay in ways that ADCIRC
# resolves and 29 gauges cannot. The shape hardly improves and the scale gets slightly worse. Both
# rest on a few great storms, and the gauges' own estimates of them are too noisy to show much of a
# gain. The paper has 0.467 m against 0.724 m, a reduction of 35.5%, from
# [a different bootstrap](12_reproduction.ipynb).

# %% [markdown]
# (sec-calibration)=
# ## Are the intervals calibrated?
#
# The probability integral transform (PIT) is the predicted probability of a value below the one
# observed. If the predictions are calibrated it is uniform, and a central 80% interval holds about
# 80% of the sites.

# %%
inside = calibration(loo.joint, levels=[0.5, 0.8, 0.95])

# %%
table(
    tables.calibration(loo.joint),
    name="tab-calibration",
    caption=f"""How many of {len(held)} sites lie inside the predictive intervals, with a
    Kolmogorov–Smirnov (KS) test of a uniform PIT. The level's interval is the delta
    method's.{study.version_of("Table 4")}""",
)
figure(
    figures.pit_histograms(loo),
    name="fig-pit",
    caption="""PIT histograms. A hump means intervals that are too wide, and a U intervals that are
    too narrow. The dashed line is the count expected."""
    + study.version_of("Figure S4"),
    alt="Four histograms of PIT values, each with a line at the count expected.",
)

# %% [markdown]
# The 95% interval for the return level holds {eval}`inside.loc["return_level", 0.95]` of the
# {eval}`len(held)` sites ([the table](#tab-calibration) and [the figure](#fig-pit)).

# %% [markdown] holds="published and inside.loc['xi', 0.8] == 29 and inside.loc['return_level', 0.8] in range(21, 27)"
# The location and the return level look calibrated. The shape's intervals are too wide: all 29
# gauges fall inside the 80% interval, which has probability {eval}`number(0.8**29, 4)` for
# independent sites, and its PIT is humped. So, as the paper notes, is the log scale's. The KS test
# is too weak to notice.

# %% [markdown]
# These intervals are for a site's noisy *estimate*, and include its estimation error. They can pass
# this check while the map's intervals for the *true* level are too narrow. Only a
# [simulation study](22_honest_intervals.ipynb) can test those.

# %% [markdown] holds="fused"
# The paper also looks for bias near clusters of simulation sites, where a simulator's errors would
# weigh most. We correlate each standardized residual with the number of such sites nearby.

# %%
others = fit.joint.sites.query("source != @study.target")[["lon", "lat"]]
radius = 100 * network_scale(fit.joint.sites[["lon", "lat"]])  # km
nearby = (distance_km(held[["lon", "lat"]], others) < radius).sum(axis=1)
residual = (held["observed_return_level"] - held["return_level"]) / held["se_return_level"]
cluster = stats.spearmanr(nearby, residual) if np.ptp(nearby) else None

# %% [markdown] holds="cluster is not None"
# For the return level and a radius of {eval}`number(radius, 0)` km, the rank correlation is
# {eval}`number(cluster.statistic)` (p = {eval}`number(cluster.pvalue)`).

# %% [markdown] holds="published and cluster.pvalue > 0.05"
# Like the authors, we see no such bias, though 29 gauges could reveal only a strong one.

# %% [markdown]
# (sec-baselines)=
# ## A stricter test
#
# The closed form does not hide a site completely. The spatial parameters were fitted with its help.
# And since $\mathbf V$ includes $\mathbf W$, it uses the neighbours' estimation errors to predict
# the site's own, a skill that is of no use at a new place. The stricter test refits Stage 2 without
# the site, starting from the full fit, and kriges it like any other point.

# %% [markdown] holds="fused"
# We add two rivals that need no spatial model. Each reads the nearest site of another source and
# corrects its parameters, by a constant or by a regression that is fitted to the other target
# sites.

# %%
refits = refitted(fit, period=return_period)  # tf.cross_validate, for both models
rivals = {
    f"Nearest site, {name}": baselines.nearest_site(fit.joint, correction=how, period=return_period)
    for how, name in [("bias", "offset"), ("regression", "regression")] * fused
}

# %%
table(
    tables.scores(study, tables.both_models(study, refits) | rivals),
    name="tab-baselines",
    caption="RMSEs and the LPD when each site is left out of the fitting too.",
)
strict = refits.scores.loc["rl_rmse"]
simple = rivals.get("Nearest site, regression")

# %% [markdown]
# With refits the RMSE is {eval}`in_unit(strict.joint)`, against {eval}`in_unit(rmse.joint)` from
# the closed form ([the table](#tab-baselines)). This is the fairer guess at how far the map would
# be from a new site's own estimate.

# %% [markdown] holds="fused"
# Fusion now changes the RMSE by {eval}`percent(-strict.reduction)`. The regression on the nearest
# site scores {eval}`in_unit(simple.scores.rl_rmse)`, and its 95% intervals hold
# {eval}`calibration(simple).loc["return_level", 0.95]` of the {eval}`len(held)` sites, against
# {eval}`calibration(refits.joint).loc["return_level", 0.95]` for the joint model.

# %% [markdown] holds="published and simple.scores.lpd > refits.joint.scores.lpd and abs(simple.scores.rl_rmse - strict.joint) < 0.05"
# **At these gauges the regression is as accurate as the joint model, and has the better LPD.** What
# counts is having a simulation close by, more than how it is used. The spatial model's advantages
# lie elsewhere: it gives a continuous map, and an uncertainty that grows with the distance from the
# data.
