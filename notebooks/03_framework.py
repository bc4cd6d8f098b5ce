# %% [markdown]
# # Statistical framework
#
# The method has two stages. Stage 1 reduces each site's record to three numbers, which describe the
# distribution of its annual maximum. Stage 2 treats those numbers as noisy readings of smooth
# fields, and interpolates them. A bootstrap links the two, by telling Stage 2 how noisy the
# readings are.
#
# We write the model for two sources, as the paper does, and call them *gauges* (G) and
# *simulations* (S). The gauges stand for the target, the source whose levels we want. With another
# number of sources only the sizes of the matrices change.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
reference_year = None  # when the levels hold; None takes 2000, if the records span it
trend = True  # False fits the target's sites without a trend
resampling = "years"  # or "joint", or "positional" as in the authors' software
replicates = 500
taper_km = None  # None follows the network's size: 300 on the paper's data
starts = 20
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"

# %%
import numpy as np

from tailfuse import figures
from tailfuse.book import Study, count, figure, number, percent, say, significant
from tailfuse.geometry import network_scale, wendland
from tailfuse.stage1.error_correlation import error_correlation

study = Study.of(globals())

# %% [markdown]
# (sec-stage-one)=
# ## Stage 1: a distribution at each site
#
# The largest of many values tends to follow the generalized extreme value (GEV) distribution,
# much as their mean tends to follow the normal {cite:p}`Coles2001`. Its distribution function is
#
# $$
# F(y) = \exp\left\{-\left[1 + \xi\,\frac{y-\mu}{\sigma}\right]^{-1/\xi}\right\},
# $$ (eq-gev)
#
# wherever the square bracket is positive. The *location* $\mu$ is the size of an ordinary annual
# maximum, and the *scale* $\sigma$ says how much years differ. The *shape* $\xi$ governs the tail.
# If it is negative there is a highest possible value. If it is positive the tail is heavy, and a
# record can be broken by a wide margin. The case $\xi = 0$ is read as a limit.
#
# The $T$-year return level is exceeded with probability $1/T$ in any one year. Solving
# $F(r_T) = 1 - 1/T$ gives
#
# $$
# r_T = \mu + \frac{\sigma}{\xi}\left(y_T^{-\xi} - 1\right), \qquad y_T = -\log(1 - 1/T).
# $$ (eq-return-level)
#
# Where the maxima drift ({ref}`sec-trends`), the location may follow a line in the year $t$:
#
# $$
# \mu(t) = \mu_0 + \mu_1\,(t - t_{\mathrm{ref}}).
# $$ (eq-location-trend)
#
# Then $\mu_0$ takes the place of $\mu$ in all that follows, and return levels hold for the
# reference year $t_{\mathrm{ref}}$. A year near the middle of the record is best, since $\mu_0$ is
# known most precisely there. The slope $\mu_1$ goes no further than Stage 1.
#
# We fit each site by maximum likelihood, with years taken as independent, and pass on
# $(\hat\mu, \log\hat\sigma, \hat\xi)$. The logarithm keeps every interpolated scale positive.

# %%
fit = study.fit
model, settings = fit.joint, fit.settings
sources = list(model.components.unique("source"))
if settings.trend:
    say(f"""
    Here the {study.target_md} sites have a trend, with {settings.reference_year:g} as the reference
    year.{f" The {study.others_md} sites have none." * (len(sources) > 1)}
    """)
else:
    say("Here no site is given a trend, so return levels describe the period as a whole.")

# %% [markdown]
# (sec-coregionalization)=
# ## Stage 2: one spatial model for all sources
#
# Imagine that every place $s$ had both a gauge and a simulation, each with an endless record. It
# would have six true parameters, which we call *components*:
#
# $$
# \boldsymbol\theta(s) =
# \bigl(\mu_G,\ \log\sigma_G,\ \xi_G,\ \mu_S,\ \log\sigma_S,\ \xi_S\bigr)^\top .
# $$ (eq-components)
#
# The linear model of coregionalization {cite:p}`Journel1978,Wackernagel2003` builds these six
# related maps by mixing six unrelated ones:
#
# $$
# \boldsymbol\theta(s) = \boldsymbol\beta + \mathbf A\,\boldsymbol\delta(s).
# $$ (eq-lmc)
#
# The vector $\boldsymbol\beta$ holds the means. Each *field* $\delta_k$ is an independent Gaussian
# process with mean 0 and variance 1. Its correlation at a great-circle distance $d$ is
# $\exp(-d/\rho_k)$, so the *range* $\rho_k$ says how far its features extend. This is the roughest
# of the usual Matérn correlations {cite:p}`Stein1999`. The *loadings* $\mathbf A$, a
# lower-triangular matrix, say how much of each field goes into each component. For components $a$
# and $b$ at places $d$ apart,
#
# $$
# \operatorname{Cov}\{\theta_a(s), \theta_b(s')\} = \sum_k A_{ak} A_{bk}\, e^{-d/\rho_k}.
# $$ (eq-lmc-covariance)
#
# This one equation does the fusing. If a field loads on both $\mu_G$ and $\mu_S$, then a simulation
# that is high for its source makes a high gauge likely nearby. The simulator need not be right. A
# constant bias goes into $\boldsymbol\beta$, a wrong amplitude into $\mathbf A$, and errors of
# pattern into fields that the gauges do not load on.
#
# At $d = 0$ the covariance is $\mathbf A\mathbf A^\top$. From it we read the *cross-source
# correlation* of each parameter, such as that of $\mu_G$ with $\mu_S$. It can be estimated even if
# no place has both sources. Pairs of sites within a source reveal the ranges, and pairs across
# sources then trace {eq}`eq-lmc-covariance` back to zero distance. That works if those pairs are
# close compared with the ranges.
#
# (sec-selection)=
# ### What each site sees
#
# Stack the components at all $L$ sites in one vector of length $6L$: the first component at every
# site, then the second, and so on. A gauge gives estimates of components 1 to 3, and a simulation
# site of 4 to 6. Let estimate $m$ be of component $p(m)$ at site $l(m)$. The *selection matrix*
# picks out what is seen:
#
# $$
# S_{mj} = \begin{cases} 1 & \text{if } j = \{p(m) - 1\}L + l(m), \\ 0 & \text{otherwise.}
# \end{cases}
# $$ (eq-selection)
#
# {numref}`fig-selection` draws it for a network small enough to read.

# %%
kinds = np.array([0, 0, 1, 1, 1])  # two gauges and three simulation sites
seen = np.flatnonzero(np.arange(6)[:, None] // 3 == kinds)
selection = np.eye(6 * len(kinds))[seen]

fig, ax = figures.subplots(height=3.9)
rows, columns = np.nonzero(selection)
colours = [figures.source_style(kind)["color"] for kind in kinds[columns % 5]]
ax.bar(columns, 0.9, 0.9, rows - 0.45, color=colours)
for row, column in zip(rows, columns, strict=True):
    ax.text(column, row, "1", color="white", ha="center", va="center", size=8, weight="bold")
for column in np.setdiff1d(np.arange(30), seen):
    ax.axvspan(column - 0.5, column + 0.5, color="#ececec", lw=0, zorder=0)
ax.vlines(np.arange(-0.5, 30, 5), -0.5, 14.5, color="#444444", lw=0.7)
symbols = ["μ", "log σ", "ξ"]
ax.set_yticks(rows, [f"{symbols[j // 5 % 3]} at {j % 5 + 1}" for j in seen], size=8.5)
ax.set_xticks(range(30), np.arange(30) % 5 + 1, size=8.5)
top = ax.secondary_xaxis("top")
top.set_xticks(range(2, 30, 5), [f"{s}\n{k}" for k in ("gauge", "simulation") for s in symbols])
top.tick_params(length=0)
ax.tick_params(length=0)
ax.set(xlim=(-0.52, 29.52), ylim=(14.5, -0.5), xlabel="Site", ylabel="Estimate", aspect=1)
figure(
    fig,
    name="fig-selection",
    caption="""The selection matrix for an invented network: gauges at sites 1 and 2, and
    simulations at 3, 4 and 5. Each row is an estimate and each column a true value. The grey
    columns are never seen. The return levels that we want depend on those in the left half.""",
    alt="A matrix of 15 rows and 30 columns with a single 1 in each row. Half of the columns are "
    "empty.",
)

# %% [markdown]
# (sec-likelihood)=
# ### The likelihood
#
# Each of the $n$ estimates is its true value plus an error from Stage 1. We take the errors as
# Gaussian, with mean zero and covariance $\mathbf W$. The vector of estimates is then Gaussian too:
#
# $$
# \hat{\boldsymbol\Theta} \sim
# \mathcal N\bigl(\mathbf S(\boldsymbol\beta \otimes \mathbf 1_L),\ \mathbf V\bigr), \qquad
# \mathbf V = \mathbf S\boldsymbol\Sigma\mathbf S^\top + \mathbf W .
# $$ (eq-observation-model)
#
# Here $\boldsymbol\Sigma$ holds the covariances {eq}`eq-lmc-covariance` of all $6L$ true values. It
# is never formed, because the entries that $\mathbf S$ keeps can be written down directly. With
# $\mathbf r$ for the estimates less their means, the negative log-likelihood is
#
# $$
# \ell(\boldsymbol\beta, \mathbf A, \boldsymbol\rho) = \tfrac12\left( n \log 2\pi
# + \log\lvert\mathbf V\rvert + \mathbf r^\top \mathbf V^{-1} \mathbf r \right).
# $$ (eq-likelihood)

# %%
size = len(model.mean)
n_loadings = size * (size + 1) // 2
say(f"""
In this fit, {count(len(sources), "source")} at {count(len(model.sites), "site")}
{"gives" if len(sources) == 1 else "give"} $n = {3 * len(model.sites)}$ estimates of {size}
components. The model has {2 * size + n_loadings} parameters: {size} means, {n_loadings} loadings
and {size} ranges.
""")

# %% [markdown]
# (sec-bootstrap)=
# ### The errors of Stage 1
#
# One storm can set the year's maximum at many sites. If the record happens to hold too many great
# storms, the shape is overestimated at all of those sites together. A model that ignored this would
# mistake one shared error for many confirmations. So $\mathbf W$ needs its off-diagonal entries.
#
# We get them from a bootstrap of whole years. Draw years with replacement, use the same draw at
# every site of a source, and refit each site. After $B$ such replicates, the covariance of the
# refitted values estimates $\mathbf W$. It is held fixed from then on. A few resamples have no
# maximum of the likelihood; we count these, and leave them out.
#
# :::{admonition} Our bootstrap is not quite the authors'
# :class: note
# By default we draw calendar years, as the paper's text describes, and a site that lacks a drawn
# year has one value fewer. The authors' software draws *positions* in each record, up to the length
# of the source's shortest. Where records have gaps, that pairs different years at different sites.
# Set `resampling = "positional"` to use their scheme, or `"joint"` to draw the same years for all
# sources. The choice changes $\mathbf W$, and so every result of Stage 2 a little.
# :::
#
# Between distant sites the bootstrap covariance is mostly chance. We therefore multiply each entry
# by a *taper* that falls to zero at a distance $\lambda$ {cite:p}`Furrer2006`. The function of
# {cite:t}`Wendland1995` does so while keeping the matrix a valid covariance:
#
# $$
# \psi(u) = (1 - u)_+^6\,\frac{35u^2 + 18u + 3}{3}, \qquad u = d/\lambda .
# $$ (eq-taper)
#
# To judge $\lambda$, we group the pairs of sites by distance, and see how far the correlation of
# their errors reaches.

# %%
edges = network_scale(model.sites[["lon", "lat"]]) * np.array(
    [0, 50, 100, 150, 200, 300, 400, 500, 750, 1000, 1500]
)
binned = error_correlation(fit.sites, fit.replicates, edges)

# %%
chance = np.sqrt(2 / (np.pi * fit.sites.table["n_years"].median()))
figure(
    figures.error_correlation(fit),
    name="fig-error-correlation",
    caption=f"""The bootstrap correlation between the errors at two sites of one source, averaged
    in bins of distance, from {settings.replicates:,} replicates. The grey area is the taper, with
    $\\lambda$ = {significant(settings.taper_km, 3)} km. The dotted line is roughly what unrelated
    records of this length would show.""",
    alt="Three panels of error correlation against distance, one for each GEV parameter, with a "
    "line for each source and the taper behind them.",
)

# %%
pooled = binned.assign(
    total=binned["absolute"] * binned["pairs"], km=binned["distance_km"] * binned["pairs"]
)
pooled = pooled.groupby("from_km")[["total", "km", "pairs"]].sum()
pooled = pooled[["total", "km"]].div(pooled["pairs"], axis=0)
if len(pooled) > 1:
    near, far = pooled.iloc[0], pooled.iloc[-1]
    say(f"""
    In {{numref}}`fig-error-correlation` the closest pairs, about {significant(near.km)} km apart,
    have a mean absolute correlation of {number(near.total)}. At {significant(far.km)} km it is
    {number(far.total)}. We should not expect zero, however many replicates we draw. Two unrelated
    series of $N$ years have a sample correlation of size about $\\sqrt{{2/(\\pi N)}}$, which here
    is {number(chance)}, and the bootstrap reproduces that accident faithfully.
    """)
say(f"""
The taper is not a sharp cut. At half its range, {significant(settings.taper_km / 2, 3)} km, it
keeps only {percent(float(wendland(1, 2)))} of a covariance. So it can remove some real dependence
along with the noise, which is a reason to {{ref}}`try other ranges <sec-taper-sensitivity>`.
""")
if study.as_published:
    say("""
    The paper chose 300 km from the same kind of summary. It reports about 0.6 within 50 km, 0.2
    between 200 and 500 km, and a floor near 0.10.
    """)

# %% [markdown]
# (sec-optimization)=
# ## Optimization
#
# We minimize {eq}`eq-likelihood` over the loadings and the logarithms of the ranges. The best
# $\boldsymbol\beta$ for given loadings and ranges has a closed form, so it needs no search. The
# gradient has one too, and the {doc}`supplement <11_supplement>` derives it.
#
# The likelihood can have several local optima, for instance when two fields trade roles. So the
# search runs from several starts, and the best end wins. Each start draws its ranges log-uniformly
# between 50 and 5,000 km, or proportionally less for a small network.
#
# The paper searches with L-BFGS-B. Our default is a trust-region Newton method, which uses an
# approximation to the curvature and so needs fewer steps. It minimizes the same function.
# `tailfuse.fuse(..., optimizer="lbfgs")` uses the paper's optimizer.
#
# (sec-kriging)=
# ## Kriging
#
# At a new place $s_0$, the true components and the estimates are jointly Gaussian. Let $\mathbf C$
# hold the covariances {eq}`eq-lmc-covariance` between them, with a row for each estimate. Given the
# estimates, $\boldsymbol\theta(s_0)$ is Gaussian with mean and covariance
#
# $$
# \tilde{\boldsymbol\theta}(s_0) = \boldsymbol\beta + \mathbf C^\top \mathbf V^{-1}\mathbf r, \qquad
# \mathbf V_\theta(s_0) = \mathbf A\mathbf A^\top - \mathbf C^\top \mathbf V^{-1}\mathbf C .
# $$ (eq-kriging)
#
# This is *kriging*. We keep the target's three components, and put their means into
# {eq}`eq-return-level` to get the return level. Because $\mathbf V$ includes $\mathbf W$, the map
# does not pass through the site estimates: it trusts each as far as its error allows.
#
# There are two ways to carry the uncertainty through. The *delta method* treats the return level as
# linear in the parameters. With $\mathbf g$ its gradient, the variance is
# $\mathbf g^\top \mathbf V_\theta\, \mathbf g$, over the target's block of $\mathbf V_\theta$, and
#
# $$
# \begin{aligned}
# \frac{\partial r_T}{\partial \mu} &= 1, \qquad
# \frac{\partial r_T}{\partial \log\sigma} = r_T - \mu, \\
# \frac{\partial r_T}{\partial \xi} &= \frac{\sigma}{\xi^2}\left(1 - y_T^{-\xi}\right)
# - \frac{\sigma}{\xi}\, y_T^{-\xi} \log y_T .
# \end{aligned}
# $$ (eq-level-gradient)
#
# (The paper prints $y_T^{\xi}$ in the first bracket; differentiating {eq}`eq-return-level` gives
# $y_T^{-\xi}$.) The *Monte Carlo* method draws 10,000 sets of parameters from {eq}`eq-kriging` and
# computes the level for each. It follows the curvature in $\xi$, and gives intervals that reach
# further up than down. Our maps use it. Both methods treat $\boldsymbol\beta$, $\mathbf A$,
# $\boldsymbol\rho$ and $\mathbf W$ as known.
#
# (sec-assessment)=
# ## How the model is assessed
#
# The baseline is the same model fitted to the target's sites alone, with three components. Any gain
# over it is due to the other sources. The true parameters are unknown, so we hide target sites and
# compare each prediction with the site's own Stage 1 fit. We do so in two ways.
#
# - {doc}`Leaving out one site <07_leave_one_out>` tests interpolation. A closed form gives all the
#   predictions from one fit {cite:p}`Rasmussen2006`. Refitting without each site is slower, and
#   stricter.
# - {doc}`Leaving out a block <08_block_validation>` of neighbouring sites, and refitting, tests
#   extrapolation into a region that only the other sources cover.
#
# Three measures are used. The root mean square error (RMSE) judges the best guess. The log
# predictive density (LPD) also rewards an honest statement of uncertainty. The probability integral
# transform (PIT) is the predicted chance of a value below the one seen, and should be uniform. A
# hidden site's own fit is noisy, so even a perfect model would not have an RMSE of zero.
#
# In the library, all of the fitting in this chapter is one call, `tailfuse.fuse(maxima)`. The next
# three chapters look at what it returns.
