# %% [markdown]
# (sec-lesson-kriging)=
# # Lesson 3: Kriging along a line
#
# We have a noisy estimate at each of a dozen gauges. We want a value everywhere between them, with
# an honest error bar. One assumption gives both: that nearby places tend to be alike.
#
# :::{admonition} Before you start
# **Goals.** Draw from a Gaussian process. Krige noisy estimates in a few lines. Say what the range
# and the noise do to the map.
#
# **Prerequisites.** Covariance matrices, the multivariate normal distribution, and
# `np.linalg.solve`. [Lesson 2](31_short_records.ipynb) explains where the noise comes from.
#
# **Time.** About 40 minutes, and 40 more for the exercises.
# :::

# %% tags=["parameters"]
seed = 0
n_gauges = 12
range_km = 400  # of the true field
repeats = 2000  # simulated coasts in each experiment

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, answer, figure, interactive, number, percent, table
from tailfuse.figures import COLOURS

study = Study.of({"dataset": "synthetic"})
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A distribution for curves
#
# Let $\theta(s)$ be a GEV parameter, say the location, at $s$ km along a straight coast. It is a
# *Gaussian process* if its values at any set of places are jointly normal. We then need only a mean
# $\beta$ and a rule for covariances. The paper's rule is exponential:
#
# $$
# \operatorname{Cov}\{\theta(s), \theta(s')\} = a^2 \exp(-|s - s'| / \rho).
# $$ (eq-lesson-kernel)
#
# Here $a$ says how far the curve strays from its mean, and the *range* $\rho$ how far we must walk
# for it to change. To draw a curve, multiply independent normal numbers by a square root of the
# covariance matrix.

# %%
coast = np.linspace(0, 2000, 201)
beta, a = 1.5, 0.3  # metres


def kernel(here: np.ndarray, there: np.ndarray, rho: float) -> np.ndarray:
    return a**2 * np.exp(-np.abs(here[:, None] - there) / rho)


def draw_curves(count: int, rho: float) -> np.ndarray:
    root = np.linalg.cholesky(kernel(coast, coast, rho))
    return beta + rng.standard_normal((count, len(coast))) @ root.T


# %%
fig, axes = figures.subplots(1, 3, sharey=True, height=2.5)
for ax, rho in zip(axes, (40, 400, 4000), strict=True):
    ax.plot(coast, draw_curves(3, rho).T, lw=0.9)
    ax.set(title=f"ρ = {rho:,} km", xlabel="Distance (km)")
axes[0].set_ylabel("θ (m)")
figure(
    fig,
    name="fig-lesson-draws",
    caption="Three synthetic curves for each of three ranges, with the same mean and variance.",
    alt="Curves that jump about at a short range, and wander slowly at a long one.",
)

# %% [markdown]
# With a short range in [the figure](#fig-lesson-draws), a gauge would tell us little about the next
# bay. With a long one, a few gauges would pin down the coast.
#
# ## From gauges to a map
#
# We never see $\theta$ itself, only estimates $\hat\theta = \theta + \varepsilon$ at the gauges.
# Their covariance is signal plus noise, $V = \Sigma + W$. In our example every third gauge has a
# short record, and so a large error.

# %%
at = np.sort(rng.choice(len(coast), n_gauges, replace=False))
gauges = coast[at]
se = np.where(np.arange(n_gauges) % 3 == 0, 0.25, 0.06)
W = np.diag(se**2)

truths = draw_curves(repeats, range_km)  # many coasts; we look at the first
estimates = truths[:, at] + se * rng.standard_normal((repeats, n_gauges))

# %% [markdown]
# The estimates and the unknown $\theta(s_0)$ are jointly normal. Let $c$ hold the covariances
# between them. The usual formula for a conditional normal distribution gives
#
# $$
# \begin{aligned}
# \text{mean} &= \beta + c^\top V^{-1} (\hat\theta - \beta), \\
# \text{variance} &= a^2 - c^\top V^{-1} c.
# \end{aligned}
# $$ (eq-lesson-kriging)
#
# This is *kriging*. Start from the mean, and add a weighted sum of the gauges' surprises. Start
# from the full variance, and take off what the gauges explain.


# %%
def krige(values: np.ndarray, rho: float, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    V = kernel(gauges, gauges, rho) + noise
    c = kernel(gauges, coast, rho)
    weights = np.linalg.solve(V, c)  # a row for each gauge, a column for each place
    variance = a**2 - (c * weights).sum(axis=0)
    return beta + (values - beta) @ weights, np.sqrt(variance.clip(0))


mean, sd = krige(estimates[0], range_km, W)

# %%
fig, ax = figures.subplots()
ax.fill_between(coast, mean - 1.96 * sd, mean + 1.96 * sd, alpha=0.2, lw=0, label="95% band")
ax.plot(coast, mean, label="Kriged")
ax.plot(coast, truths[0], color="black", lw=0.8, label="Truth")
ax.errorbar(gauges, estimates[0], 1.96 * se, fmt="o", color=COLOURS["target_only"], label="Gauges")
ax.set(xlabel="Distance along the coast (km)", ylabel="θ (m)")
fig.legend(loc="outside upper center", ncols=4)
figure(
    fig,
    name="fig-lesson-kriging",
    caption="Kriging one synthetic coast. The bars are the gauges' own 95% intervals.",
    alt="A kriged curve through noisy gauges, with a band that pinches at precise gauges and "
    "swells between them.",
)

# %% [markdown]
# Notice three things in [the figure](#fig-lesson-kriging). The curve hugs the precise gauges, and
# feels free to miss the noisy ones. The band swells in the gaps. And the curve is smoother than the
# truth, because it is the average of all the curves that could have given these data.
#
# On the site you can drag the gauges of [the figure](#fig-move-kriging), or move them with the
# arrow keys. Put two close together at different heights, and then raise the noise. Shorten the
# range, and watch the curve sink back to the mean.

# %%
interactive.kriging()

# %% [markdown]
# ## Why not join the dots?
#
# One picture proves nothing, so we score all the coasts. The rival is the same method with $W = 0$,
# which takes each estimate as exact and passes through it.


# %%
def score(values: np.ndarray, rho: float, noise: np.ndarray) -> dict[str, float]:
    mean, sd = krige(values, rho, noise)
    error = mean - truths
    return {
        "RMSE at gauges (m)": np.sqrt(np.mean(error[:, at] ** 2)),
        "RMSE everywhere (m)": np.sqrt(np.mean(error**2)),
        "Coverage": np.mean(np.abs(error) < 1.96 * sd),
    }


careful, naive = score(estimates, range_km, W), score(estimates, range_km, 0 * W)

# %%
table(
    pd.DataFrame([careful, naive], ["Noise allowed for", "Noise ignored"]),
    name="tab-lesson-noise",
    caption=f"""Root mean square error (RMSE) against the truth, and how often the 95% band covers
    it, over {repeats:,} synthetic coasts.""",
    formats={"RMSE at gauges (m)": 3, "RMSE everywhere (m)": 3, "Coverage": percent},
)

# %% [markdown]
# Kriging improves on the gauges *at the gauges*: it cuts their error by
# {eval}`percent(1 - careful['RMSE at gauges (m)'] / naive['RMSE at gauges (m)'])`
# ([the table](#tab-lesson-noise)), because neighbours correct a noisy estimate. Ignoring the noise
# also spoils the band, which then covers {eval}`percent(naive['Coverage'])` of the truth.

# %% [markdown]
# ## On the synthetic coast
#
# In practice nobody hands us $\beta$, $a$ and $\rho$. The estimates are jointly normal, so they
# have a likelihood, and the library maximizes it (Exercise 2 does so by hand). `tf.fuse` runs the
# whole chain: a GEV at each gauge, the bootstrap for $W$, and then the spatial fit.

# %%
world = tf.synthetic.simulate(seed=seed, sites={"gauge": 30})
fit = tf.fuse(world.maxima, replicates=200, starts=2, seed=seed, jobs=1)

points = world.points(300)
mapped, true = fit.predict(points).parameters(), world.parameters(points)

# %%
own = fit.site_table()
km = np.append(0, np.diag(tf.geometry.distance_km(points), 1).cumsum())
own_km = km[tf.geometry.distance_km(own[["lon", "lat"]], points).argmin(axis=1)]
fig, axes = figures.subplots(2, 1, sharex=True, height=4.8)
for ax, (name, label) in zip(axes, {"mu": "Location μ (m)", "xi": "Shape ξ"}.items(), strict=True):
    centre, half = mapped[name], 1.96 * mapped[f"se_{name}"]
    ax.fill_between(km, centre - half, centre + half, alpha=0.2, lw=0, label="95% band")
    ax.plot(km, centre, label="Kriged")
    ax.plot(km, true[name], color="black", lw=0.8, label="Truth")
    style = {"fmt": "o", "ms": 3.5, "lw": 0.7, "color": COLOURS["target_only"], "label": "Gauges"}
    ax.errorbar(own_km, own[name], 1.96 * own[f"se_{name}"], **style)
    ax.set_ylabel(label)
axes[1].set_xlabel("Distance from Texas (km)")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
figure(
    fig,
    name="fig-lesson-shrinkage",
    caption="Two GEV parameters kriged from 30 gauges on the synthetic coast.",
    alt="The kriged location passes through the gauges. The kriged shape is a much flatter line "
    "through widely scattered gauges.",
)
at_gauges = fit.predict(own[["lon", "lat"]]).parameters()
kept = at_gauges[["mu", "xi"]].std() / own[["mu", "xi"]].std()
inside = ((mapped["xi"] - true["xi"]).abs() < 1.96 * mapped["se_xi"]).mean()

# %% [markdown]
# One method treats the two panels of [the figure](#fig-lesson-shrinkage) quite differently. At the
# gauges, the map keeps {eval}`percent(kept['mu'])` of the spread of the locations, which are
# precise. It keeps {eval}`percent(kept['xi'])` of the spread of the shapes, and puts the rest down
# to noise. This *shrinkage* is our answer to Lesson 2.
#
# It can go too far. The shape's 95% band covers the truth along {eval}`percent(inside)` of this
# coast. When noise swamps the signal, the fit can conclude that the shape hardly varies, and the
# band treats that conclusion as certain. Lesson 5 tests such bands over several coasts.

# %% [markdown]
# ## What to remember
#
# - Kriging is a conditional normal distribution: a map and its error from one formula.
# - Each gauge is weighted by its distance, by its noise, and by what the others already say.
# - Between distant gauges the map falls back to the mean. To do better, we need more data there.
#
# ## Exercises
#
# **1. The wrong range.** Use `score` with a range ten times too short, and ten times too long.
# Which suffers more, the map or its band? What does the band cover in the second case?

# %% tags=["hide-cell", "solution"]
for factor in (0.1, 1, 10):
    _, rmse, coverage = score(estimates, factor * range_km, W).values()
    print(f"range x {factor:<3}: RMSE {rmse:.3f} m, coverage {coverage:.0%}")
answer(coverage_from_0_to_1=(coverage, 0.03))

# %% [markdown] tags=["solution"]
# Too short a range spoils the map, but admits it with a wide band. Too long a range changes the map
# less, but claims to know the gaps, and its coverage collapses.

# %% [markdown]
# **2. Learn the range.** Up to a constant, the negative log-likelihood of the estimates is
# $\tfrac12 (\log|V| + r^\top V^{-1} r)$, with $r = \hat\theta - \beta$. Minimize it over a grid of
# ranges, for every coast in `estimates`. How well do these gauges fix $\rho$?

# %% tags=["hide-cell", "solution"]
candidates = np.geomspace(range_km / 20, range_km * 20, 61)
r, profile = (estimates - beta).T, []
for rho in candidates:
    V = kernel(gauges, gauges, rho) + W
    profile.append((np.linalg.slogdet(V)[1] + (r * np.linalg.solve(V, r)).sum(axis=0)) / 2)
low, middle, high = np.quantile(candidates[np.argmin(profile, axis=0)], [0.1, 0.5, 0.9])
answer(median_range_in_km=(middle, 0.2 * middle))

# %% [markdown] tags=["solution"]
# The median estimate is {eval}`number(middle, 0)` km, for a truth of {eval}`range_km` km. But the
# middle 80% run from {eval}`number(low, 0)` to {eval}`number(high, 0)` km, even with the mean and
# variance given. Do not read much into one fitted range.

# %% [markdown]
# **3. One more gauge.** You may add a gauge with a standard error of 0.06 m. Where does it most
# reduce the variance, averaged along the coast? Do you need any measurements to decide?


# %% tags=["hide-cell", "solution"]
def mean_variance(places: np.ndarray, errors: np.ndarray) -> float:
    V, c = kernel(places, places, range_km) + np.diag(errors**2), kernel(places, coast, range_km)
    return np.mean(a**2 - (c * np.linalg.solve(V, c)).sum(axis=0))


np.testing.assert_allclose(mean_variance(gauges, se), np.mean(sd**2))
after = [mean_variance(np.append(gauges, s), np.append(se, 0.06)) for s in coast]
answer(best_place_in_km=(coast[np.argmin(after)], 40))

# %% [markdown] tags=["solution"]
# At {eval}`number(coast[np.argmin(after)], 0)` km, where it cuts the mean variance by
# {eval}`percent(1 - min(after) / np.mean(sd ** 2))`. Given the covariance rule, the kriging
# variance does not depend on the measured values, so a network can be planned before it is built.

# %% [markdown]
# **4. Shared storms.** Give every gauge an error of 0.2 m, with a correlation of
# $\exp(-d / 1000\,\text{km})$ between gauges $d$ apart. Krige with the full $W$, and then with only
# its diagonal. What goes wrong?

# %% tags=["hide-cell", "solution"]
shared = 0.2**2 * np.exp(-np.abs(gauges[:, None] - gauges) / 1000)
stormy = truths[:, at] + rng.standard_normal((repeats, n_gauges)) @ np.linalg.cholesky(shared).T
for name, noise in {"full W": shared, "diagonal": np.diag(np.diag(shared))}.items():
    _, rmse, coverage = score(stormy, range_km, noise).values()
    print(f"{name:8}: RMSE {rmse:.3f} m, coverage {coverage:.0%}")
answer(diagonal_coverage_from_0_to_1=(coverage, 0.02))

# %% [markdown] tags=["solution"]
# The diagonal model expects the errors of neighbours to cancel. They do not, so its band is too
# narrow. This is why Lesson 2 resampled whole years.
