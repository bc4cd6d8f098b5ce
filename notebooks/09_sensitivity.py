# ---
# jupyter:
#   tailfuse:
#     slow: true
# ---

# %% [markdown]
# # Sensitivity
#
# An analysis rests on choices that the data did not make: how many sites to use, where to taper,
# which random numbers to draw. This chapter changes them one at a time and watches the results. It
# also turns two questions on the method itself. Could it find the correlations if the model were
# exactly right? And does the quick formula for a standard error agree with simulation?

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
return_period = 100  # years
reference_year = None  # 2000, if the records span it
trend = True  # a linear trend in the target's location
resampling = "years"  # or "joint", or "positional" as in the authors' software
replicates = 500
taper_km = None  # follows the network's size: 300 on the paper's data
starts = 20
target = None  # the source to predict; None takes the one with the fewest sites
unit = None  # the unit of your own table, such as "mm"
grid_km = None  # 15 on the coast; otherwise follows the network's size
points = None  # a table of your own points to predict at
batches = 4  # independent bootstraps, each of `replicates` resamples
trial_starts = 4  # starts for each fit with a changed choice
single_starts = 8  # fits from one start each
density_shares = [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75]  # of the other sources' sites
density_subsets = 5  # random subsets of each size
density_starts = 2  # starts for each subset
recovery_sets = 100  # simulated data sets

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, count, figure, listing, md, number, percent, say, table
from tailfuse.book.validation import SYMBOLS
from tailfuse.validation import sensitivity
from tailfuse.validation.assessment import level_rmse

study = Study.of(globals())

# %% [markdown]
# Throughout, "RMSE" is the leave-one-out error of the return level, from equations
# {eq}`eq-loo-shortcut` and {eq}`eq-loo-scores`. The shortcut flatters, but it is cheap enough to
# repeat many times. To watch the map as well, we record the largest change in the return level at
# any prediction point.

# %%
fit, grid = study.fit, study.grid
loo = fit.leave_one_out(period=return_period)
fused = len(fit.joint.observations.sources) > 1
level = f"{return_period:g}-year level"
RMSE, SHIFT = study.label(f"RMSE of the {level}"), study.label("Largest change on the map")


def correlation_name(source: str, parameter: str) -> str:
    return f"Correlation of {SYMBOLS[parameter]}" + (f" with {source}" * (len(study.sources) > 2))


def levels_of(other: tf.Fit) -> pd.Series:
    return other.predict(grid).delta_method(return_period)["return_level"]


def measure(other: tf.Fit) -> dict[str, float]:
    """What we watch as a choice changes."""
    scores = other.leave_one_out(period=return_period).scores
    correlations = other.joint.cross_source_correlation().stack()
    found = {correlation_name(*key): value for key, value in correlations.items()}
    found[RMSE] = scores.loc["rl_rmse", "joint"]
    if fused:
        found["Reduction by fusion"] = scores.loc["rl_rmse", "reduction"]
        found["Gain in LPD"] = scores.loc["lpd", "joint"] - scores.loc["lpd", "target_only"]
    return found | {SHIFT: (levels_of(other) - main_levels).abs().max()}


def compare(fits: dict[str, tf.Fit], *, name: str, caption: str) -> pd.DataFrame:
    """Show a table with a column for each fit, and return its numbers."""
    found = pd.DataFrame({label: measure(other) for label, other in fits.items()})
    decimals = {RMSE: study.decimals + 1, SHIFT: study.decimals, "Gain in LPD": 1}
    # Only the location's correlation is known well enough for a third decimal.
    decimals |= {correlation_name(source, "mu"): 3 for source in study.sources[1:]}
    cells = [
        [percent(x) if row.startswith("Reduction") else number(x, decimals.get(row, 2)) for x in xs]
        for row, xs in found.iterrows()
    ]
    table(pd.DataFrame(cells, found.index, found.columns), name=name, caption=caption)
    return found


def span(values: pd.Series) -> str:
    return f"{study.amount(values.min(), extra=1)} to {study.amount(values.max(), extra=1)}"


main_levels = levels_of(fit)
typical_se = fit.predict(grid).delta_method(return_period)["se_delta"].median()
say(f"""
For scale, the main fit has an RMSE of {study.amount(level_rmse(loo.joint), extra=1)}, and the
median standard error of its {level} over the {count(len(grid), "point")} is
{study.amount(typical_se)} by the delta method. Unless a section says otherwise, each new fit has
{count(trial_starts, "start")}, where the main fit has {starts}.
""")

# %% [markdown]
# (sec-batches)=
# ## The bootstrap's own noise
#
# We begin with a change that should mean nothing. The error covariance $W$ is estimated from $B$
# random resamples, and each correlation in it is uncertain by up to about $1/\sqrt{B}$. Another
# batch of resamples gives another $W$, and so another fit. The spread between batches is the
# yardstick for the rest of the chapter: a choice that moves the results less cannot be told from
# luck.

# %%
batch_fits = {
    f"Batch {i}": study.refit(seed=seed + i, starts=trial_starts) for i in range(1, batches + 1)
}

# %%
by_batch = compare(
    {"Main fit": fit} | batch_fits,
    name="tab-batches",
    caption=f"""The main fit, and {batches * replicates:,} further resamples in
    {count(batches, "independent batch", "independent batches")} of {replicates:,}."""
    + study.version_of("Section 4.6.3"),
)
noise = np.ptp(by_batch.loc[RMSE])
text = f"""
Across {{numref}}`tab-batches` the RMSE runs from {span(by_batch.loc[RMSE])}. That is Monte Carlo
noise, which is why the third digit of an RMSE means little; more replicates would shrink it. No
point on the map moves by more than {study.amount(by_batch.loc[SHIFT].max())}."""
if fused:
    correlations = by_batch[by_batch.index.str.startswith("Correlation")]
    loosest = (correlations.max(axis=1) - correlations.min(axis=1)).idxmax()
    text += f"""
The least steady correlation is that {md(loosest.removeprefix("Correlation "))}, which runs from
{number(correlations.loc[loosest].min())} to {number(correlations.loc[loosest].max())}."""
say(text)
if study.as_published:
    say("The paper's four batches give RMSEs from 0.454 to 0.491 m, with its own resampling.")


def against_noise(found: pd.DataFrame) -> str:
    spread = np.ptp(found.loc[RMSE])
    return (
        f"The RMSE runs from {span(found.loc[RMSE])}, a spread that is "
        f"{'wider' if spread > noise else 'no wider'} than that between batches. The map moves by "
        f"at most {study.amount(found.loc[SHIFT].max())}."
    )


# %% [markdown]
# (sec-taper-sensitivity)=
# ## The taper's range
#
# The taper sets the distance $\lambda$ beyond which two sites' errors count as independent. Too
# short, and shared storms are mistaken for real spatial structure. Too long, and chance
# correlations from the bootstrap are let in. We try half and five thirds of the range in use, on
# the same resamples.

# %%
usual = fit.settings.taper_km
taper_fits = {
    km: fit if km == usual else study.refit(taper_km=km, starts=trial_starts)
    for km in (usual / 2, usual, usual * 5 / 3)
}

# %%
by_taper = compare(
    {f"λ = {number(km, 0 if km >= 10 else 2)} km": other for km, other in taper_fits.items()},
    name="tab-taper",
    caption="Three taper ranges. The middle one is the main fit."
    + " The single-source baseline is refitted at each." * fused
    + study.version_of("Table 6, which keeps one baseline"),
)
say(f"{{numref}}`tab-taper` has the results. {against_noise(by_taper)}")

# %% [markdown]
# (sec-other-choices)=
# ## Resampling, starts and grid
#
# **What to resample.** The bootstrap can draw calendar years for each source separately, or once
# for all sources, which keeps any link between their errors. It can also draw *positions* in each
# record, as the software of {cite:t}`White2026` does. Positions stop at the length of a source's
# shortest record, and no longer line up with years once a site has a gap.

# %%
schemes = {"years": "Years, by source", "joint": "Years, all sources", "positional": "Positions"}
scheme_fits = {
    title: fit if name == resampling else study.refit(resampling=name, starts=trial_starts)
    for name, title in schemes.items()
}

# %%
by_scheme = compare(
    scheme_fits,
    name="tab-resampling",
    caption=f"Three units of resampling. The main fit is “{schemes[resampling]}”.",
)
say(f"{{numref}}`tab-resampling` compares the three. {against_noise(by_scheme)}")

# %% [markdown]
# **How many starts.** The likelihood can have several optima. If one start finds the best with
# probability $p$, then $k$ independent starts all miss it with probability
#
# $$
# (1 - p)^k.
# $$ (eq-miss-optimum)
#
# What a miss would cost is another matter. To see it, we make several fits from one start each.

# %%
singles = [cached(fit.joint.refit, starts=1, seed=seed + i) for i in range(1, single_starts + 1)]

# %%
shortfall = np.array([model.nll for model in singles]) - fit.joint.nll
elsewhere = np.abs(shortfall) > 0.01
text = f"""
In the main fit, {fit.joint.starts["best"].sum()} of {count(starts, "start")} reached the best
optimum that was found. Of {count(single_starts, "further fit")} from a single start,
{elsewhere.sum() or "none"} ended at another."""
if elsewhere.any():
    missed = pd.DataFrame(
        [measure(replace(fit, joint=m)) for m, x in zip(singles, elsewhere, strict=True) if x]
    )
    text += f"""
That changes the log-likelihood by at most {number(np.abs(shortfall).max())}, the RMSE by at most
{study.amount((missed[RMSE] - level_rmse(loo.joint)).abs().max(), extra=1)}, and the map by at most
{study.amount(missed[SHIFT].max())}."""
if shortfall.min() < -0.01:
    text += " At least one did better than the main fit, which therefore needs more starts."
say(text)

# %% [markdown]
# **How fine a grid.** Each point is kriged by itself, so the spacing cannot change the level at
# any point. It can change only a summary of the map, above all its extremes.

# %%
spacing = study.grid_at(grid_km).attrs["spacing_km"]
factors = (4, 2, 1, 0.5) if len(study.grid_at(grid_km)) < 10_000 else (4, 2, 1)
rows = {}
for km in (factor * spacing for factor in factors):
    found = fit.predict(study.grid_at(km)).delta_method(return_period)
    rows[f"{km:g} km"] = {
        "Points": f"{len(found):,}",
        study.label("Lowest"): found["return_level"].min(),
        study.label("Median"): found["return_level"].median(),
        study.label("Highest"): found["return_level"].max(),
        study.label("Median error"): found["se_delta"].median(),
    }
by_spacing = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Spacing")
table(
    by_spacing,
    name="tab-grid-spacing",
    caption=f"The {level} and its delta-method standard error, on grids of several spacings.",
    formats=study.decimals,
)
lowest, median, highest = np.ptp(by_spacing.iloc[:, 1:4].to_numpy(), axis=0)
say(f"""
Over the spacings of {{numref}}`tab-grid-spacing`, the median level varies by
{study.amount(median)}, the lowest by {study.amount(lowest)} and the highest by
{study.amount(highest)}.
""")

# %%
thinned = {}
if fused:
    options = {"subsets": density_subsets, "starts": density_starts, "seed": seed}
    thinned = cached(sensitivity.thinning, fit.joint, density_shares, **options)

if thinned:
    total = len(fit.joint.sites) - len(fit.target_only.sites)
    say(f"""
    (sec-density)=
    ## How many other sites are needed

    More sites cost more, to produce and to fit. So we keep only some of the {total} sites of
    {study.others_md}, refit Stage 2 from {count(density_starts, "start")}, and measure the gain
    again. The answer depends on which sites happen to be kept, so each size gets
    {count(density_subsets, "random subset")}.
    """)
    baseline, full = level_rmse(loo.target_only), loo.scores.loc["rl_rmse", "reduction"]
    gains = pd.DataFrame(
        {
            size: [1 - level_rmse(replace(h, period=return_period)) / baseline for h in holdouts]
            for size, holdouts in thinned.items()
        }
    )
    curve = pd.concat([gains.mean(), pd.Series({total: full})])

    fig, ax = figures.subplots()
    colour = figures.COLOURS["joint"]
    each = gains.melt()
    ax.plot(each["variable"], 100 * each["value"], "o", c=colour, mfc="none", ms=4, alpha=0.7)
    ax.plot(curve.index, 100 * curve, "-s", c=colour, ms=4.5)
    ax.axhline(100 * full, c=figures.COLOURS["neutral"], ls="--", lw=1)
    labels = ["One subset", "Mean", "All sites"]
    if study.as_published:
        ax.plot([15, 30], [20, 35], "D", c=figures.COLOURS["paper"], ms=6)
        labels.append("The paper's text")
    fig.legend(ax.lines, labels, loc="outside upper center", ncols=4)
    ax.set(
        xlabel="Sites kept from the other " + ("sources" if len(study.sources) > 2 else "source")
    )
    ax.set(ylabel="Reduction in RMSE (%)", xlim=(0, None), ylim=(min(0, ax.get_ylim()[0]), None))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid()
    figure(
        fig,
        name="fig-density",
        caption=f"""The reduction in the RMSE of the {level}, from that of {study.target_md} alone,
        against the number of other sites.{study.version_of("Figure 7")}""",
        alt=f"The reduction in RMSE against the number of sites. Its mean goes from "
        f"{percent(curve.iloc[0])} with {curve.index[0]} sites to {percent(full)} with {total}.",
    )

    spread = gains.max() - gains.min()
    text = f"""
The mean reduction in {{numref}}`fig-density` is {percent(curve.iloc[0])} with
{count(curve.index[0], "site")}, and {percent(full)} with all {total}."""
    if full > 0.05:
        half, most = ((curve >= share * full).idxmax() for share in (0.5, 0.9))
        text += f"""
Among the sizes tried, it first reaches half of the full gain at {half} sites, and nine tenths of
it at {most}."""
    if density_subsets > 1:
        text += f"""
Subsets of one size differ by up to {number(100 * spread.max(), 0)} percentage points, which is how
far a curve drawn from single subsets could mislead."""
    say(text)
    if study.as_published:
        say("""
        The paper reads its curve as level from about 30 sites, or one for each shortest range of
        the model along the coast. The {ref}`reproduction report <sec-saturation>` compares the two.
        """)

# %%
if fused:
    say(f"""
    (sec-recovery)=
    ## Can the correlations be recovered?

    The correlations between sources must be read from pairs of nearby sites, through the noise of
    Stage 1. To learn how well that can work, we declare the fitted model to be the truth, and draw
    {recovery_sets} new sets of site estimates from it:

    $$
    \\hat\\Theta^{{*}} \\sim \\mathcal N(\\text{{fitted mean}},\\; \\Sigma + W).
    $$ (eq-recovery)

    Here $\\Sigma$ is the fitted spatial covariance at the real sites. Each set is refitted from one
    start, beside the truth. This is the best case: the model is right and $W$ is known.
    """)
    recovered = cached(sensitivity.recovery, fit.joint, datasets=recovery_sets, seed=seed)
    truth = fit.joint.cross_source_correlation().stack()
    draws = {key: recovered.xs(key[0], level="source")[key[1]] for key in truth.index}
    summary = pd.DataFrame(
        {
            correlation_name(*key): {
                "True": truth[key],
                "Median": own.median(),
                "SD": own.std(),
                "IQR": own.quantile(0.75) - own.quantile(0.25),
                "5% point": own.quantile(0.05),
                "95% point": own.quantile(0.95),
            }
            for key, own in draws.items()
        }
    ).T
    places = {name: 3 if sd < 0.05 else 2 for name, sd in summary["SD"].items()}
    shown = summary.apply(lambda row: row.map(lambda x: number(x, places[row.name])), axis=1)
    table(
        shown,
        name="tab-recovery",
        caption=f"""Cross-source correlations found in {recovery_sets} simulated data sets, with
        their standard deviation (SD) and interquartile range (IQR)."""
        + study.version_of("Table 7"),
    )

    n_rows = len(truth) // 3
    fig, axes = figures.subplots(n_rows, 3, height=0.3 + 2.1 * n_rows, sharex=True)
    for letter, ax, (key, own) in zip(range(97, 123), axes.flat, draws.items(), strict=False):
        ax.hist(own.clip(-1, 1), np.linspace(-1, 1, 21), color=figures.COLOURS["joint"], ec="white")
        ax.axvline(truth[key], c=figures.COLOURS["truth"], ls="--", lw=1.2)
        title = f"({chr(letter)}) {SYMBOLS[key[1]]}" + f", {key[0]}" * (n_rows > 1)
        ax.set(title=figures.style.wrap(title, 22), xlabel="Estimated correlation")
        ax.set_ylabel("Data sets" if key[1] == "mu" else "")
        ax.yaxis.get_major_locator().set_params(integer=True, nbins=5)
    figure(
        fig,
        name="fig-recovery",
        caption="The correlations found in the simulated data sets. The dashed line is the truth.",
        alt="A histogram of the estimated correlation for each parameter, from −1 to 1, with a "
        "dashed line at the true value.",
    )

    def describe(name: str) -> str:
        row = shown.loc[name]
        return (
            f"that {md(name.removeprefix('Correlation '))}: a true {row['True']} comes "
            f"back between {row['5% point']} and {row['95% point']}"
        )

    unsure = (summary["5% point"] < 0) & (summary["95% point"] > 0)
    say(f"""
    The best determined correlation is {describe(summary["SD"].idxmin())} in nine data sets out of
    ten ({{numref}}`tab-recovery` and {{numref}}`fig-recovery`). The worst is
    {describe(summary["SD"].idxmax())}. That interval includes zero for
    {unsure.sum() or "none"} of the
    {len(summary)}{", where even the sign is in doubt" * bool(unsure.any())}. Quote a
    fitted correlation only with this spread in mind.
    """)
    if study.as_published:
        say("The paper's standard deviations are 0.014 for μ, 0.329 for log σ and 0.451 for ξ.")
else:
    say("Two more studies, of site density and of correlations between sources, need two sources.")

# %% [markdown]
# (sec-delta-monte-carlo)=
# ## Delta method or Monte Carlo
#
# There are two ways to turn the covariance $K$ of the predicted parameters into a standard error
# for the return level. The delta method treats $r_T$ as linear. Monte Carlo draws parameters
# $\theta^{(j)}$ from their predictive distribution and computes a level from each:
#
# $$
# \mathrm{SE}_\text{delta} = \sqrt{\nabla r_T^\top K\, \nabla r_T}, \qquad
# \mathrm{SE}_\text{MC} = \operatorname{sd}_j\, r_T\bigl(\theta^{(j)}\bigr).
# $$ (eq-two-errors)
#
# The level curves upwards in both the log scale and the shape. So the two should agree where those
# are well known, and part where they are not.

# %%
errors = {
    "Prediction points": cached(fit.predict(grid).return_levels, return_period, seed=seed),
    "Left-out sites": loo.joint.predicted.return_levels(return_period, seed=seed),
}

# %%
fig, axes = figures.subplots(1, 2, height=3.4)
for letter, ax, (title, found) in zip("ab", axes, errors.items(), strict=True):
    dots = {"ms": 2.5, "alpha": 0.5, "mew": 0} if len(found) > 200 else {"ms": 4.5}
    ax.plot(found["se_delta"], found["se"], "o", c=figures.COLOURS["joint"], **dots)
    both = found[["se", "se_delta"]].to_numpy()
    reach = (both.min() / 1.2, both.max() * 1.2)
    ax.set(xscale="log", yscale="log")
    ax.plot(reach, reach, c=figures.COLOURS["neutral"], lw=0.8, zorder=0)
    ax.set(xlim=reach, ylim=reach, title=f"({letter}) {title}")
    ax.set(xlabel=study.label("Delta method"), ylabel=study.label("Monte Carlo"))
    for axis in (ax.xaxis, ax.yaxis):
        width = reach[1] / reach[0]
        steps = (1, 1.5, 2, 3, 5, 7) if width < 5 else (1, 2, 5) if width < 200 else (1,)
        axis.get_major_locator().set_params(subs=steps)
figure(
    fig,
    name="fig-delta-monte-carlo",
    caption=f"""Standard errors of the {level}, from 10,000 draws and from the delta method, on
    logarithmic axes. Above the line, the delta method is too small."""
    + study.version_of("Figure S6"),
    alt="Two scatter plots of Monte Carlo against delta-method standard errors, on the map and at "
    "the left-out sites, each with a line of equality.",
)


def as_ratio(value: float) -> str:
    return "over 10" if value > 10 else number(value)  # beyond that, a few draws decide it


ratios = [found["se"] / found["se_delta"] for found in errors.values()]
medians = listing(
    f"{as_ratio(ratio.median())} {where} (largest: {as_ratio(ratio.max())})"
    for ratio, where in zip(ratios, ["on the map", "at the left-out sites"], strict=True)
)
say(f"""
In {{numref}}`fig-delta-monte-carlo`, the median ratio of the Monte Carlo error to the delta
method's is {medians}. On the map we predict the true parameters. At a left-out site we predict
its estimates, so $K$ also holds their sampling error. Neither method allows for uncertainty in
$W$, in the loadings or in the ranges.
""")
