# ---
# jupyter:
#   tailfuse:
#     min_sites: 6
# ---

# %% [markdown]
# (sec-block-validation)=
# # Block cross-validation

# %% [markdown] holds="published and authors and rmse.reduction > 0.1 and gulf.Joint > gulf.Alone"
# **When whole regions lose their gauges, fusion helps on average but not everywhere.** It does harm
# from Texas to Pensacola, where it would be needed most.

# %% [markdown]
# A site that is held out alone can lean on its neighbours. Here we hold out a block of neighbouring
# target sites at a time, keep any other source's sites, and fit Stage 2 again from scratch.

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
block_count = None  # None takes the paper's blocks on its data, and otherwise makes five
fold_starts = 5  # fresh starts for each refit

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, caching, figure, md, number, percent, table, tables
from tailfuse.book.validation import log_density
from tailfuse.geometry import nearest
from tailfuse.validation.assessment import level_rmse, without_noise
from tailfuse.validation.blocks import spatial_blocks

study = Study.of(globals())
fuse, cross_validate = caching(tf.fuse), caching(tf.cross_validate)
published, in_unit = study.as_published, study.in_unit

# %% [markdown]
# ## Predicting into a gap
#
# Kriging gives each held-out site a mean $\mathbf m_b$ and a covariance $\mathbf K_b$ for its
# *true* parameters. What we have for comparison is an *estimate* of them, so its predictive
# distribution carries the estimation error too:
#
# $$
# \mathbf y_b \sim \mathcal N(\mathbf m_b,\; \mathbf K_b + \mathbf W_{bb}).
# $$ (eq-block-predictive)

# %%
fit = fuse(study.maxima, **study.options)
sites = fit.target_only.sites
authors = study.maps_gauges and block_count is None  # use the paper's five stretches of coast
blocks = tf.datasets.PAPER_BLOCKS if authors else spatial_blocks(sites, count=block_count or 5)

joint, alone = (
    replace(cross_validate(model, blocks, starts=fold_starts, seed=seed), period=return_period)
    for model in (fit.joint, fit.target_only)
)
held = tf.Comparison(joint, alone)

# %%
fused, rmse = fit.joint is not fit.target_only, held.scores.loc["rl_rmse"]
table(
    tables.scores(study, tables.both_models(study, held), gain=True),
    name="tab-block-scores",
    caption=f"RMSEs and the LPD with {len(blocks)} blocks held out in turn."
    + study.version_of("Table 5") * authors,
)
block_of, places = joint.sites["block"], joint.sites[["lon", "lat"]]
rows = {}
for name in blocks:
    inside = block_of == name
    gap = np.median(nearest(places[inside], places[~inside])[0])
    rows[name] = [inside.sum(), gap, level_rmse(joint, inside), level_rmse(alone, inside)]
by_block = pd.DataFrame.from_dict(rows, "index", columns=["Sites", "Gap", "Joint", "Alone"])
headings = {"Gap": "Gap (km)", "Joint": "Joint model", "Alone": f"{study.target} only"}
table(
    by_block.drop(columns=[] if fused else "Joint").rename(columns=headings),
    name="tab-block-errors",
    caption=f"""The RMSE of the {md(study.label(f"{return_period:g}-year level"))} in each block.
    The gap is the median distance from a held-out site to the nearest target site that stays.""",
    formats={"Gap (km)": 0, "Joint model": study.decimals, headings["Alone"]: study.decimals},
)

# %% [markdown]
# The RMSE of the {eval}`return_period`-year level is {eval}`in_unit(rmse.joint)`
# ([the table](#tab-block-scores)).

# %% [markdown] holds="fused"
# From {eval}`study.target` alone it is {eval}`in_unit(rmse.target_only)`, so fusion changes it by
# {eval}`percent(-rmse.reduction)`. The joint model has the higher predictive density at
# {eval}`held.joint_wins` of the {eval}`len(sites)` sites.

# %% [markdown] holds="published and authors and held.scores.reduction.log_sigma_rmse < -0.2"
# The paper has 0.665 m against 0.810 m. As it reports, fusion *harms* the log scale, whose error
# grows by {eval}`percent(-held.scores.reduction.log_sigma_rmse)`. The sources' scales are only
# loosely related, so a relation fitted on the rest of the coast is a poor guide inside the gap.

# %% [markdown]
# ## Block by block
#
# A total can hide a region where the model fails. [The table](#tab-block-errors) splits it up, and
# [the figure](#fig-block-errors) shows every site. The sites of a block share their storms and
# their refit, so they err together: the evidence is {eval}`len(blocks)` trials, not
# {eval}`len(sites)`.

# %%
figure(
    figures.held_out_errors(held, names=study.names),
    name="fig-block-errors",
    caption="""The error at each held-out site, with a 95% interval by the delta method. An interval
    that misses zero is a surprise to the model.""",
    alt="Errors and intervals at each held-out site, grouped by block, about a line at zero.",
)
if authors:
    gulf, rest = by_block.loc["Gulf Coast"], block_of != "Gulf Coast"
    too_low = joint.table.eval("return_level < observed_return_level")[~rest].all()
bare = without_noise(held).scores.loc["lpd"]

# %% [markdown] holds="published and authors and by_block.Joint['Southeast'] > by_block.Alone['Southeast'] and too_low and gulf.Joint > gulf.Alone + 0.1"
# Outside the Gulf block, fusion cuts the RMSE from {eval}`in_unit(level_rmse(alone, rest))` to
# {eval}`in_unit(level_rmse(joint, rest))`. The largest gains are in New England and Florida, where
# the tide is unlike that of the neighbouring blocks and ADCIRC knows it. The Mid-Atlantic is a tie,
# and in the Southeast the gauges alone do better.
#
# **In the Gulf block the joint model is the worse of the two**, at {eval}`in_unit(gulf.Joint)`
# against {eval}`in_unit(gulf.Alone)`. It is too low at all four gauges, and by most at Pensacola
# and Dauphin Island. It places the small Gulf tide correctly, but with no gauge west of Cedar Key
# to show how large the hurricanes are, it understates the scale at all four, and the shape at those
# two. The gauge-only model misses the tail too, but it puts the location far too high, and the two
# errors partly cancel. The paper presents this block as the case for fusion, yet its own Table 5
# implies [the same ranking as ours](12_reproduction.ipynb).

# %% [markdown] holds="published and authors and bare.target_only < -1000"
# The paper's reading rests on a "near-singular" covariance in the gauge-only model. That arises if
# $\mathbf W_{bb}$ is left out of {eq}`eq-block-predictive`. A refit can find that some blend of the
# true parameters hardly varies in space, and an ordinary noisy estimate then looks impossible.
# Scored that way, our gauge-only LPD is {eval}`log_density(bare.target_only)`. With the estimation
# error it is {eval}`number(held.scores.target_only.lpd, 0)`, and nothing is singular. Neither
# choice affects an RMSE.
