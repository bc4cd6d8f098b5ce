# %% [markdown]
# (sec-honest-intervals)=
# # Honest intervals
#
# A 95% interval makes a promise: that it holds the true value 19 times in 20. The paper's intervals
# take the fitted mean, loadings and ranges as known, as its authors point out. This chapter carries
# the uncertainty of those parameters into the refined model's intervals. It then checks the promise
# in the only place where that can be done, in worlds whose true return levels are known.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
return_period = 100
reference_year = None  # 2000, if the records span it
trend = True
resampling = "years"
replicates = 500
taper_km = None  # follows the network's size: 300 on the paper's data
starts = 20
grid_km = None  # 15 on the coast; otherwise follows the network's size
target = None  # the source to predict; None takes the one with the fewest sites
points = None  # a file of lon, lat to predict at, in place of the grid
unit = None  # the unit of your own table, such as "mm"
live_worlds = 3  # how many of the stored worlds to run again
simulated_sets = 20  # how many data sets test the intervals for the correlations

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures, worlds
from tailfuse._common import parallel
from tailfuse.book import Study, cached, count, figure, md, number, percent, say, table
from tailfuse.book.trials import COLOUR_OF, PAPER, REFINED, stored_worlds, with_error
from tailfuse.book.validation import SYMBOLS

study = Study.of(globals())

# %% [markdown]
# (sec-left-out-uncertainty)=
# ## What plain kriging leaves out
#
# Kriging ({eq}`eq-kriging`) gives a mean $m$ and a covariance $K$ for the GEV parameters at a new
# point. The option `uncertainty=True` adds three sources of error that $K$ omits.
#
# **The mean.** The spatial mean $\beta$ is estimated from the same few sites. Let $X$ be the matrix
# that assigns each estimate to its component, and $X_0$ that of the new point. With $C$ the
# covariance between the estimates and the new point, and $V$ that of the estimates, $K$ grows by
#
# $$
# R\,\bigl(X^\top V^{-1} X\bigr)^{-1} R^\top, \qquad R = X_0 - C^\top V^{-1} X.
# $$ (eq-mean-uncertainty)
#
# For the same reason we fit by restricted likelihood, which adds
# $\tfrac12 \log\lvert X^\top V^{-1} X\rvert$ to {eq}`eq-likelihood`. Plain maximum likelihood lets
# the fitted mean absorb some of a long-range field, and so understates its variance.
#
# **The loadings and ranges.** Call them $\phi$, with $p$ numbers in all. We approximate their
# distribution by a normal one, whose precision is the curvature of the penalized likelihood at its
# optimum. We then krige at $p + 1$ values $\phi_k$ that have exactly that mean and covariance, and
# combine the results by the law of total variance:
#
# $$
# \bar m = \operatorname*{mean}_k\, m_k, \qquad
# \bar K = \operatorname*{mean}_k \bigl[K_k + (m_k - \bar m)(m_k - \bar m)^\top\bigr].
# $$ (eq-total-variance)
#
# **The errors beyond the taper.** The taper steadies the kriging weights $\Lambda$, but it does not
# make distant errors independent: a great storm still reaches sites that are far apart. If
# $\hat W$ is the bootstrap covariance before tapering and $W$ after it, the prediction carries the
# further error
#
# $$
# \Lambda^\top (\hat W - W)\, \Lambda,
# $$ (eq-beyond-taper)
#
# of which we keep the positive part, so that it can only widen an interval.
#
# Intervals and predictive levels then come from Monte Carlo draws of the widened distribution, just
# as they do for the paper's model.

# %%
fits = {PAPER: study.fit, REFINED: study.refit(model="refined")}
levels = {
    name: cached(fit.predict, study.grid).return_levels(return_period, draws=2_000, seed=seed)
    for name, fit in fits.items()
}

# %%
level = f"{return_period:g}-year level"
widths = {name: found["upper"] - found["lower"] for name, found in levels.items()}
medians = {
    name: {
        study.label(level): found["return_level"].median(),
        study.label("From the level down to the lower bound"): (
            found["return_level"] - found["lower"]
        ).median(),
        study.label("From the level up to the upper bound"): (
            found["upper"] - found["return_level"]
        ).median(),
        study.label("Predictive level less the level"): (
            found["predictive_level"] - found["return_level"]
        ).median(),
    }
    for name, found in levels.items()
}
table(
    pd.DataFrame(medians),
    name="tab-interval-widths",
    caption=f"""The {level} and its 95% interval, as medians over
    {count(len(study.grid), "prediction point")}.""",
    formats=study.decimals,
)
ratio = widths[REFINED] / widths[PAPER]
say(f"""
{{numref}}`tab-interval-widths` compares the two models, which differ in the other options too. At
the median point, the refined interval is {number(ratio.median(), 1)} times as wide as the paper's.
Width alone proves nothing, in either direction. We need to know how often the truth lies inside.
""")

# %% [markdown]
# (sec-worlds-coverage)=
# ## Coverage in synthetic worlds
#
# Real gauges cannot settle this. Their true 100-year levels are unknown, and their own estimates
# are so noisy that even a poor interval can pass once that noise is allowed for. Nor is it enough
# to simulate from the fitted Stage 2, which would take the Gaussian errors and their covariance on
# trust. So each synthetic world starts from raw annual maxima, and goes through the site fits, the
# bootstrap and the spatial fit. The worlds are those of {ref}`sec-refined-worlds`, and they do not
# depend on this chapter's data or parameters.

# %%
stored = stored_worlds()
usual = stored[stored["distortion"] == 1]
design = worlds.Design()
n_worlds = usual["seed"].nunique()
names = {"paper": PAPER, "refined": REFINED}
colours = {model: figures.COLOURS[COLOUR_OF[name]] for model, name in names.items()}

world = tf.synthetic.simulate(seed=0)
network = world.maxima.groupby("source")["site"].nunique()
say(f"""
The study has {n_worlds} worlds, with the seeds 0 to {usual["seed"].max()}, and the three kinds of
truth take turns. Each has {network["gauge"]} gauges, {network["simulation"]} simulation sites and
{world.maxima["year"].nunique()} years. To keep the cost down, a fit has {design.replicates}
bootstrap replicates and {design.starts} starts, so the paper's model may miss its best optimum. We
judge the interval for the {design.period:g}-year level at {design.points} points spread along the
coast. The study was run once, after the model was fixed. {{numref}}`fig-one-world` shows its first
world.
""")

# %%
line = world.points(240)
truth = world.return_levels(line)
quick = {"replicates": design.replicates, "starts": design.starts}
fig, axes = figures.subplots(2, 1, height=4.8, sharex=True, sharey=True)
for ax, (model, name) in zip(axes, names.items(), strict=True):
    fit = cached(tf.fuse, world.maxima, model=model, **quick)
    found = cached(fit.return_levels, line, draws=design.draws)
    figures.profile({name: found}, truth=truth, colours=[colours[model]], ax=ax)
figure(
    fig,
    name="fig-one-world",
    caption="The true 100-year level in one synthetic world, and each model's 95% interval.",
    alt="Two profiles along a synthetic coast, each with a band and the true level.",
)

# %% [markdown]
# Misses come in runs, because neighbouring points share their errors. One world therefore says
# little, and the points of a world are not independent trials. We take the coverage $c_w$ in each
# of the $N$ worlds, and get a standard error from the spread between worlds:
#
# $$
# \bar c = \frac1N \sum_w c_w, \qquad
# \mathrm{SE}(\bar c) = \frac{\operatorname{sd}(c_w)}{\sqrt N}.
# $$ (eq-coverage)

# %%
runs = {model: usual[usual["model"] == model] for model in names}
summary = {
    names[model]: {
        "Coverage, all worlds (%)": with_error(100 * run["coverage"], 1),
        **{
            f"Coverage, {kind} truth (%)": with_error(
                100 * run["coverage"][run["truth"] == kind], 1
            )
            for kind in tf.synthetic.TRUTHS
        },
        "Truth above the interval (%)": with_error(100 * run["truth_above"], 1),
        "Truth below the interval (%)": with_error(100 * (1 - run.coverage - run.truth_above), 1),
        "Width of the interval (m)": with_error(run["width"], 2),
        "Bias of the level (m)": with_error(run["bias"], 3),
        "Chance of passing the predictive level (%)": with_error(100 * run["exceedance"], 2),
    }
    for model, run in runs.items()
}
table(
    pd.DataFrame(summary),
    name="tab-worlds-coverage",
    caption=f"""The 95% interval for the true 100-year level in {n_worlds} synthetic worlds: means ±
    their standard errors. Ideally the coverage is 95%, with 2.5% missed on each side, and the
    predictive level is passed with a yearly chance of 1%.""",
)

old, new = (runs[model].mean(numeric_only=True) for model in names)
say(f"""
In {{numref}}`tab-worlds-coverage`, the refined model's intervals cover the truth
{percent(new["coverage"], 1)} of the time.
The paper's model covers {percent(old["coverage"], 1)}. The price is an interval that is
{percent(new["width"] / old["width"] - 1)} wider.

The side of a miss matters, since a level that is too low is the dangerous error. The truth lies
above the paper's interval at {percent(old["truth_above"], 1)} of the points, and above the refined
one at {percent(new["truth_above"], 1)}. A wall built to the predictive 100-year level would be
overtopped once in {number(1 / old["exceedance"], 0)} years under the paper's model, and once in
{number(1 / new["exceedance"], 0)} under the refined one.
""")

# %%
fig, ax = figures.subplots(height=3.2)
for (model, run), style in zip(runs.items(), ["--", "-"], strict=True):
    ax.ecdf(100 * run["coverage"], color=colours[model], ls=style, lw=2, label=names[model])
ax.set(xlabel="Coverage within a world (%)", ylabel="Share of worlds at or below", ylim=(0, 1.02))
ax.grid()
fig.legend(loc="outside upper center", ncols=2)
figure(
    fig,
    name="fig-world-coverage",
    caption="How coverage varies between synthetic worlds. A lower curve means fewer bad worlds.",
    alt="Two cumulative curves of the coverage in each world, one for each model.",
)
bad = {model: percent((run["coverage"] < 0.79).mean()) for model, run in runs.items()}
say(f"""
The promise is kept, or broken, on average over worlds, and we live in only one.
{{numref}}`fig-world-coverage` shows the spread. Coverage is under 80% in {bad["paper"]} of the
worlds for the paper's model, and in {bad["refined"]} for the refined one. All these worlds also
have exact GEV margins, and fields that vary alike everywhere. A real coast has inlets and rare
hurricanes, and its coverage may be lower.
""")

# %% [markdown]
# ### The study, live
#
# The command `python -m tailfuse.worlds --out FILE` repeats the whole study in about ten minutes of
# processor time. Here we run its first few worlds again, so that the stored table cannot drift from
# the library unseen.

# %%
live = cached(worlds.score_worlds, range(max(live_worlds, 1)))

# %%
both = live.merge(usual, on=["seed", "model"], suffixes=("", "_stored"))
measures = ["coverage", "width", "rmse", "crps"]
again = both[[f"{measure}_stored" for measure in measures]].to_numpy()
both["same"] = np.isclose(both[measures], again, rtol=5e-3, atol=0).all(axis=1)
shown = {
    "Seed": both["seed"],
    "Truth": both["truth"],
    "Model": both["model"],
    "Coverage": both["coverage"].map(percent),
    "Width (m)": both["width"],
    "RMSE (m)": both["rmse"],
    "As stored": both["same"],
}
table(
    pd.DataFrame(shown),
    name="tab-worlds-live",
    caption="""Synthetic worlds that were run again for this page. The last column says whether the
    coverage, width, RMSE and CRPS are within 0.5% of the stored values.""",
    index=False,
)
if not both["same"].all():
    say("""
    :::{warning}
    Some of these worlds differ from the stored study, which may no longer describe this library.
    :::
    """)

# %% [markdown]
# (sec-correlation-intervals)=
# ## Intervals for the cross-source correlations
#
# Fusion rests on the correlation between a parameter of the target and the same parameter of
# another source. With $A_i$ and $A_j$ their rows of the loadings, it is
#
# $$
# r = \frac{A_i \cdot A_j}{\lVert A_i \rVert\, \lVert A_j \rVert}.
# $$ (eq-correlation-interval)
#
# We draw loadings from the normal approximation above, and take the middle 95% of the values of
# $r$.

# %%
fused = len(study.fit.joint.observations.sources) > 1
if fused:
    intervals = {name: fit.joint.correlation_intervals(seed=seed) for name, fit in fits.items()}

# %%
if not fused:
    say("These data have one source, so there is no such correlation.")
else:
    index = intervals[REFINED].index
    labels = [f"{source}: {SYMBOLS[parameter]}" for source, parameter in index]
    shown = {
        name: [
            f"{number(r)} ({number(lower, 1)} to {number(upper, 2)})"
            for r, lower, upper in found.loc[index].to_numpy()
        ]
        for name, found in intervals.items()
    }
    table(
        pd.DataFrame(shown, labels),
        name="tab-correlation-intervals",
        caption=f"""Each parameter's correlation with that of {study.target_md}, and a 95% interval.
        The lower bounds are too rough for a second decimal. Under the log link, the refined model's
        figures for μ are those of log μ.""",
    )
    spans = intervals[REFINED]["upper"] - intervals[REFINED]["lower"]
    sharp, vague = (
        f"{SYMBOLS[parameter]} of {md(source)}"
        for source, parameter in (spans.idxmin(), spans.idxmax())
    )
    say(f"""
    In {{numref}}`tab-correlation-intervals`, the refined model's interval is narrowest for {sharp},
    and widest for {vague}. Its penalty draws the sources together, so its correlations are partly
    an assumption. The paper's model has no such pull, but its likelihood may have several
    optima, and the normal approximation sees only one.
    """)

# %% [markdown]
# These intervals make a promise too. To test it, we draw new site estimates from the fitted refined
# model, refit, and see whether the interval holds the correlation that we drew from.


# %%
def holds_the_truth(model: tf.SpatialModel, draw: int) -> pd.Series:
    true = model.cross_source_correlation().rename_axis(columns="parameter").stack()
    found = model.simulate(seed=draw).refit().correlation_intervals()
    return true[found.index].between(found["lower"], found["upper"])


def check_intervals(model: tf.SpatialModel, draws: range) -> pd.DataFrame:
    return pd.DataFrame(parallel.run(lambda draw: holds_the_truth(model, draw), draws))


testable = fused and simulated_sets > 0 and fits[REFINED].joint.approximation == "exact"
if testable:
    held = cached(check_intervals, fits[REFINED].joint, range(seed, seed + simulated_sets))

# %%
if testable:
    counts = ", ".join(
        f"{hits} for {SYMBOLS[parameter]} of {md(source)}"
        for (source, parameter), hits in held.sum().items()
    )
    say(f"""
    Out of {count(len(held), "data set")}, the number of intervals that hold the true correlation is
    {counts}. That is {percent(held.to_numpy().mean())} in all. So few sets can reveal only a gross
    failure. The test is also a kind one: the model is right by construction, each refit starts at
    the truth, and that truth was itself shaped by the penalty. Read these intervals as a rough
    guide.
    """)
else:
    say("The test is not run here. It needs two sources, an exact fit and at least one data set.")
