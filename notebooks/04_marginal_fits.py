# %% [markdown]
# # Fits at single sites
#
# Stage 2 never sees the annual maxima. It sees three estimates from each site, and a covariance for
# their errors. Before building on them we check three things: what the estimates look like, whether
# the GEV distribution describes the records, and whether the errors are close enough to Gaussian.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
reference_year = None  # when the levels hold; None takes 2000, if the records span it
trend = True  # False fits the target's sites without a trend
resampling = "years"  # or "joint", or "positional" as in the authors' software
replicates = 500
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"
test_replicates = 2999  # simulated records for each site's test of fit

# %%
import numpy as np
import pandas as pd
from scipy import stats

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, count, figure, number, percent, say, table
from tailfuse.stage1.goodness_of_fit import anderson_darling

study = Study.of(globals())

# %% [markdown]
# (sec-site-estimates)=
# ## The estimates
#
# We maximize the likelihood of {eq}`eq-gev` at every site, and then refit every site to resampled
# years ({ref}`sec-bootstrap`).

# %%
trending = [study.target] if trend else []
fits = tf.fit_sites(study.maxima, trend=trending, reference=reference_year)

options = {"replicates": replicates, "scheme": resampling, "seed": seed}
resampled = cached(tf.bootstrap, fits, **options)
estimates = fits.table.merge(resampled.standard_errors(), on=["site", "source"])

# %%
sources = [source for source in study.sources if source in set(estimates["source"])]
figure(
    figures.parameter_maps(estimates, sources, unit=study.unit),
    name="fig-site-estimates",
    caption="The GEV parameters, estimated from each site's record alone. Red shapes are heavy "
    "tails, and blue shapes bounded ones."
    + f" At {study.target_md} sites the location is for {fits.reference:g}." * trend
    + study.version_of("Figure 2"),
    alt="Three maps of the sites, coloured by the estimated location, log scale and shape.",
)

# %%
outcome = (
    f"{len(estimates):,} of the {len(study.sites):,} sites could be fitted."
    if len(fits.left_out)
    else f"The fit converges at all {len(estimates):,} sites."
)
say(f"""
{outcome} In {{numref}}`fig-site-estimates` the location runs from
{study.amount(estimates["mu"].min())} to {study.amount(estimates["mu"].max())}, and the shape from
{number(estimates["xi"].min())} to {number(estimates["xi"].max())}. The shape is positive at
{percent((estimates["xi"] > 0).mean())} of the sites.
""")
if study.is_paper:
    gulf = (estimates["lon"] < -81.7) & (estimates["lat"] < 31)
    north = estimates["lat"] > 41.8
    medians = [estimates.loc[part, ["mu", "xi"]].median() for part in (gulf, north)]
    say(f"""
    The two ends of the coast show two kinds of hazard. In the Gulf of Mexico the tide is small, and
    the median location is only {study.amount(medians[0].mu)}. But hurricanes strike now and then,
    and the median shape is {number(medians[0].xi)}. From Cape Cod northwards a large tide lifts the
    median location to {study.amount(medians[1].mu)}, while the median shape is
    {number(medians[1].xi)}: one year's maximum is much like another's.
    """)
if study.as_published:
    say("The paper gives 0.46 to 3.96 m for the range of the location.")

# %% [markdown]
# (sec-goodness-of-fit)=
# ## Does the GEV fit?
#
# If a site's fitted distribution is right, the values $u = F(y)$ of its $N$ maxima are uniform
# between 0 and 1. The Anderson–Darling statistic measures how far they are from that, with extra
# weight on the tails. With the $u_{(i)}$ in rising order,
#
# $$
# A^2 = -N - \frac1N \sum_{i=1}^{N} (2i - 1)\left[\log u_{(i)} + \log(1 - u_{(N+1-i)})\right].
# $$ (eq-anderson-darling)
#
# Printed tables of $A^2$ do not apply, because $F$ was tuned to these same values. So we simulate
# records from each site's fit, with its trend if it has one, and refit every one. The p-value is
# the share of them that fit as badly as the real record.

# %%
tests = cached(anderson_darling, fits, replicates=test_replicates, seed=seed)

# %%
tests["rejected"] = tests["p_value"] < 0.05
groups = tests.groupby("source")
verdicts = {
    "Sites": groups.size(),
    "Rejected at 5%": groups["rejected"].sum(),
    "Expected by chance": 0.05 * groups.size(),
    "Smallest p-value": groups["p_value"].min(),
    "Median p-value": groups["p_value"].median(),
    "Failed refits": groups["failed"].sum(),
}
table(
    pd.DataFrame(verdicts).loc[sources].rename_axis(None),
    name="tab-goodness-of-fit",
    caption=f"""Anderson–Darling tests of the GEV fits, with {test_replicates:,} simulated records
    for each site. Failed refits are left out of the p-values.""",
    formats={"Expected by chance": 1, "Smallest p-value": 3},
)

rejected, strict = tests["rejected"].sum(), 0.05 / len(tests)
if 1 / (test_replicates + 1) >= strict:
    bonferroni = "There are too few simulated records to apply Bonferroni's correction."
else:
    survivors = (tests["p_value"] < strict).sum()
    bonferroni = f"""With Bonferroni's correction for the number of tests, it is rejected at
    {count(survivors, "site") if survivors else "none"}."""
reading = (
    "That is more than independent tests would plausibly give, so look at the worst sites before "
    "relying on the maps."
    if stats.binom.sf(rejected - 1, len(tests), 0.05) < 0.05
    else "The count gives no reason to doubt the GEV, though short records can hide a poor fit."
)
say(f"""
The test rejects the GEV at {rejected} of {count(len(tests), "site")}
({{numref}}`tab-goodness-of-fit`), where chance alone would give about
{number(0.05 * len(tests), 1)}. {reading} {bonferroni}
""")
if study.as_published:
    say("""
    The paper rejects at 1 site, with p = 0.043, and at none after Bonferroni's correction. Its
    authors' table of tests is for fits without a trend. For such fits our statistics match theirs,
    but our p-values are smaller. Refits by SciPy agree with ours, and we have not found the cause.
    """)

# %% [markdown]
# A test gives one number; a quantile–quantile plot shows where a fit goes wrong.
# {numref}`fig-qq` includes each source's worst site, so that it cannot flatter.

# %%
fig, axes = figures.subplots(len(sources), 3, height=0.2 + 2.4 * len(sources), squeeze=False)
for source, row in zip(sources, axes, strict=True):
    ranked = tests[tests["source"] == source].sort_values("p_value", kind="stable")
    chosen = {
        "Worst fit": ranked.index[0],
        "Median fit": ranked.index[len(ranked) // 2],
        "Heaviest tail": estimates.loc[ranked.index, "xi"].idxmax(),
    }
    for ax, (role, index) in zip(row, chosen.items(), strict=True):
        site = tests.loc[index]
        name = figures.wrap(f"{source} {site['site']}", 20)
        title = f"{role}, p = {number(site['p_value'], 3)}\n{name}"
        figures.qq(fits, site["site"], source=source, title=title, ax=ax)
figure(
    fig,
    name="fig-qq",
    caption="""Sorted maxima against the quantiles of their fitted distribution, after removing any
    trend. A good fit follows the line. Under the fit, each point would lie in the grey band 95% of
    the time."""
    + " Compare the paper's Section S2." * study.is_paper,
    alt="Quantile-quantile plots for each source's worst-fitting, median and heaviest-tailed site.",
)

# %% [markdown]
# The band opens out towards the top. The largest maximum of a record could have been very different
# by chance, so its distance from the line says little.
#
# (sec-site-errors)=
# ## How well are the parameters known?
#
# What matters to Stage 2 is how an estimate's error compares with the real differences between
# sites. If the error is small beside them, the map can follow each site. If it is as large, much of
# the pattern in {numref}`fig-site-estimates` is noise, and should be smoothed away.

# %%
rows = []
for source in sources:
    own = estimates[estimates["source"] == source]
    for name, title in figures.PARAMETER_NAMES.items():
        error, spread = own[f"se_{name}"].median(), own[name].std()
        digits = study.decimals + 1 if name == "mu" else 3
        title = study.label(title) if name == "mu" else title
        rows.append((source, title, number(error, digits), number(spread, digits), error / spread))
errors = pd.DataFrame(rows, columns=["Source", "Parameter", "Median error", "Spread", "Ratio"])
table(
    errors,
    name="tab-site-errors",
    caption=f"""The median bootstrap standard error of each parameter, from {replicates:,}
    replicates. The spread is the standard deviation of the estimates over the sites.""",
    index=False,
)

ratios = errors["Ratio"].to_numpy()[:3]  # the target's
words = np.array(["location", "log scale", "shape"])
say(f"""
At the {study.target_md} sites, the best-resolved parameter in {{numref}}`tab-site-errors` is the
{words[ratios.argmin()]}: its error is {percent(ratios.min())} of its spread. For the
{words[ratios.argmax()]} that figure is {percent(ratios.max())}, so it has the most to gain from
other sites. Of {replicates * len(estimates):,} bootstrap fits, {resampled.failed.sum():,} had no
maximum of the likelihood and are left out.
""")
if study.as_published:
    say("""
    For the shape, the paper reports median errors of 0.21 at the gauges and 0.17 in the
    simulations. Its bootstrap draws the years in another way ({ref}`sec-bootstrap`).
    """)

# %% [markdown]
# Stage 2 also takes these errors to be Gaussian. That is most in doubt for the shape, whose
# estimate depends on a few large values. {numref}`fig-shape-bootstrap` looks at sites from the
# lightest tail to the heaviest.

# %%
ranked = estimates[estimates["source"] == study.target].sort_values("xi")
shown = ranked.iloc[np.unique(np.linspace(0, len(ranked) - 1, 6).round().astype(int))]
shapes = pd.DataFrame(resampled.values[:, :, 2])

fig, axes = figures.subplots(-(-len(shown) // 3), 3, height=4.2, sharex=True, squeeze=False)
for ax, site in zip(axes.flat, shown.itertuples(), strict=False):
    figures.bootstrap_histogram(study.fit, site.site, title=figures.wrap(site.site, 20), ax=ax)
for ax in axes.flat[len(shown) :]:
    ax.remove()
figure(
    fig,
    name="fig-shape-bootstrap",
    caption=f"""The bootstrap distribution of the shape at {len(shown)} {study.target_md} sites,
    evenly spaced in rank. Each curve is centred on the site's estimate and has the bootstrap's
    standard deviation."""
    + study.version_of("Figure S3"),
    alt="Histograms of bootstrap shape estimates at several sites, each under a normal curve.",
)

skew = shapes.skew()
within = ((shapes - estimates["xi"]).abs() < 1.96 * estimates["se_xi"]).sum() / shapes.count()
say(f"""
Over all sites, the skewness of these distributions has a median of {number(skew.median())}, and
exceeds 1 in size at {(skew.abs() > 1).sum()} of {count(len(skew), "site")}. The Gaussian's central
95% holds {percent(within.median())} of the replicates at the median site, and
{percent(within.min())} at the worst. A record with one outstanding value can even give two
humps, because about a third of the resamples miss that year.

So the Gaussian is an approximation, and the {{ref}}`real test <sec-calibration>` of it is
whether the model's intervals cover the sites that it has not seen.
""")
