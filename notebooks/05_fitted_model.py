# %% [markdown]
# # The fitted spatial model

# %% [markdown] holds="published and cross.mu > 0.99 and max(cross.log_sigma, cross.xi) < 0.95"
# **Gauges and simulations agree almost perfectly on where an ordinary year's highest water is
# high.** That explains most of what fusion achieves in the chapters to come. Their agreement on the
# scale and the shape is weaker, and poorly determined.

# %% [markdown]
# We read three things from the fit: how closely the components move together, over what distances,
# and what the model does to the estimates that it was given.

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
predictors = None  # spatial predictors, such as "mhhw" or "elevation, slope"
predictor_table = None  # the path of a table to interpolate them from; the tides serve for mhhw

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, caching, figure, number, table, tables

study = Study.of(globals())
fuse, published, in_unit = caching(tf.fuse), study.as_published, study.in_unit

# %% [markdown]
# (sec-correlations)=
# ## How the components move together
#
# $\mathbf A\mathbf A^\top$ is the covariance of the true components at one place.
# [The figure](#fig-correlations) shows it as correlations, from which the errors of Stage 1 have
# been removed.

# %%
fit = fuse(study.maxima, **study.options)
model = fit.joint
correlations = model.cross_source_correlation()

# %%
figure(
    figures.correlation_matrix(model),
    name="fig-correlations",
    caption="Fitted correlations between the components at one place.",
    alt="A coloured matrix of correlations, with each value written in its cell.",
)
fused = len(correlations) > 0
cross = correlations.iloc[0] if fused else None

# %% [markdown] holds="fused"
# The bold entries compare one parameter across the sources. Between {eval}`study.target` and
# {eval}`cross.name` these *cross-source correlations* are {eval}`number(cross.mu, 3)` for the
# location, {eval}`number(cross.log_sigma)` for the log scale and {eval}`number(cross.xi)` for the
# shape.
#
# Only a high correlation $c$ is worth much. Knowing one source's parameter exactly would shrink the
# other's standard deviation by the factor $\sqrt{1 - c^2}$, which is 0.14 at $c = 0.99$ but still
# 0.87 at $c = 0.5$.

# %% [markdown] holds="published and abs(cross.mu - 0.995) < 0.002"
# The paper has 0.995, 0.443 and 0.837. The first is high because both sources see the same tide.
# Our log scale's differs because our bootstrap does, but by less than
# [its sampling error](09_sensitivity.ipynb).

# %% [markdown]
# (sec-fields)=
# ## Fields and ranges
#
# In [the table](#tab-loadings) each row of $\mathbf A$ is scaled to length one, so the square of an
# entry is that field's share of the component's variance.

# %%
table(
    tables.loadings(study, model),
    name="tab-loadings",
    caption="""Each component's mean, standard deviation (SD) and scaled loadings, and each field's
    range. A field that nothing loads on has no range.""",
)
ranges = model.fields()["range_km"]

# %% [markdown] holds="published and ranges.idxmax() == 1 and ranges.idxmin() == 4 and np.isnan(ranges[6])"
# Field 1 is the gauges' location, and carries nearly all of ADCIRC's too. Its range of
# {eval}`tables.range_km(model, ranges[1])` km spans the coast. The shortest,
# {eval}`tables.range_km(model, ranges[4])` km, belongs to a field that only ADCIRC sees. (The paper
# has 2,873 and 188 km.) The sixth field is not needed at all.

# %% [markdown]
# A single range should not be over-read. A long range and a large variance can stand in for each
# other, so the data fix their ratio better than either.
#
# (sec-optima)=
# The likelihood has local optima, and the search keeps the best. Its negative log-likelihood is
# {eval}`number(model.nll, 1)`, a value that depends on $\mathbf W$ and so cannot be compared
# between bootstraps.

# %% [markdown] holds="model.starts.best.mean() > 0.5 and starts > 4"
# More than half of the {eval}`starts` starts end there, so a better optimum is unlikely to have
# been missed.

# %% [markdown] holds="fused"
# (sec-single-source)=
# Is the link between the sources worth its parameters? Fitted separately, the sources describe the
# same estimates as if they were unrelated.

# %%
groups = model.sites.groupby("source").size()
alone = {
    source: cached(model.refit, (model.sites["source"] == source).values, starts=starts, seed=seed)
    for source in groups.index[groups >= 3]
}
gain = sum(one.nll for one in alone.values()) - model.nll

# %%
rows = {}
for name, one in ({"Joint": model} | {f"{s} only": m for s, m in alone.items() if fused}).items():
    km = [tables.range_km(one, end) for end in one.fields()["range_km"].agg(["min", "max"])]
    rows[name] = [
        len(one.sites),
        len(one.mean) * (len(one.mean) + 5) // 2,
        one.nll,
        " to ".join(km),
    ]
columns = ["Sites", "Parameters", "Negative log-likelihood", "Ranges (km)"]
table(
    pd.DataFrame.from_dict(rows, "index", columns=columns),
    name="tab-models",
    caption="The fitted models.",
    formats=1,
)

# %% [markdown] holds="fused and len(alone) == len(groups)"
# Against the sum of theirs ([the table](#tab-models)), joining them changes the log-likelihood by
# {eval}`number(gain, 1, signed=True)`, for {eval}`9 * len(alone) * (len(alone) - 1) // 2` more
# parameters. Akaike's criterion (AIC) changes by
# {eval}`number(18 * len(alone) * (len(alone) - 1) / 2 - 2 * gain, 0, signed=True)`, where a fall
# favours the joint model.

# %% [markdown]
# (sec-kriged-parameters)=
# ## What the model does to the estimates
#
# Kriging does not only fill the gaps. At a target site it weighs the site's own estimate against
# what all the other sites imply.

# %%
own = fit.site_table().query("source == @study.target").reset_index(drop=True)
kriged = model.krige(own[["lon", "lat"]]).parameters()
along = model.krige(study.line)

# %%
figure(
    figures.parameter_profiles(fit, along, sources=[study.target], cities=study.kind != "own"),
    name="fig-kriged-parameters",
    caption=f"""The kriged GEV parameters {study.route}, with 95% intervals, and the own estimates
    of {study.target_md} sites near that line.{study.version_of("Figure 3")}""",
    alt="Three profiles of kriged parameters, with the sites' own estimates as dots.",
)
names, errors = ["mu", "log_sigma", "xi"], ["se_mu", "se_log_sigma", "se_xi"]
rows = {
    "SD between sites, own estimates": own[names].std().values,
    "SD between sites, kriged": kriged[names].std().values,
    "Root mean square change": ((kriged[names] - own[names]) ** 2).mean().values ** 0.5,
    "Median standard error, own": own[errors].median().values,
    "Median standard error, kriged": kriged[errors].median().values,
}
smoothing = pd.DataFrame(rows, names).T
table(
    tables.by_parameter(study, smoothing, extra=1),
    name="tab-smoothing",
    caption=f"The {study.target_md} estimates before and after kriging.",
)
change = smoothing.loc["Root mean square change"]

# %% [markdown]
# At the {eval}`study.target` sites it moves the location by {eval}`in_unit(change.mu)` and the
# shape by {eval}`number(change.xi)`, in root mean square ([the table](#tab-smoothing)). The median
# standard error of the shape goes from {eval}`number(own.se_xi.median())` to
# {eval}`number(kriged.se_xi.median())`.

# %% [markdown] holds="published and change.mu < 0.03 and kriged.se_xi.median() < own.se_xi.median() / 3"
# [The figure](#fig-kriged-parameters) shows the contrast. The location stays close to the gauges
# and takes its detail between them from ADCIRC. The shape ignores most of the scatter and keeps one
# broad feature, the heavy tail of the Gulf. That smoothing is where the narrow intervals come from,
# and it is only as trustworthy as the fitted variance of a field that 29 noisy estimates can barely
# see.
