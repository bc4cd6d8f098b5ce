# %% [markdown]
# # Fits at single sites
#
# Stage 2 never sees the annual maxima, only three estimates from each site and the covariance of
# their errors. This chapter looks at those estimates, and at the two assumptions behind them: that
# the maxima are GEV, and that the errors are Gaussian.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
reference_year = None  # when the levels hold; None takes 2000, if the records span it
trend = True  # False fits the target's sites without a trend
resampling = "years"  # or "joint", or "positional" as in the authors' software
replicates = 500
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"
predictors = None  # spatial predictors, such as "mhhw" or "elevation, slope"
predictor_table = None  # the path of a table to interpolate them from; the tides serve for mhhw
test_replicates = 2999  # simulated records for each site's test of fit

# %%
import pandas as pd
from scipy import stats

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, caching, figure, number, percent, table, tables
from tailfuse.stage1 import goodness_of_fit

study = Study.of(globals())
bootstrap, anderson_darling = caching(tf.bootstrap), caching(goodness_of_fit.anderson_darling)
published, in_unit = study.as_published, study.in_unit

# %% [markdown]
# (sec-site-estimates)=
# ## The estimates

# %%
fits = tf.fit_sites(study.maxima, trend=study.trending, reference=reference_year)
resampled = bootstrap(fits, replicates=replicates, scheme=resampling, seed=seed)
estimates = fits.table.merge(resampled.standard_errors())

# %%
figure(
    figures.parameter_profiles(fits, study.shore, cities=True),
    name="fig-site-estimates",
    caption="The GEV parameters, estimated from each site's record alone."
    + f" At {study.target_md} sites the location is for {fits.reference:g}." * trend
    + study.version_of("Figure 2"),
    alt="Three panels of the sites' estimated location, log scale and shape.",
)
gulf = estimates.query("lon < -81.7 and lat < 31")[["mu", "xi"]].median()
north = estimates.query("lat > 41.8")[["mu", "xi"]].median()

# %% [markdown]
# The fit succeeds at {eval}`len(estimates)` of the {eval}`len(study.sites)` sites. The location
# runs from {eval}`in_unit(estimates.mu.min())` to {eval}`in_unit(estimates.mu.max())`, and the
# shape from {eval}`number(estimates.xi.min())` to {eval}`number(estimates.xi.max())`
# ([the figure](#fig-site-estimates)).

# %% [markdown] holds="study.is_paper and north.mu > 2 * gulf.mu and gulf.xi > 0.2 and abs(north.xi) < 0.12"
# **The tide sets the location, and hurricanes set the shape.** In the Gulf of Mexico the median
# location is only {eval}`in_unit(gulf.mu)`, but the median shape is {eval}`number(gulf.xi)`, a very
# heavy tail. From Cape Cod northwards a large tide lifts the median location to
# {eval}`in_unit(north.mu)`, while the median shape is {eval}`number(north.xi)`. The two sources
# trace nearly the same curve for the location. They agree only loosely on the other two parameters,
# which is partly because those are so poorly estimated.

# %% [markdown]
# (sec-site-errors)=
# ## How well are the parameters known?
#
# What matters to Stage 2 is how an estimate's standard error compares with the differences between
# sites. If it is small beside them, the map can follow each site. If it is as large, much of the
# apparent pattern is noise.

# %%
rows = {}
for source, own in estimates.groupby("source"):
    rows[source, "Median standard error"] = own[["se_mu", "se_log_sigma", "se_xi"]].median().values
    rows[source, "SD between sites"] = own[["mu", "log_sigma", "xi"]].std().values
errors = pd.DataFrame(rows, ["mu", "log_sigma", "xi"]).T
table(
    tables.by_parameter(study, errors, extra=1),
    name="tab-site-errors",
    caption=f"""Bootstrap standard errors, and the standard deviation (SD) of the estimates. Of
    {resampled.values[:, :, 0].size:,} bootstrap fits, {resampled.failed.sum():,} have no interior
    maximum of the likelihood and are left out.""",
)
ratio = errors.loc[study.target].iloc[0] / errors.loc[study.target].iloc[1]

# %% [markdown]
# At the {eval}`study.target` sites, the standard error is {eval}`percent(ratio.mu)` of the spread
# between sites for the location, and {eval}`percent(ratio.xi)` for the shape
# ([the table](#tab-site-errors)).

# %% [markdown] holds="ratio.mu < 0.1 and ratio.xi > 0.7"
# So a record tells us its own location almost exactly, and its shape hardly at all. The two need
# different things from a spatial model: interpolation for the one, and pooling for the other.

# %% [markdown]
# Stage 2 takes these errors to be Gaussian. That is most in doubt for the shape, which rests on a
# few large values.

# %%
ranked = estimates[estimates["source"] == study.target].sort_values("xi")
fig, axes = figures.subplots(1, 3, height=2.7, sharex=True)
for ax, site in zip(axes, ranked["site"].iloc[[0, len(ranked) // 2, -1]], strict=True):
    title = figures.wrap(study.name(site), 20)
    figures.bootstrap_histogram(study.fit, site, title=title, ax=ax)
figure(
    fig,
    name="fig-shape-bootstrap",
    caption=f"""The bootstrap distribution of the shape at the {study.target_md} sites with the
    lightest, median and heaviest tails.{study.version_of("Figure S3")}""",
    alt="Histograms of bootstrap shape estimates at three sites, each under a normal curve.",
)
skew = pd.DataFrame(resampled.values[:, :, 2]).skew()

# %% [markdown]
# The bootstrap distributions of the shape ([the figure](#fig-shape-bootstrap)) have a median
# skewness of {eval}`number(skew.median())`, and a skewness beyond ±1 at
# {eval}`(skew.abs() > 1).sum()` of all {eval}`len(skew)` sites.

# %% [markdown] holds="published and 0.1 < (skew.abs() > 1).mean() < 0.3"
# So the Gaussian is a fair description at most sites, as the paper finds, but a rough one at about
# one in five.

# %% [markdown]
# (sec-goodness-of-fit)=
# ## Does the GEV fit?
#
# Under the right distribution, the values $u = F(x)$ of a site's $N$ maxima are uniform. The
# Anderson–Darling statistic measures the departure, with extra weight on the tails:
#
# $$
# A^2 = -N - \frac1N \sum_{i=1}^{N} (2i - 1)\left[\log u_{(i)} + \log(1 - u_{(N+1-i)})\right].
# $$ (eq-anderson-darling)
#
# Standard tables do not apply, because $F$ was fitted to these same values. We take the p-value
# from a parametric bootstrap, which simulates {eval}`f"{test_replicates:,}"` records from each
# site's fit and refits every one.

# %%
tests = anderson_darling(fits, replicates=test_replicates, seed=seed)
rejected = tests[tests["p_value"] < 0.05]
by_chance = stats.binom.sf(len(rejected) - 1, len(tests), 0.05)

# %% [markdown]
# The test rejects at {eval}`len(rejected)` of {eval}`len(tests)` sites at the 5% level, where
# {eval}`number(0.05 * len(tests), 1)` would be expected. Independent tests of a correct model would
# reject at least as often with probability {eval}`number(by_chance)`. The smallest p-value is
# {eval}`number(tests.p_value.min(), 3)`.

# %% [markdown] holds="by_chance > 0.05 and tests.p_value.min() > 0.05 / len(tests)"
# **That is compatible with chance,** and no rejection is significant after Bonferroni's correction.
# But records this short give the test little power, so [the figure](#fig-qq) shows the worst fits
# directly.

# %% [markdown] holds="published and len(rejected) > 5"
# The paper reaches the same conclusion from a much lower count, one site. We recover that count if
# we take the p-values from [a formula for testing normality](12_reproduction.ipynb).

# %%
sources = [source for source in study.sources if source in set(tests["source"])]
fig, axes = figures.subplots(len(sources), 3, height=0.2 + 2.3 * len(sources), squeeze=False)
for source, row in zip(sources, axes, strict=True):
    ranked = tests[tests["source"] == source].sort_values("p_value", kind="stable")
    heaviest = estimates.loc[ranked.index, "xi"].idxmax()
    chosen = tests.loc[[ranked.index[0], ranked.index[len(ranked) // 2], heaviest]]
    for ax, site in zip(row, chosen.itertuples(), strict=True):
        name = figures.wrap(study.names.get(site.site, f"{source} {site.site}"), 20)
        title = f"{name}\np = {number(site.p_value)}"
        figures.qq(fits, site.site, source=source, title=title, ax=ax)
figure(
    fig,
    name="fig-qq",
    caption="""Quantile plots for each source's worst fit (left), median fit (middle) and heaviest
    tail (right), with any trend removed. Under the fit, each point would lie in the grey band 95%
    of the time.""",
    alt="Quantile-quantile plots for three sites of each source.",
)
