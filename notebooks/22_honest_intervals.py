# ---
# jupyter:
#   tailfuse:
#     slow: true
# ---

# %% [markdown]
# (sec-honest-intervals)=
# # Why the intervals fail, and the cure
#
# **The paper's 95% intervals are too narrow on every synthetic network that we tried.** The refined
# model's meet their claim up to a few hundred sites, and fall a little short beyond. Real gauges
# cannot show this. The paper finds all 29 inside its intervals, but those are for a gauge's noisy
# estimate, and are wide enough to hide an error in the true level's. So this chapter uses a
# simulation study, and all its data are synthetic.

# %% tags=["parameters"]
seed = 0
live_worlds = 3  # stored simulations to run again, as a check

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, caching, figure, number, percent, table
from tailfuse.book.trials import stored_networks, stored_worlds, with_error
from tailfuse.geometry import distance_km
from tailfuse.worlds import score_worlds

study = Study.of({"dataset": "synthetic", "seed": seed})
fuse = caching(tf.fuse)

# %% [markdown]
# (sec-worlds-coverage)=
# ## A simulation study
#
# Each simulated coast has true GEV fields, gauges with gaps and a trend, a biased simulator, and 43
# years of storms that neighbours share. Four kinds of truth take turns: a Gaussian location, a
# log-normal one, smoother fields than either model expects, and storms whose dependence lasts into
# the far tail, as that of real ones does. Both models start from the raw maxima. We count how often
# the interval holds the true 100-year level, at 30 points with no site.
#
# The study is too long to run here, so its results are stored with the book. We run the first few
# coasts again.

# %%
runs = stored_networks()
again = cached(score_worlds, list(range(live_worlds)))

# %%
stored = stored_worlds().merge(again[["seed", "model"]])
groups = runs.groupby(["gauges", "simulations", "model"])
means, counts = groups.mean(numeric_only=True), groups.size()
cover = means["coverage"].unstack()
rows = {}
for (gauges, simulations, model), one in groups:
    row = rows.setdefault(f"{gauges} + {simulations:,}", {})
    row[model] = f"{with_error(100 * one.coverage, 1)} ({len(one)})"
    if model == "refined":
        row["Truth above"] = number(100 * one.truth_above.mean(), 1)
        row["Truth below"] = number(100 * (1 - one.coverage - one.truth_above).mean(), 1)
shown = pd.DataFrame(rows).T.fillna("").rename_axis("Gauges + simulations")
table(
    shown.rename(columns={"paper": "Paper's model", "refined": "Refined model"}),
    name="tab-coverage",
    caption="""Stored coverage of the 95% interval (%), with its standard error and the number of
    synthetic coasts. The last two columns split the refined model's misses.""",
)
by_truth = runs.query("model == 'refined'").groupby("truth")["coverage"].mean()

# %% [markdown] holds="np.allclose(again.rmse, stored.rmse, rtol=0.02)"
# The {eval}`live_worlds` coasts that we ran again match their stored rows.

# %% [markdown] holds="cover.paper.max() < 0.85 and cover.paper[30, 400] < cover.paper[30, 100]"
# On networks like its own, the paper's model covers {eval}`percent(cover.paper[30, 100])`
# ([the table](#tab-coverage)). With six gauges alone it covers {eval}`percent(cover.paper[6, 0])`,
# and with four times as many simulation sites {eval}`percent(cover.paper[30, 400])`. All the points
# of a coast share its storms, so a row with few coasts is rough. The paper's model, which is slow
# on dense networks, ran on only the first few. Small and dense networks fail for different reasons.

# %% [markdown]
# (sec-left-out-uncertainty)=
# ## With few sites, the parameters are not known
#
# Kriging takes the means, loadings and ranges as known, as the authors point out. With six gauges
# they are far from it. The shape's estimates scatter no more than their errors explain, so its
# fitted spatial variance is often zero, and the model then claims to know the shape exactly,
# everywhere.
#
# The cure is to treat the covariance parameters $\phi$ as uncertain. The refined model gives them
# weak priors, which keep any variance from vanishing, and approximates their posterior distribution
# by a normal one about its mode. It then kriges with the posterior mean of the covariance function,
#
# $$
# \bar{\mathbf C}(d) = \operatorname{E}_\phi \Bigl[\sum_k \mathbf a_k \mathbf a_k^\top e^{-d/\rho_k}
# + \operatorname{diag}(\boldsymbol\tau^2)\,\mathbf 1\{\text{same site}\}\Bigr],
# $$ (eq-mean-covariance)
#
# where $\mathbf a_k$ is a column of the loadings. A linear predictor's mean square error is linear
# in the covariance function. So this gives the linear predictor of least error over all plausible
# $\phi$, and its kriging variance is that error. The means are integrated out, by restricted
# likelihood and universal kriging.
#
# The *nugget* $\boldsymbol\tau$ is each site's own quirk, such as a sheltered harbour. One prior
# deserves mention. It pulls the sources' loadings together, since a simulator is built to resemble
# the truth. It has heavy tails, so the pull gives way when the data show that the sources differ.
#
# ## With many sites, the errors are not known
#
# Forty years cannot estimate a correlation for each pair of a thousand estimates. Kriging seeks out
# the directions in which the sample covariance happens to be too small, and trusts them. The taper
# adds a second fault. It declares errors independent a few hundred kilometres apart, although all
# saw the same storms, so a shared error looks like many confirmations. Resampling each source apart
# does the same between sources.
#
# The cure is to model the errors too. We resample the same years for all sources, as the authors
# suggest, and fit the bootstrap correlations by least squares with a small coregionalization,
#
# $$
# \operatorname{Corr}(d) = \mathbf B_0\,\mathbf 1\{\text{same site}\}
# + \sum_g \mathbf B_g\, e^{-d/\lambda_g},
# $$ (eq-error-model)
#
# with fixed ranges $\lambda_g$ from 15 to 4,000 km and positive semi-definite matrices
# $\mathbf B_g$. [The figure](#fig-error-model) compares the two treatments on one synthetic coast.

# %%
fits = {model: fuse(study.maxima, model=model, seed=seed) for model in ("paper", "refined")}

# %%
fig, axes = figures.subplots(1, 2, height=3.1, sharey=True)
for ax, (model, fit), title in zip(axes, fits.items(), ("Paper's", "Refined"), strict=True):
    data = fit.joint.observations
    sites = np.flatnonzero(data.sites["source"] == "simulation")
    errors, pairs = data.noise(sites, np.full(len(sites), 2)), np.triu_indices(len(sites), 1)
    used = errors / np.sqrt(np.outer(errors.diagonal(), errors.diagonal()))
    km, sample = distance_km(data.places[sites])[pairs], pd.DataFrame(data.replicates[sites, 2].T)
    dots = {"ms": 2, "mew": 0, "rasterized": True}
    ax.plot(km, sample.corr().to_numpy()[pairs], "o", color="#bbbbbb", label="Bootstrap", **dots)
    colour = figures.COLOURS["joint" if model == "paper" else "refined"]
    ax.plot(km, used[pairs], "o", color=colour, label="As used", **dots)
    ax.set(xlim=(0, 900), xlabel="Distance (km)", title=f"{title} model")
    ax.legend(markerscale=3)
axes[0].set_ylabel("Correlation")
figure(
    fig,
    name="fig-error-model",
    caption="The correlation between the errors of the shape at two synthetic simulation sites.",
    alt="Correlation against distance: tapered on the left, and smooth on the right.",
)

# %% [markdown]
# The errors' sizes are pooled over each source's sites, with an allowance for record length. A
# site's own standard error rises with its estimate, so weighting by it would drag the map towards
# light tails. Last, a weak prior on the shape lets even a ten-year record be fitted. Its shrinkage,
# and the small-sample bias of the scale and the shape, are measured on simulated GEV samples and
# removed.
#
# ## The result
#
# The refined model covers between {eval}`percent(cover.refined.min())` and
# {eval}`percent(cover.refined.max())` on the five networks, and between
# {eval}`percent(by_truth.min())` and {eval}`percent(by_truth.max())` on the four kinds of truth. It
# errs on the wide side with six gauges, and on the narrow side with a thousand sites or more. The
# price is width. On networks like the paper's, its intervals average
# {eval}`study.in_unit(means.width[30, 100, "refined"])` against
# {eval}`study.in_unit(means.width[30, 100, "paper"])`, while the RMSE of the level is
# {eval}`study.in_unit(means.rmse[30, 100, "refined"])` against
# {eval}`study.in_unit(means.rmse[30, 100, "paper"])`.
#
# These coasts are kinder than a real one. Their maxima are exactly GEV, their fields behave alike
# everywhere, and no site has a quirk. The study shows that the method accounts for what it does not
# know within its own assumptions, and no more than that.
