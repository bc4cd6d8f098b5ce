# %% [markdown]
# # Return levels from sparse gauges and dense simulations
#
# **How high is the once-in-a-century flood at a place with no gauge?** Gauges are trusted, but few.
# Simulations reach everywhere, but are biased. This book shows how to get one map from both, with
# error bars. It is a paper that you can run: its figures, its tables and the results in its
# sentences are all computed by the code on its pages.
#
# :::{admonition} Whose work this is
# :class: note
# The method and the original study are by **Brian N. White, Brian Blanton, Rick Luettich and
# Richard L. Smith**: *Fusing Sparse Observations and Dense Simulations for Spatial Extreme Value
# Analysis: Application to U.S. Coastal Sea Levels* (2026),
# [arXiv:2603.03247](https://arxiv.org/abs/2603.03247). They published their data with their R
# package, [evfuse](https://github.com/BrianNathanWhite/evfuse). Please cite them if you use the
# method.
#
# This book is an independent implementation, with its own text and code. The authors have not
# reviewed or endorsed it, and any mistake in it is ours.
# :::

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
grid_km = None  # None is 15 on the coast, and otherwise follows the network's size
target = None  # the source to predict; None takes the one with the fewest sites
points = None  # the path of a table of lon, lat to predict at, in place of the grid
unit = None  # the unit of your own table, such as "mm"

# %%


from tailfuse import figures
from tailfuse.book import Study, count, figure, listing, md, percent, say
from tailfuse.book.validation import refitted

study = Study.of(globals())

# %% [markdown]
# ## Summary

# %%
fit = study.fit
sizes = fit.joint.sites["source"].value_counts()
sources = list(fit.joint.components.unique("source"))
levels = fit.return_levels(study.grid, return_period, jobs=1)
level_name = f"{return_period:g}-year level"
when = f" in {fit.settings.reference_year:g}" if fit.settings.trend else ""

if study.is_paper:
    subject = f"""annual maximum sea levels from Texas to Maine, at {sizes["NOAA"]} NOAA tide gauges
    and {sizes["ADCIRC"]} sites of the ADCIRC ocean model"""
else:
    subject = f"{'synthetic ' * study.is_synthetic}annual maxima from " + listing(
        f"{md(source)} ({count(sizes[source], 'site')})" for source in sources
    )
say(f"""
The method has two stages. The first fits an extreme value distribution to the record at each site.
The second joins the fitted parameters of all sources in one spatial model, and interpolates them.
It learns how the sources are related even if no two of them share a site.

We apply it to {" ".join(subject.split())}. With {study.target_md} as the target, the
{level_name}{when} runs from {study.amount(levels["return_level"].min())} to
{study.amount(levels["return_level"].max())} ({{numref}}`fig-headline`).
""")

ax = figures.return_level_map(levels, fit=fit)
if study.on_coast:
    figures.label_cities(ax)
figure(
    ax,
    name="fig-headline",
    caption=f"""The level that has a 1 in {return_period:g} chance of being exceeded in a year, as
    the spatial model estimates it. Ringed circles are {study.target_md} sites, each estimated from
    its own record.""",
    alt=f"Map of the estimated {level_name}, with the target's sites ringed.",
)

shortcut = fit.leave_one_out(period=return_period).scores.loc["rl_rmse"]
if len(sources) == 1:
    say(f"""
    With one source there is nothing to fuse. When each site in turn is hidden and predicted from
    the others, the root mean square error of its {level_name} is {study.amount(shortcut["joint"])}.
    """)
else:
    say(f"""
    **The main result.** Hide one {study.target_md} site at a time, and predict its {level_name}.
    From the other {study.target_md} sites alone, the root mean square error is
    {study.amount(shortcut["target_only"])}. With {listing(map(md, sources[1:]))} as well, it is
    {study.amount(shortcut["joint"])}, which is **{percent(abs(shortcut["reduction"]))}
    {"lower" if shortcut["reduction"] > 0 else "higher"}**.
    {"The paper reports 35%, with a slightly different bootstrap." * study.as_published}
    """)
if len(sources) > 1 and sizes[study.target] > 3:
    strict = refitted(fit, period=return_period).scores.loc["rl_rmse"]
    say(f"""
    That is the paper's test, which fits the model once, with every site. If we refit it without
    each hidden site, the errors are {study.amount(strict["target_only"])} and
    {study.amount(strict["joint"])}, so fusion {"lowers" if strict["reduction"] > 0 else "raises"}
    the error by {percent(abs(strict["reduction"]))}. Both figures rest on {sizes[study.target]}
    sites and a random bootstrap, and their last digits should not be taken seriously.
    """)

# %% [markdown]
# ## Where to start
#
# **To read.** Begin with the {doc}`introduction <01_introduction>`, or go straight to the
# {doc}`maps <06_return_levels>` and the {doc}`discussion <10_discussion>`. The code is folded away
# until you ask for it. The {doc}`reproduction report <12_reproduction>` says where we agree with
# the paper, and where we do not. A second part goes beyond it, with a
# {doc}`stricter test <20_refit_validation>`, a {doc}`refined model <21_refined_model>` and
# {doc}`levels for any year <23_any_year>`. To look up one place, open the
# {doc}`explorer <40_explorer>`.
#
# **To rerun.** Each chapter is a notebook with its parameters in the first cell. Change one, and
# the text follows the figures:
#
# ```bash
# tailfuse book return_levels -p return_period 50   # one chapter
# tailfuse book -p dataset my_maxima.csv            # the whole book
# ```
#
# The {doc}`quick start <../book/manual/quick-start>` gets you running, and the manual lists
# {doc}`what you can change <../book/manual/rerunning>`. A table of your own needs the columns
# `site, source, lon, lat, year, value`: see {doc}`your files <../book/manual/your-files>`, or work
# through {doc}`an example <41_own_data>`.
#
# **To teach, or to learn.** The {doc}`lessons <30_block_maxima>` build up the ideas one at a time,
# with exercises. They use synthetic data, so every estimate can be checked against the truth.
# There are {doc}`notes for instructors <../book/teaching/instructors>`, and a
# {doc}`glossary <../book/teaching/glossary>`.
