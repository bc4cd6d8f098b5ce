# %% [markdown]
# # Statistical framework
#
# The method has two stages. Stage 1 reduces each record to three parameters. Stage 2 treats those
# as noisy readings of random fields, and interpolates them. A bootstrap tells Stage 2 how noisy the
# readings are. We state each step, run it, and then rebuild Stage 2 from its equations in a few
# lines of NumPy. The [appendix](13_textbook.ipynb) does so for the whole method, in one file that
# you can copy.
#
# We write the model for two sources, *gauges* (G) and *simulations* (S). With another number of
# sources only the sizes of the matrices change.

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

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, caching, figure, number, percent, significant, table, tables
from tailfuse.geometry import distance_km, wendland
from tailfuse.stage2.error_covariance import positive_semidefinite
from tailfuse.validation.sensitivity import at_most

study = Study.of(globals())
bootstrap, fit_spatial = caching(tf.bootstrap), caching(tf.fit_spatial)

# %% [markdown]
# (sec-stage-one)=
# ## Stage 1: a distribution at each site
#
# The largest of many values tends to follow the generalized extreme value (GEV) distribution
# ([Coles, 2001](../book/references.md#Coles2001)),
#
# $$
# F(x) = \exp\left\{-\left[1 + \xi\,\frac{x-\mu}{\sigma}\right]^{-1/\xi}\right\},
# $$ (eq-gev)
#
# defined where the square bracket is positive. The *location* $\mu$ is the size of an ordinary
# annual maximum, and the *scale* $\sigma$ says how much years differ. The *shape* $\xi$ governs the
# tail, which is bounded if $\xi < 0$ and heavy if $\xi > 0$. The $T$-year return level is exceeded
# with probability $1/T$ in a year:
#
# $$
# z_T = \mu + \frac{\sigma}{\xi}\left(y_T^{-\xi} - 1\right), \qquad y_T = -\log(1 - 1/T).
# $$ (eq-return-level)
#
# In the nonstationary model the location follows a line,
# $\mu(t) = \mu_0 + \mu_1 (t - t_{\mathrm{ref}})$. Then $\mu_0$ stands for $\mu$ in all that
# follows, and levels hold in the reference year $t_{\mathrm{ref}}$. We fit each site by maximum
# likelihood, with years taken as independent, and pass on $(\hat\mu, \log\hat\sigma, \hat\xi)$.

# %%
sites = tf.fit_sites(study.maxima, trend=study.trending, reference=reference_year)

# %% [markdown] holds="trend"
# Here the {eval}`study.target` sites have a trend, and the reference year is
# {eval}`sites.reference`.

# %% [markdown]
# (sec-bootstrap)=
# ## The errors of Stage 1
#
# One storm can set the year's maximum at many sites. If the period happened to be stormy, the shape
# is overestimated at all of them together, and a model that ignored this would mistake one shared
# error for many confirmations. So we need the whole covariance $\mathbf W$ of the estimation
# errors.
#
# A bootstrap of whole years supplies it. Draw years with replacement, use the same draw at every
# site of a source, and refit. Do that {eval}`replicates` times, and take the covariance of the
# refitted values.

# %%
resampled = bootstrap(sites, replicates=replicates, scheme=resampling, seed=seed)

# %% [markdown]
# :::{admonition} Our default bootstrap differs from the authors'
# :class: note
# We draw calendar years, as the paper's text describes. The authors' software draws *positions*
# (first value, second value, and so on) up to the length of the shortest record. That leaves out
# the latest years of the others, and pairs different years wherever a record has a gap.
# `resampling = "positional"` follows their scheme, and the
# [reproduction report](12_reproduction.ipynb) shows what it changes.
# :::
#
# Between distant sites the bootstrap covariance is mostly chance. Each entry is therefore
# multiplied by a *taper* that falls to zero at a distance $\lambda$
# ([Furrer et al., 2006](../book/references.md#Furrer2006)). That of
# [Wendland (1995)](../book/references.md#Wendland1995) keeps the matrix a valid covariance. For
# sites a distance $d$ apart, and with $x_+ = \max(x, 0)$, it is
#
# $$
# \psi(u) = (1 - u)_+^6\,\frac{35u^2 + 18u + 3}{3}, \qquad u = d/\lambda .
# $$ (eq-taper)

# %%
taper = study.fit.settings.taper_km
figure(
    figures.error_correlation(study.fit),
    name="fig-error-correlation",
    caption=f"""The bootstrap correlation between the errors at two sites of one source, in bins of
    distance. Grey is the taper, with λ = {significant(taper, 3)} km. The dotted line is what
    unrelated records of this length would show.""",
    alt="Error correlation against distance for each GEV parameter, with the taper behind.",
)

# %% [markdown]
# [The figure](#fig-error-correlation) sets the taper against the correlations. It is more severe
# than its range suggests: at half that range it keeps only {eval}`percent(wendland(1, 2))` of a
# covariance.

# %% [markdown] holds="study.maps_gauges and taper == 300"
# The errors stay correlated for several hundred kilometres, the size of a storm. So the taper
# removes real dependence along with the noise, which matters little to the predictions but may help
# to make the [intervals too narrow](22_honest_intervals.ipynb).

# %% [markdown]
# (sec-coregionalization)=
# ## Stage 2: one spatial model for all sources
#
# Imagine that every place $s$ had both a gauge and a simulation, each with an endless record. It
# would have six true parameters, the *components*
# $\boldsymbol\theta(s) = (\mu_G, \log\sigma_G, \xi_G, \mu_S, \log\sigma_S, \xi_S)^\top$. The linear
# model of coregionalization ([Journel and Huijbregts, 1978](../book/references.md#Journel1978);
# [Wackernagel, 2003](../book/references.md#Wackernagel2003)) builds these six related maps by
# mixing six unrelated ones:
#
# $$
# \boldsymbol\theta(s) = \boldsymbol\beta + \mathbf A\,\boldsymbol\delta(s).
# $$ (eq-lmc)
#
# The vector $\boldsymbol\beta$ holds the means, and the *loadings* $\mathbf A$ are lower
# triangular. Each *field* $\delta_k$ is an independent Gaussian process of variance 1, with the
# exponential correlation $e^{-d/\rho_k}$ at a great-circle distance $d$
# ([Stein, 1999](../book/references.md#Stein1999)). So components $a$ and $b$ have the covariance
#
# $$
# \operatorname{Cov}\{\theta_a(s), \theta_b(s')\} = \sum_k A_{ak} A_{bk}\, e^{-d/\rho_k}.
# $$ (eq-lmc-covariance)
#
# This one equation does the fusing. If a field loads on both $\mu_G$ and $\mu_S$, a simulation that
# is high for its source makes a high gauge likely nearby. The simulator need not be right. A
# constant bias goes into $\boldsymbol\beta$, a wrong amplitude into $\mathbf A$, and errors of
# pattern into fields that the gauges do not load on. Nor need the sources share a site: pairs
# within a source reveal the *ranges* $\rho_k$, and close pairs across sources trace the covariance
# back to $d = 0$.
#
# (sec-likelihood)=
# ### The likelihood
#
# A gauge estimates components 1 to 3, and a simulation site 4 to 6. Stack all $n$ estimates in
# $\mathbf y$, and let $p(m)$ be the component that the $m$th one measures. (The paper writes this
# as a *selection matrix*, whose $m$th row picks that component at that site out of all six at every
# site.) Each estimate is its true value plus a Gaussian error, so $\mathbf y$ has the covariance
# $\mathbf V = \boldsymbol\Sigma + \mathbf W$, where {eq}`eq-lmc-covariance` fills
# $\boldsymbol\Sigma$. With residuals $r_m = y_m - \beta_{p(m)}$, the negative log-likelihood is
#
# $$
# \ell(\boldsymbol\beta, \mathbf A, \boldsymbol\rho) = \tfrac12\left( n \log 2\pi
# + \log\lvert\mathbf V\rvert + \mathbf r^\top \mathbf V^{-1} \mathbf r \right).
# $$ (eq-likelihood)
#
# We minimize it with $\mathbf W$ held fixed, using an [analytic gradient](11_supplement.ipynb). It
# has local optima, so the search runs from {eval}`starts` random starts. The paper uses L-BFGS-B;
# our default, a trust-region Newton method, takes fewer steps.

# %%
search = {"starts": starts, "seed": seed}
model = fit_spatial(sites, resampled, target=study.target, taper_km=taper_km, **search)

# %% tags=["hide-input"]
model = at_most(model, 400)  # the plain algebra below would be slow on a larger network
size = len(model.mean)

# %% [markdown]
# The model has {eval}`size * (size + 5) // 2` parameters. Here is the same likelihood by hand, for
# {eval}`3 * len(model.sites)` estimates, at the fitted values.

# %%
y = model.sites[["mu", "log_sigma", "xi"]].to_numpy().ravel()
p = model.observations.component.ravel()  # which component each estimate measures
places = model.sites[["lon", "lat"]].to_numpy().repeat(3, axis=0)
beta, A, rho = model.mean, model.loadings, model.ranges_km


def covariance(d: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return sum(np.outer(A[a, k], A[b, k]) * np.exp(-d / rho[k]) for k in range(len(rho)))


d = distance_km(places)
draws = pd.DataFrame(model.observations.replicates.reshape(len(y), -1).T)
W = positive_semidefinite(draws.cov().to_numpy() * wendland(d, taper))
V, r = covariance(d, p, p) + W, y - beta[p]
nll = (len(y) * np.log(2 * np.pi) + np.linalg.slogdet(V)[1] + r @ np.linalg.solve(V, r)) / 2

# %% [markdown]
# That gives $\ell$ = {eval}`number(nll, 1)`, and the library gives {eval}`number(model.nll, 1)`.
#
# (sec-kriging)=
# ## Kriging
#
# At a new place $s_0$, the true components and the estimates are jointly Gaussian. Let $\mathbf C$
# hold the covariances between them. Given the estimates, $\boldsymbol\theta(s_0)$ has the mean and
# covariance
#
# $$
# \tilde{\boldsymbol\theta} = \boldsymbol\beta + \mathbf C^\top \mathbf V^{-1}\mathbf r, \qquad
# \mathbf K = \mathbf A\mathbf A^\top - \mathbf C^\top \mathbf V^{-1}\mathbf C .
# $$ (eq-kriging)
#
# This is *kriging*. We keep the target's three components and put their means into
# {eq}`eq-return-level`. The *delta method* gives that level the variance
# $\mathbf g^\top \mathbf K \mathbf g$, where $\mathbf g$ is its gradient:
#
# $$
# \begin{aligned}
# \frac{\partial z_T}{\partial \mu} &= 1, \qquad
# \frac{\partial z_T}{\partial \log\sigma} = z_T - \mu, \\
# \frac{\partial z_T}{\partial \xi} &= \frac{\sigma}{\xi^2}\left(1 - y_T^{-\xi}\right)
# - \frac{\sigma}{\xi}\, y_T^{-\xi} \log y_T .
# \end{aligned}
# $$ (eq-level-gradient)

# %% tags=["hide-input"]
place = (-76.3, 36.9) if study.kind != "own" else tuple(study.line.iloc[len(study.line) // 2])

# %%
wanted = np.arange(3)  # the target's components come first
C = covariance(distance_km(places, [place] * 3), p, wanted)
mean = beta[wanted] + C.T @ np.linalg.solve(V, r)
K = (A @ A.T)[:3, :3] - C.T @ np.linalg.solve(V, C)

parameters = mean[0], np.exp(mean[1]), mean[2]
level = tf.gev.return_level(return_period, *parameters)
g = tf.gev.return_level_gradient(return_period, *parameters)
se = np.sqrt(g @ K @ g)

kriged = model.krige([place])  # the library's version of all the above

# %%
delta = kriged.delta_method(return_period).iloc[0]
rows = {
    "Mean, by hand": [*mean, level],
    "Mean, library": [*kriged.mean[0], delta["return_level"]],
    "Standard error, by hand": [*np.sqrt(np.diag(K)), se],
    "Standard error, library": [*np.sqrt(np.diag(kriged.covariance[0])), delta["se_delta"]],
}
both = pd.DataFrame(rows, list(tables.quantities(study))).T
where = "near Norfolk" if study.kind != "own" else "in the middle of the network"
table(
    tables.by_parameter(study, both, extra=1),
    name="tab-by-hand",
    caption=f"One prediction {where}, from {len(model.sites)} sites.",
)

# %% [markdown] holds="np.allclose(both[::2], both[1::2], rtol=2e-3, atol=1e-3) and abs(nll - model.nll) < 0.05"
# The two agree ([the table](#tab-by-hand)). The library adds speed and checks, but no further
# statistics.

# %% [markdown]
# The return level is convex in $\xi$, so its uncertainty reaches further up than down. Our maps
# therefore take their standard errors and intervals from 10,000 Monte Carlo draws of
# {eq}`eq-kriging`. Like the delta method, this treats $\boldsymbol\beta$, $\mathbf A$,
# $\boldsymbol\rho$ and $\mathbf W$ as known.
#
# From here on we run the three steps as one call, `fuse`. It also fits the same model to the
# target's sites alone, the baseline against which fusion is judged.
