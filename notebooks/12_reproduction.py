# ---
# jupyter:
#   tailfuse:
#     datasets: [paper]
#     slow: true
# ---

# %% [markdown]
# (sec-reproduction)=
# # Reproduction report
#
# **The paper reproduces.** Working from the text of
# [White et al. (2026)](../book/references.md#White2026) with code of our own, we recover its main
# numbers, and on the authors' own bootstrap replicates we recover the leave-one-out results to the
# last digit or so, and the block RMSE to about 1%. Its central claim stands. A few lesser claims do
# not. Such a check is possible only because the authors published their data and software.
#
# This report always uses the paper's settings.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
report_seeds = 4  # runs with the positional bootstrap
report_starts = 5  # starts for each fold, taper and subset
# These are shared with earlier chapters, whose results are reused.
test_replicates = 2999
batches = 4
trial_starts = 4
recovery_sets = 100

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse.book import Study, cached, caching, number, percent, reproduction, table
from tailfuse.book.reproduction import parity, verdicts
from tailfuse.book.trials import stored_worlds
from tailfuse.book.validation import refitted
from tailfuse.stage1 import goodness_of_fit
from tailfuse.validation import baselines, sensitivity
from tailfuse.validation.assessment import calibration

study = Study.of({"dataset": dataset, "seed": seed})
fuse, fit_spatial, in_unit = caching(tf.fuse), caching(tf.fit_spatial), study.in_unit
anderson_darling = caching(goodness_of_fit.anderson_darling)

fit, grid = fuse(study.maxima, **study.options), reproduction.paper_grid()
tests = anderson_darling(fit.sites, replicates=test_replicates, seed=seed)
recovered = cached(sensitivity.recovery, fit.joint, datasets=recovery_sets, seed=seed)
parts = [
    reproduction.fixed_numbers(fit),
    reproduction.fit_test_numbers(tests["p_value"], replicates=test_replicates, seed=seed),
    reproduction.recovery_numbers(recovered, seed=seed),
]
random = cached(reproduction.random_numbers, fit, grid, starts=report_starts)
ours = pd.concat([pd.concat(parts)["ours"], pd.Series(random)])
theirs = parity.stored()["value"]
report = verdicts.compare(parity.stored(), ours)

# %% [markdown]
# ## The claims

# %% tags=["hide-input"]
strict = refitted(fit, period=100).scores.loc["rl_rmse"]
regression = baselines.nearest_site(fit.joint)
inside = calibration(regression).loc["return_level", 0.95]
coverage = stored_worlds().query("distortion == 1 and model == 'paper'")["coverage"].mean()
gulf = [np.sqrt((29 * a**2 - 25 * b**2) / 4) for a, b in [(0.665, 0.496), (0.810, 0.776)]]
tapers = ours[["taper_150_loo_rl_joint", "loo_rl_joint", "taper_500_loo_rl_joint"]]

# %% [markdown]
# Each claim in bold is the paper's, in our words. "Ours" is the book's default analysis, with its
# own bootstrap.

# %% [markdown] holds="ours.trending_NOAA == 19 and ours.cor_mu > 0.99 and ours.block_rl_reduction > 10"
# ### These hold
#
# 1. **The gauges have trends, and the simulations do not.** The paper finds them at 19 of 29 gauges
#    and 1 of 100 simulation sites. We find {eval}`int(ours.trending_NOAA)` and
#    {eval}`int(ours.trending_ADCIRC)`.
# 2. **The two sources' locations are almost perfectly correlated.** Paper 0.995; ours
#    {eval}`number(ours.cor_mu, 3)`.
# 3. **The location gives the largest part of the gain.** Swapping it in alone lowers the RMSE by
#    18% in the paper, and by {eval}`number(ours.swap_mu_reduction, 0)`% here.
# 4. **The taper's range hardly matters.** The RMSE runs from 0.463 to 0.467 m in the paper, and
#    from {eval}`number(tapers.min(), 3)` to {eval}`in_unit(tapers.max(), 1)` here.

# %% [markdown] holds="30 < ours.loo_rl_reduction < 45 and strict.reduction > 0.2 and ours.bonferroni == 0"
# ### These hold with a caveat
#
# 5. **Fusion cuts the leave-one-out RMSE of the 100-year level by 35%.** We find
#    {eval}`number(ours.loo_rl_reduction, 0)`%, and {eval}`percent(strict.reduction)` with refits.
#    But the closed form [flatters the errors themselves](07_leave_one_out.ipynb):
#    {eval}`in_unit(ours.loo_rl_joint)` becomes {eval}`in_unit(strict.joint)`.
# 6. **The gain persists when whole regions are held out.** Paper 18%; ours
#    {eval}`number(ours.block_rl_reduction, 0)`%. But five blocks are little evidence, and fusion
#    does not win in all of them.
# 7. **The GEV fits.** It does, but the test rejects at {eval}`int(ours.rejected)` of 129 sites, not
#    at 1. That is still compatible with chance.
# 8. **The shapes are strongly correlated too.** Paper 0.84; ours {eval}`number(ours.cor_xi)`. The
#    authors warn that it may be much lower, and we agree that it is
#    [very poorly determined](09_sensitivity.ipynb).

# %% [markdown] holds="ours.block_gulf_joint > ours.block_gulf_target_only and ours.density_30 < 30 and inside > 25"
# ### These do not hold
#
# 9. **Without Gulf gauges, the joint model holds up where the gauge-only model fails.** The two
#    rows for the return level in the paper's Table 5 imply a Gulf RMSE of {eval}`in_unit(gulf[0])`
#    for the joint model and {eval}`in_unit(gulf[1])` for the gauges alone. We find
#    {eval}`in_unit(ours.block_gulf_joint)` and {eval}`in_unit(ours.block_gulf_target_only)`. The
#    apparent failure comes from [how the density was scored](08_block_validation.ipynb).
# 10. **The gain saturates, near 35%, at about 30 simulation sites.** On the authors' own subsets
#     and replicates we find {eval}`number(theirs.subset_25, 0)`% with 25 sites,
#     {eval}`number(theirs.subset_50, 0)`% with 50 and {eval}`number(theirs.subset_75, 0)`% with 75.
#     The table in their repository rises in the same way.
# 11. **Treating the fitted parameters as known does not make the intervals too narrow.** The paper
#     offers what it calls indirect evidence: its leave-one-out intervals cover more gauges than
#     they claim to, with 29 of 29 at 95% (ours: {eval}`int(ours["cover_return_level_0.95"])`). But
#     those intervals are for noisy estimates. In a stored
#     [simulation study](22_honest_intervals.ipynb), the map's 95% intervals cover the true level
#     {eval}`percent(coverage)` of the time.
# 12. **A simple correction of the nearest simulation gives no calibrated uncertainty.** A
#     regression passes the same indirect check as the paper's model, with {eval}`inside` of the 29
#     gauges inside its 95% intervals.
# 13. **The order of the components does not matter.** It does, a little, as the end of this report
#     shows.

# %% [markdown]
# (sec-parity)=
# ## Parity on the authors' replicates
#
# Most of the paper's numbers depend on 500 random resamples, so an analysis that draws its own can
# only come close. The decisive test is to hand our code the authors' replicates, which we obtained
# by running their package with their seeds. The site fits, the error covariance, the search, the
# kriging and the scores are then all ours.

# %%
main = ["cor_mu", "cor_log_sigma", "cor_xi", "loo_rl_joint", "loo_rl_target_only"]
main += ["loo_rl_reduction", "lpd_joint", "loo_wins", "level_min", "level_max", "block_rl_joint"]
headline = report[report["key"].isin(main) & report["theirs"].notna()]
table(
    verdicts.as_text(headline.drop_duplicates("key", keep="last"), outcome=False),
    name="tab-parity",
    caption="""The paper's main numbers, beside our code on the authors' replicates and on our own.
    The middle column is stored with the book, whose tests compute it again. “The level” is the
    100-year return level.""",
    index=False,
)
drawn = report[report["theirs"].notna()]["outcome"]
fixed = report[report["kind"] != "random"]["outcome"]

# %% [markdown]
# [The table](#tab-parity) gives the main results. In all, {eval}`len(drawn)` printed numbers depend
# on those replicates. We match {eval}`(drawn == verdicts.SAME).sum()` in every digit, and
# {eval}`(drawn == verdicts.NEAR).sum()` more to within 1% or two units of the last digit. Of the
# {eval}`len(fixed)` that depend on the data alone, we match {eval}`(fixed == verdicts.SAME).sum()`
# in every digit. The other {eval}`len(report) - len(drawn) - len(fixed)` come from further batches
# of replicates, or from the test of fit.
#
# (sec-bootstrap-schemes)=
# ## Why our default differs
#
# We found two differences between the authors' bootstrap and ours. They explain much of the gap in
# [the table](#tab-bootstraps), though not all.


# %%
def with_bootstrap(scheme: str, offset: int) -> tf.Fit:
    choices = {"resampling": scheme, "seed": seed + offset, "starts": trial_starts}
    return fuse(study.maxima, **study.options | choices)


positional = [with_bootstrap("positional", i) for i in range(report_seeds)]
by_years = [fit, *(with_bootstrap("years", i) for i in range(1, batches + 1))]

# %%
keys = {"nll": 0, "lpd_joint": 0, "loo_rl_joint": 2, "loo_rl_target_only": 2, "cor_log_sigma": 2}
columns = {
    title: [number(theirs[prefix + key], decimals) for key, decimals in keys.items()]
    for title, prefix in {"Their replicates": "", "Strays removed": "screened_"}.items()
}
for title, fits in {"Ours, positions": positional, "Ours, years": by_years}.items():
    runs = pd.DataFrame(reproduction.headline(one) | {"nll": one.joint.nll} for one in fits)
    ends = {key: [number(x, d) for x in runs[key].agg(["min", "max"])] for key, d in keys.items()}
    columns[title] = [" to ".join(pair) for pair in ends.values()]
labels = ["Negative log-likelihood", "LPD, joint", "RMSE, joint (m)", "RMSE, gauges (m)"]
table(
    pd.DataFrame(columns, [*labels, "Correlation of log σ"]),
    name="tab-bootstraps",
    caption=f"""From the authors' bootstrap to ours. The first two columns are stored. The others
    are ranges over {len(positional)} and {len(by_years)} seeds.""",
)
gauges = fit.maxima.query("source == 'NOAA'")
shortest = gauges.groupby("site").size().min()
unused = (gauges.groupby("site").cumcount() >= shortest).sum()
farthest = max(np.nanmax(parity.stray_fits(one)) for one in positional)

# %% [markdown]
# (sec-failed-fits)=
# **A few of their bootstrap fits went astray.** A general-purpose optimizer will now and then stop
# far from the optimum and report success. In {eval}`int(theirs.stray_fits)` of the authors' 64,500
# fits, the location is between 0.5 and {eval}`in_unit(theirs.stray_largest, -1)` from the site's
# own estimate. In our runs of the same scheme the farthest is {eval}`in_unit(farthest)`. A
# covariance is sensitive to such outliers: removing just these takes the negative log-likelihood
# from {eval}`number(theirs.nll, 0)` to {eval}`number(theirs.screened_nll, 0)`. That is less than
# half of the way to our own runs of their scheme. Lesser failures of the same kind would account
# for the rest, but no threshold picks those out, so we have not shown it.
#
# **Their software resamples positions, not years.** It draws among each gauge's first
# {eval}`shortest` maxima, the length of the shortest record. That leaves {eval}`unused` of the
# {eval}`f"{len(gauges):,}"` gauge maxima out of every resample, and pairs different years wherever
# a record has a gap. Drawing calendar years, as the paper's text describes, keeps storms whole. It
# lowers both closed-form RMSEs, and leaves the gain from fusion much the same.
#
# ## The remaining differences

# %%
left = report[~report["outcome"].isin([verdicts.SAME, verdicts.NEAR, "Other replicates"])]
table(
    verdicts.as_text(left),
    name="tab-differences",
    caption="The printed numbers that we miss, each with its cause in italics.",
    index=False,
)

# %% [markdown]
# [The table](#tab-differences) lists what is left.
#
# **The test's p-values** come from the D'Agostino–Stephens formula for testing *normality*, applied
# to stationary fits. That formula allows for two fitted parameters of a normal distribution, and
# does not hold for a GEV with three.

# %%
stationary = tf.fit_sites(study.maxima)
statistics = anderson_darling(stationary, replicates=10)  # only the statistic is used
as_normal = goodness_of_fit.normal_table_p_value(statistics["statistic"], statistics["n_years"])

# %% [markdown]
# Used in that way, our statistics give {eval}`(as_normal < 0.05).sum()` rejection, at p =
# {eval}`number(as_normal.min(), 3)`: the paper's figures.
#
# **Local optima** probably explain the joint model's block scores. Each fold's likelihood has
# several, and depending on which are reached the RMSE of the level lies between
# {eval}`number(theirs.block_rl_min, 3)` and {eval}`in_unit(theirs.block_rl_max, 1)`. The paper's
# 0.665 m is just above that range, and its RMSEs for the three parameters lie within theirs. We
# keep each fold's best optimum.
#
# **The choice of subset** matters in the density study. The table's values are for one random
# subset, and the authors' own 15 sites give {eval}`number(theirs.subset_15, 0)`%, against the
# printed 20%. Their published curve is for stationary fits, and has no point at 30 sites. We could
# not reproduce the printed 35% there.
#
# **The westernmost simulation sites lie off Mexico,** south of the Texas end that the text gives
# for the network.
#
# **Simulation error** covers the recovery study, whose 100 data sets we drew afresh.
#
# **We cannot explain** the rest. The authors' replicates give a median bootstrap error of
# {eval}`number(theirs.se_xi_NOAA)` for the gauges' shape, where the text has 0.21. And the largest
# Atlantic standard error is {eval}`in_unit(theirs.se_max_atlantic)`, not 0.19 m; the paper does not
# say where its Atlantic coast begins, and we start it at Key West. Last, Pensacola is
# {eval}`number(ours.gulf_gap, 0)` km from Cedar Key, the nearest gauge outside its block, where the
# text has over 500.
#
# ## Two slips in the text

# %%
sigma, xi, y = 0.15, 0.2, -np.log(1 - 1 / 100)
as_printed = sigma / xi**2 * (1 - y**xi) - sigma / xi * y**-xi * np.log(y)
corrected = tf.gev.return_level_gradient(100, 0, sigma, xi)[2]
numerical = np.diff(tf.gev.return_level(100, 0, sigma, [xi - 1e-6, xi + 1e-6]))[0] / 2e-6

backwards = [(s, name) for s in study.sources for name in ("xi", "log_sigma", "mu")]
reordered = fit_spatial(fit.sites, fit.replicates, order=backwards, starts=trial_starts, seed=seed)
moved = (reordered.krige(grid).delta_method() - fit.joint.krige(grid).delta_method()).abs()

# %% [markdown]
# The paper's derivative of the return level in $\xi$ has $y_T^{\xi}$ where it needs $y_T^{-\xi}$.
# At $\sigma = 0.15$, $\xi = 0.2$ and $T = 100$, the printed form gives
# {eval}`number(as_printed, 3)`, the corrected one {eval}`number(corrected, 3)`, and a finite
# difference {eval}`number(numerical, 3)`. The paper's maps use Monte Carlo errors and are not
# affected.
#
# The paper also says that predictions do not depend on the order of the components. With triangular
# loadings and unequal ranges, another order is another model. Reversing each source's parameters
# moves the 100-year level by a median of {eval}`in_unit(moved.return_level.median())`, and by
# {eval}`in_unit(moved.return_level.max())` at most.
#
# ## Every number
#
# The full list leaves out settings, timings and numbers with no exact definition. Maps are on the
# authors' {eval}`len(grid)` points. We cannot check the paper's other three batches of replicates,
# but [our own batches](09_sensitivity.ipynb) vary about as much.

# %%
table(
    verdicts.as_text(report),
    name="tab-every-number",
    caption="The paper's numbers and ours. A row with no remark matches in every digit.",
    index=False,
    folded=f"Show all {len(report)} numbers",
)
