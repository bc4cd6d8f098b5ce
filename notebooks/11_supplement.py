# %% [markdown]
# # Supplement: two derivations
#
# Two pieces of algebra make the method quick: the gradient of the likelihood, and the closed form
# for leaving out a site. The paper's supplement was not available to us, so the derivations are our
# own. We check each against a slow calculation.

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

import tailfuse as tf
from tailfuse import textbook
from tailfuse.book import Study, caching
from tailfuse.stage2.likelihood import Likelihood
from tailfuse.validation.sensitivity import at_most

study = Study.of(globals())
fuse = caching(tf.fuse)

# %% [markdown]
# The slow calculations use the plain functions that the [appendix](13_textbook.ipynb) prints. We
# hand them the library's estimates and its $\mathbf W$, thinning any network of over 200 sites. As
# in the [framework](03_framework.ipynb), $\mathbf y$ holds the estimates and $\mathbf V$ is their
# covariance. The matrix $\mathbf X$ assigns each to its component, so that
# $\mathbf r = \mathbf y - \mathbf X\boldsymbol\beta$.

# %%
model = at_most(fuse(study.maxima, **study.no_predictors).joint, 200)
observed = model.observations
site, parameter = np.nonzero(observed.component >= 0)  # one pair for each estimate
places = observed.places[site]
data = textbook.Data(
    values=observed.values[site, parameter],
    component=observed.component[site, parameter],
    places=places,
    distance=textbook.distance_km(places, places),
    W=observed.noise(site, parameter),
)

# %% [markdown]
# (sec-gradient)=
# ## The gradient
#
# **The means drop out.** For a given $\mathbf V$ the negative log-likelihood $\ell$ is quadratic in
# $\boldsymbol\beta$, with its minimum at the generalized least squares estimate
#
# $$
# \hat{\boldsymbol\beta} = (\mathbf X^\top\mathbf V^{-1}\mathbf X)^{-1}
# \mathbf X^\top\mathbf V^{-1}\mathbf y .
# $$ (eq-profiled-mean)
#
# We always evaluate $\ell$ there. Since it is flat in $\boldsymbol\beta$ at its minimum, we may
# differentiate as if the means were fixed.
#
# **One matrix serves every parameter.** Use
# $\mathrm d\log\lvert\mathbf V\rvert = \operatorname{tr}(\mathbf V^{-1}\mathrm d\mathbf V)$ and
# $\mathrm d(\mathbf V^{-1}) = -\mathbf V^{-1}(\mathrm d\mathbf V)\mathbf V^{-1}$. With
# $\boldsymbol\alpha = \mathbf V^{-1}\mathbf r$,
#
# $$
# \mathrm d\ell = \tfrac12 \sum_{m,m'} G_{mm'}\,\mathrm dV_{mm'}, \qquad
# \mathbf G = \mathbf V^{-1} - \boldsymbol\alpha\boldsymbol\alpha^\top .
# $$ (eq-likelihood-differential)
#
# **The structure does the rest.** Write $E_k = \exp(-d_{mm'}/\rho_k)$ for the correlation of field
# $k$ between estimates $m$ and $m'$. If they measure the components $p(m) = a$ and $p(m') = b$,
# then $V_{mm'} = \sum_k A_{ak}A_{bk}E_k + W_{mm'}$. The loadings are the same for all such pairs,
# so we can add up each block of $\mathbf G$ first:
#
# $$
# M_{abk} = \sum_{\substack{p(m) = a \\ p(m') = b}} G_{mm'}E_k, \qquad
# N_{abk} = \sum_{\substack{p(m) = a \\ p(m') = b}} G_{mm'}E_k\,\frac{d_{mm'}}{\rho_k} .
# $$ (eq-block-sums)
#
# A loading appears once as $A_{ak}$ and once as $A_{bk}$, which cancels the half:
#
# $$
# \frac{\partial\ell}{\partial A_{ak}} = \sum_b M_{abk}A_{bk}, \qquad
# \frac{\partial\ell}{\partial\log\rho_k} = \tfrac12\sum_{a,b} A_{ak}A_{bk}N_{abk} .
# $$ (eq-gradient)
#
# We compare the library's use of {eq}`eq-gradient` with central differences, at a point well away
# from the optimum.

# %%
size = len(model.mean)
A = observed.spread[:, None] * np.linalg.cholesky(0.5 + 0.5 * np.eye(size))
rho = data.distance.max() * np.geomspace(0.5, 0.05, size)
library = Likelihood(observed)(A, rho)
point = textbook.pack(library.mean, A, np.log(rho))


def nll(step: np.ndarray) -> float:
    return textbook.nll(textbook.unpack(point + step, size), data)


# Each step is in proportion to its parameter, so that the unit cannot matter.
scale = textbook.pack(observed.spread, np.outer(observed.spread, np.ones(size)), np.ones(size))
steps = 1e-5 * np.diag(scale)[size:]  # all but the means
numerical = np.array([(nll(step) - nll(-step)) / 2e-5 for step in steps])
analytic = library.gradient * scale[size:]
np.testing.assert_allclose(analytic, numerical, atol=1e-6 * np.abs(numerical).max(), rtol=0)

# %% [markdown]
# All {eval}`len(analytic)` derivatives agree to a millionth of the largest. The differences took
# {eval}`2 * len(analytic)` evaluations of $\ell$. The analytic gradient needs one, and an inverse
# of $\mathbf V$ that costs about two more, however many parameters there are.
#
# (sec-leave-out-identity)=
# ## Leaving out a site without refitting
#
# Now let $b$ stand for one site's block of estimates, and $c$ for the rest. With the parameters
# held fixed, the block given the rest has mean and covariance
#
# $$
# \mathbf m_b = \mathbf X_b\boldsymbol\beta + \mathbf V_{bc}\mathbf V_{cc}^{-1}\mathbf r_c, \qquad
# \mathbf Q_b = \mathbf V_{bb} - \mathbf V_{bc}\mathbf V_{cc}^{-1}\mathbf V_{cb} .
# $$ (eq-conditional)
#
# As written, this needs a large solve for every site. But let $\mathbf P = \mathbf V^{-1}$, and
# read off the rows $b$ of $\mathbf P\mathbf V = \mathbf I$:
#
# $$
# \mathbf P_{bb}\mathbf V_{bc} + \mathbf P_{bc}\mathbf V_{cc} = \mathbf 0, \qquad
# \mathbf P_{bb}\mathbf V_{bb} + \mathbf P_{bc}\mathbf V_{cb} = \mathbf I .
# $$ (eq-inverse-blocks)
#
# The first gives $\mathbf P_{bc} = -\mathbf P_{bb}\mathbf V_{bc}\mathbf V_{cc}^{-1}$. Put that into
# the second, and into
# $\boldsymbol\alpha_b = \mathbf P_{bb}\mathbf r_b + \mathbf P_{bc}\mathbf r_c$, and
#
# $$
# \mathbf Q_b = \mathbf P_{bb}^{-1}, \qquad
# \mathbf m_b = \mathbf y_b - \mathbf P_{bb}^{-1}\boldsymbol\alpha_b .
# $$ (eq-leave-out-identity)
#
# One large inverse now serves every site. For blocks of one value this is the familiar formula for
# Gaussian processes ([Rasmussen and Williams, 2006](../book/references.md#Rasmussen2006)).

# %%
closed_form = model.leave_one_out().predicted
process = textbook.Process(model.mean, model.loadings, model.ranges_km)
r, V = textbook.residuals_and_covariance(process, data)
for row, held_out in enumerate(observed.complete_sites(model.target)):
    b, c = site == held_out, site != held_out
    weights = np.linalg.solve(V[c][:, c], V[c][:, b]).T
    mean = model.mean[data.component[b]] + weights @ r[c]
    Q = V[b][:, b] - weights @ V[c][:, b]
    sd = np.sqrt(np.diag(Q))
    assert np.abs((closed_form.mean[row] - mean) / sd).max() < 1e-6
    assert np.abs((closed_form.covariance[row] - Q) / np.outer(sd, sd)).max() < 1e-6

# %% [markdown]
# At all {eval}`len(closed_form.mean)` target sites, the library's closed form matches
# {eq}`eq-conditional` to a millionth of a standard deviation.
