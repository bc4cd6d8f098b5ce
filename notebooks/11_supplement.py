# %% [markdown]
# # Supplement: two derivations
#
# Two pieces of algebra make the method quick: the gradient of the likelihood, and a shortcut for
# leaving out a site. The paper derives both in a supplement that we did not have, so the
# derivations here are our own. We check each against a slow calculation that follows the
# definitions.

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
import time
import timeit

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from tailfuse import figures
from tailfuse._common.parallel import one_thread
from tailfuse.book import Study, count, figure, say, significant, table
from tailfuse.geometry import distance_km
from tailfuse.stage2.likelihood import Likelihood

study = Study.of(globals())

# %% [markdown]
# ## The model, written plainly
#
# First we build $\mathbf V$ and the likelihood straight from {eq}`eq-lmc-covariance` and
# {eq}`eq-likelihood`. Only the estimates and $\mathbf W$ come from the library.

# %%
model = study.fit.joint
if len(model.sites) > 200:  # the slow calculations would take too long
    groups = model.sites.groupby("source")["site"]
    step = -(-groups.transform("size") * groups.ngroups // 200)
    model = model.refit((groups.cumcount() % step == 0).to_numpy())
    say(f"To keep these checks quick, we thin the network to {len(model.sites)} sites and refit.")

# %%
data = model.observations
site, parameter = np.nonzero(data.component >= 0)  # one pair for each estimate
component, y = data.component[site, parameter], data.values[site, parameter]
W, distance = data.noise(site, parameter), distance_km(data.places)
X = np.eye(len(model.mean))[component]


def covariance(A: np.ndarray, rho: np.ndarray) -> np.ndarray:
    kernels = (np.exp(-distance / km)[site][:, site] for km in rho)
    fields = zip(A[component].T, kernels, strict=True)
    return W + sum(np.outer(a, a) * K for a, K in fields)


def plain_likelihood(A: np.ndarray, rho: np.ndarray) -> float:
    factor = cho_factor(covariance(A, rho))
    weights = cho_solve(factor, X).T
    r = y - X @ np.linalg.solve(weights @ X, weights @ y)
    log_determinant = 2 * np.log(np.diag(factor[0])).sum()
    misfit = r @ cho_solve(factor, r)
    return (len(y) * np.log(2 * np.pi) + log_determinant + misfit) / 2


# %% [markdown]
# (sec-gradient)=
# ## The gradient
#
# **The means drop out.** Let $\mathbf y$ be the estimates. Let $\mathbf X$ have a 1 where estimate
# $m$ is of component $a$, and zeros elsewhere, so that
# $\mathbf r = \mathbf y - \mathbf X\boldsymbol\beta$. For a given $\mathbf V$, the likelihood is
# quadratic in $\boldsymbol\beta$, with its minimum at
#
# $$
# \hat{\boldsymbol\beta} = (\mathbf X^\top\mathbf V^{-1}\mathbf X)^{-1}
# \mathbf X^\top\mathbf V^{-1}\mathbf y .
# $$ (eq-profiled-mean)
#
# We always evaluate $\ell$ there. A change in $\mathbf V$ moves $\hat{\boldsymbol\beta}$, but
# $\ell$ is flat in $\boldsymbol\beta$ at its minimum. So we may differentiate as if the means were
# fixed.
#
# **One matrix serves every parameter.** We need two standard differentials:
# $\mathrm d\log\lvert\mathbf V\rvert = \operatorname{tr}(\mathbf V^{-1}\mathrm d\mathbf V)$ and
# $\mathrm d(\mathbf V^{-1}) = -\mathbf V^{-1}(\mathrm d\mathbf V)\mathbf V^{-1}$. With
# $\boldsymbol\alpha = \mathbf V^{-1}\mathbf r$, they turn {eq}`eq-likelihood` into
#
# $$
# \mathrm d\ell = \tfrac12 \sum_{m,m'} G_{mm'}\,\mathrm dV_{mm'}, \qquad
# \mathbf G = \mathbf V^{-1} - \boldsymbol\alpha\boldsymbol\alpha^\top .
# $$ (eq-likelihood-differential)
#
# **The structure does the rest.** Write $K_k = \exp(-d_{mm'}/\rho_k)$ for field $k$ at the distance
# between two estimates. If they are of components $a$ and $b$, then
# $V_{mm'} = \sum_k A_{ak}A_{bk}K_k + W_{mm'}$. The loadings are the same for all such pairs, so we
# can add up each block of $\mathbf G$ first:
#
# $$
# M_{abk} = \sum_{\substack{p(m) = a \\ p(m') = b}} G_{mm'}K_k, \qquad
# N_{abk} = \sum_{\substack{p(m) = a \\ p(m') = b}} G_{mm'}K_k\,\frac{d_{mm'}}{\rho_k} .
# $$ (eq-block-sums)
#
# The second sum holds the derivative of $K_k$ in $\log\rho_k$. Both are symmetric in $a$ and $b$. A
# loading appears once as $A_{ak}$ and once as $A_{bk}$, which cancels the half in
# {eq}`eq-likelihood-differential`:
#
# $$
# \frac{\partial\ell}{\partial A_{ak}} = \sum_b M_{abk}A_{bk}, \qquad
# \frac{\partial\ell}{\partial\log\rho_k} = \tfrac12\sum_{a,b} A_{ak}A_{bk}N_{abk} .
# $$ (eq-gradient)
#
# This is what the library computes. It never forms a derivative of $\mathbf V$, and it evaluates
# the kernels for pairs of sites, not for pairs of estimates.
#
# ### Checking it
#
# At the optimum the gradient is zero, which would test little. So we choose a point away from it,
# and compare with central differences of the plain likelihood.

# %%
size = len(model.mean)
lower = np.tril_indices(size)
A = data.spread[:, None] * np.linalg.cholesky(0.5 + 0.5 * np.eye(size))
rho = distance.max() * np.geomspace(0.5, 0.05, size)
scale = np.concatenate([data.spread[lower[0]], np.ones(size)])  # no unit


def shifted(step: np.ndarray) -> float:
    change = np.zeros((size, size))
    change[lower] = step[:-size]
    return plain_likelihood(A + change, rho * np.exp(step[-size:]))


library = Likelihood(data)
with one_thread():
    analytic = library(A, rho).gradient * scale
    steps = 1e-5 * np.diag(scale)
    numerical = np.array([(shifted(h) - shifted(-h)) / 2e-5 for h in steps])
gradient_error = np.abs(analytic - numerical).max() / np.abs(numerical).max()

# %%
fig, ax = figures.subplots(height=2.9)
index = np.arange(1, len(analytic) + 1)
(rings,) = ax.plot(index, numerical, "o", ms=8, mfc="none", color=figures.COLOURS["neutral"])
(dots,) = ax.plot(index, analytic, "o", ms=3.5, color=figures.COLOURS["joint"])
ax.axhline(0, color="#444444", lw=0.6, zorder=0)
ax.axvspan(len(index) - size + 0.5, len(index) + 0.5, color="#ececec", lw=0, zorder=-1)
ax.set(xlabel="Parameter: the loadings row by row, then the log ranges (grey)", ylabel="Derivative")
ax.set_xlim(0.5, len(index) + 0.5)
figures.legend(fig, [(dots, "Analytic"), (rings, "Central differences")], columns=2)
figure(
    fig,
    name="fig-gradient",
    caption="""The gradient of the negative log-likelihood, computed in two ways. Each loading is
    measured in units of its component's spread.""",
    alt="For each parameter, a dot for the analytic derivative and a ring for the numerical one.",
)
if gradient_error < 1e-6:
    say(f"""
    All {len(analytic)} derivatives in {{numref}}`fig-gradient` agree, to within a millionth of the
    largest.
    """)
else:
    say(f"""
    **The check fails.** The derivatives in {{numref}}`fig-gradient` differ by up to
    {gradient_error:.0e} of the largest, and we allow a millionth.
    """)

# %% [markdown]
# ### What it saves
#
# For $n$ estimates, the costly step is to factorize $\mathbf V$, which takes about $n^3/3$
# operations. Finite differences repeat it for every parameter. The analytic gradient does it once,
# and spends twice as much again to form $\mathbf V^{-1}$, however many parameters there are.

# %%
n_searched = len(analytic)
costs = {
    "Analytic": (1, 1, 3),
    "Forward differences": (n_searched + 1, 0, n_searched + 1),
    "Central differences": (2 * n_searched + 1, 0, 2 * n_searched + 1),
}
table(
    pd.DataFrame(costs, ["Factorizations", "Inversions", "Work, in factorizations"]).T,
    name="tab-gradient-cost",
    caption=f"The cost of the likelihood with its gradient in {n_searched} parameters.",
)


# %% tags=["nbval-ignore-output"]
def seconds(order: int) -> float:
    timer = timeit.Timer(lambda: library(A, rho, order=order), timer=time.process_time)
    return min(total / calls for calls, total in (timer.autorange() for _ in range(2)))


with one_thread():
    ratio = seconds(1) / seconds(0)
say(f"""
{{numref}}`tab-gradient-cost` counts operations. In processor time, on the machine that ran this
page, the library's likelihood with its gradient took {significant(ratio)} times as long as the
likelihood alone. That makes it about {significant((2 * n_searched + 1) / ratio, 1)} times as fast
as central differences.
""")

# %% [markdown]
# (sec-leave-out-identity)=
# ## Leaving out a site without refitting
#
# Split the estimates into one site's block $b$ and the rest, $c$. With the model's parameters held
# fixed, the block given the rest is Gaussian, with mean and covariance
#
# $$
# \mathbf m_b = \mathbf X_b\boldsymbol\beta + \mathbf V_{bc}\mathbf V_{cc}^{-1}\mathbf r_c, \qquad
# \mathbf Q_b = \mathbf V_{bb} - \mathbf V_{bc}\mathbf V_{cc}^{-1}\mathbf V_{cb} .
# $$ (eq-conditional)
#
# As written, this needs a new large solve for every site. But let $\mathbf P = \mathbf V^{-1}$, and
# read off the rows $b$ of $\mathbf P\mathbf V = \mathbf I$:
#
# $$
# \mathbf P_{bb}\mathbf V_{bc} + \mathbf P_{bc}\mathbf V_{cc} = \mathbf 0, \qquad
# \mathbf P_{bb}\mathbf V_{bb} + \mathbf P_{bc}\mathbf V_{cb} = \mathbf I .
# $$ (eq-inverse-blocks)
#
# The first gives $\mathbf P_{bc} = -\mathbf P_{bb}\mathbf V_{bc}\mathbf V_{cc}^{-1}$. Put that into
# the second, and it says $\mathbf P_{bb}\mathbf Q_b = \mathbf I$. Put it into
# $\boldsymbol\alpha_b = \mathbf P_{bb}\mathbf r_b + \mathbf P_{bc}\mathbf r_c$, and it says
# $\boldsymbol\alpha_b = \mathbf P_{bb}(\mathbf y_b - \mathbf m_b)$. Hence
#
# $$
# \mathbf m_b = \mathbf y_b - \mathbf P_{bb}^{-1}\boldsymbol\alpha_b, \qquad
# \mathbf Q_b = \mathbf P_{bb}^{-1} .
# $$ (eq-leave-out-identity)
#
# One large inverse now serves all sites, with a $3 \times 3$ inverse for each. For blocks of one
# value this is the familiar formula for Gaussian processes {cite:p}`Rasmussen2006`. We check the
# library's use of it against {eq}`eq-conditional`.

# %%
shortcut = model.leave_one_out().predicted
V, r = covariance(model.loadings, model.ranges_km), y - X @ model.mean
misses = []
with one_thread():
    for row, hidden in enumerate(data.complete_sites(model.target)):
        b, c = site == hidden, site != hidden
        weights = np.linalg.solve(V[c][:, c], V[c][:, b]).T
        mean = X[b] @ model.mean + weights @ r[c]
        Q = V[b][:, b] - weights @ V[c][:, b]
        sd = np.sqrt(np.diag(Q))
        misses += [*((shortcut.mean[row] - mean) / sd)]
        misses += [*((shortcut.covariance[row] - Q) / np.outer(sd, sd)).flat]
worst = np.abs(misses).max()

# %%
if worst < 1e-6:
    say(f"""
    At all {count(len(shortcut.mean), "target site")}, the means and covariances agree to within a
    millionth, on the scale of the predictive standard deviations.
    """)
else:
    say(f"**The check fails.** The two differ by up to {worst:.0e} standard deviations.")

# %% [markdown]
# The identity is exact, but note what it predicts. It predicts the hidden site's *estimate*, error
# included, since $\mathbf V$ contains $\mathbf W$. It uses the neighbours' errors to guess that
# error, which is no help in finding the true parameters. And $\boldsymbol\beta$, $\mathbf A$ and
# $\boldsymbol\rho$ were fitted with the site in view. Both tend to flatter the model, which is why
# we also refit without each site.
