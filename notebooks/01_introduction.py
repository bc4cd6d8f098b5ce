# %% [markdown]
# # Introduction
#
# A sea wall, a culvert or a flood map is built round one number: the level that is exceeded, on
# average, once in so many years. That *return level* is wanted at every place where something
# might be built. It has to be estimated from instruments that stand at a few places, and that have
# been running for a few decades.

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

# %%
import numpy as np

from tailfuse import figures, gev
from tailfuse.book import Study, count, figure, md, say

study = Study.of(globals())

# %% [markdown]
# ## One record is not enough
#
# The first difficulty is time. Extreme value theory lets us reach beyond the end of a record, but
# the further we reach, the less the record has to say. {numref}`fig-one-record` shows this at one
# site. We did not choose it for effect: about half of its network's sites are less certain.

# %%
fit = study.fit
own = fit.sites.table[fit.sites.table["source"] == study.target]
mu, log_sigma, xi, _ = fit.replicates.values[:, own.index].T
bounds = np.nanquantile(
    gev.return_level(return_period, mu, np.exp(log_sigma), xi), [0.025, 0.975], axis=1
)
middle = np.argsort(bounds[1] - bounds[0])[(len(own) - 1) // 2]
site = own.iloc[middle]

estimate = site["mu"], np.exp(site["log_sigma"]), site["xi"]
figure(
    figures.return_curve(fit, site.site, longest=max(500, 2 * return_period)),
    name="fig-one-record",
    caption=f"""Return levels at {study.target_md} site {md(site.site)}, from its own record alone.
    The interval is from the bootstrap."""
    + " The maxima are adjusted for their trend." * bool(fit.settings.trend),
    alt="Return level against return period at one site, with a band of uncertainty round the "
    "fitted curve.",
)
say(f"""
With {count(site.n_years, "year")} of data, this site's {return_period:g}-year level is estimated at
{study.amount(gev.return_level(return_period, *estimate))}. The record would also support anything
from {study.amount(bounds[0, middle])} to {study.amount(bounds[1, middle])}.
""")

# %% [markdown]
# The second difficulty is space. Between two instruments there is no record at all, and the hazard
# need not change smoothly from one to the next.
#
# A simulation seems to solve that. A model of the physics, driven by past weather, yields a record
# wherever we ask for one. But its extremes are the model's own. They may run high or low, and by
# different amounts in different places. So we have one source that is trusted and sparse, and
# another that is dense and biased. **Can the second tell us how the hazard varies between the
# sites of the first, without passing on its bias?**
#
# ## Where the method comes from
#
# Statisticians have two broad ways to treat extremes in space {cite:p}`Davison2012`. Max-stable
# processes describe single events, and so can say how likely two places are to flood at once. Their
# likelihood is very hard to compute for more than a few sites. Latent process models ask for less.
# They give each place its own distribution of extremes, and let the parameters of that distribution
# vary over the map as a random field. For a map of return levels, that is enough.
#
# Latent models are usually fitted in one Bayesian computation {cite:p}`Cooley2007,Sang2010`.
# {cite:t}`Russell2020` split the work in two instead, for rainfall at one network of stations. They
# fitted each site alone, then smoothed the estimates while allowing for their errors. Their
# smoother was the linear model of coregionalization, a standard tool for several related fields
# {cite:p}`Wackernagel2003,Gelfand2004,Finley2008`.
#
# Merging measurements with model output or satellite data is also well studied
# {cite:p}`Berliner2003,Cressie2011,Nguyen2012`, but mostly for averages rather than for tails.
#
# ## What the paper adds
#
# {cite:t}`White2026` join these two lines of work. They treat the simulator's parameters as further
# fields in the same spatial model, beside those of the gauges. Each site then reveals some of the
# fields and hides the others. No site has to carry both sources: the model learns how they are
# related from sites that are merely near each other. An analytic gradient makes the fit quick, and
# cross-validation measures what the second source is worth.
#
# Their application is sea level on the Gulf and Atlantic coasts of the United States. Nothing in
# the method is particular to the sea, or to two sources.
#
# ## How this book proceeds
#
# We follow the paper's order. After the {doc}`data <02_data>` and the
# {doc}`framework <03_framework>` come the results: the
# {doc}`fits at single sites <04_marginal_fits>`, the {doc}`spatial model <05_fitted_model>` and the
# {doc}`return levels <06_return_levels>`. We then test the model by hiding
# {doc}`one site <07_leave_one_out>` or a {doc}`whole region <08_block_validation>`, and by
# {doc}`changing our choices <09_sensitivity>`. The {doc}`discussion <10_discussion>` weighs the
# evidence, and the {doc}`supplement <11_supplement>` holds two derivations. Last, a
# {doc}`report <12_reproduction>` sets the paper's numbers beside ours.
