# ---
# jupyter:
#   tailfuse:
#     datasets: [paper]
#     slow: true
# ---

# %% [markdown]
# (sec-reproduction)=
# # Reproduction report
#
# This book was written from the text of {cite:t}`White2026` and runs on the data that they
# published, with code of its own. Does it reach their numbers? This chapter sets each one beside
# ours, and lets a fixed rule decide. It then takes up the few places where we part from the paper
# on purpose. Such a check is possible only because the authors shared their data and software.

# %% tags=["parameters"]
dataset = "auto"  # the report needs the paper's data and settings
seed = 0
report_seeds = 8  # runs with the positional bootstrap; at least 3
report_starts = 2  # starts for each fold, taper and subset within such a run
# These are shared with earlier chapters, whose results are reused.
test_replicates = 2999
batches = 4
trial_starts = 4
fold_starts = 5
density_shares = [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75]
density_subsets = 5
density_starts = 2
recovery_sets = 100

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures, gev
from tailfuse._common import limits, parallel
from tailfuse.book import (
    Markup,
    Study,
    cached,
    count,
    figure,
    listing,
    number,
    percent,
    reproduction,
    say,
    table,
)
from tailfuse.book.reproduction import verdicts
from tailfuse.book.validation import PAPER_BLOCKS, log_density, refitted, without_noise
from tailfuse.stage1.goodness_of_fit import anderson_darling
from tailfuse.validation import baselines, sensitivity
from tailfuse.validation.assessment import level_rmse

study = Study.of(globals())
comparable = study.as_published
limits.whole_number("report_seeds", report_seeds, 3, 1000)

# %%
if not comparable:
    say("""
    **There is no report in this run.** The paper's numbers hold for its own data and settings, and
    this run has others. Run the chapter with its defaults, on the paper's data, to compare.
    """)
else:
    say(rf"""
    ## The rule

    Some numbers follow from the data alone. Ours agrees with such a number if it rounds to it, so
    the tolerance $h$ is half a unit in the last place printed.

    Most numbers also depend on a bootstrap. The paper's value is then one draw from a
    distribution, and we should not expect to hit it. We run the whole analysis with
    $n = {report_seeds}$ consecutive seeds, resampling as the authors' software does, and take the
    mean $\bar x$ and standard deviation $s$. The paper's value $x$ agrees if it could be one more
    such run:

    $$
    |x - \bar x| \le h + t_{{n-1}}\, s \sqrt{{1 + 1/n}},
    $$ (eq-agreement)

    where $t_{{n-1}}$ is the 97.5% point of Student's distribution. Even a perfect copy would fail
    about one such check in twenty, and related numbers fail together. Agreement within a wide
    tolerance says little, so the table gives the tolerance too.
    """)

# %% tags=["hide-input"]
if comparable:
    fit, grid = study.fit, reproduction.paper_grid()
    positional = [
        study.refit(resampling="positional", seed=seed + i, starts=trial_starts)
        for i in range(report_seeds)
    ]
    *runs, default = (
        cached(reproduction.random_numbers, each, grid, starts=report_starts)
        for each in [*positional, fit]
    )
    runs = pd.DataFrame(runs)
    tests = cached(anderson_darling, fit.sites, replicates=test_replicates, seed=seed)
    recovered = cached(sensitivity.recovery, fit.joint, datasets=recovery_sets, seed=seed)
    ours = [
        reproduction.fixed_numbers(fit),
        verdicts.over_seeds(runs),
        reproduction.fit_test_numbers(tests["p_value"], replicates=test_replicates, seed=seed),
        reproduction.recovery_numbers(recovered, seed=seed),
    ]
    report = verdicts.judge(verdicts.printed_numbers(), pd.concat(ours))

# %%
if comparable:
    judged = report[report["verdict"].isin(["Agrees", "Differs"])]
    agrees, is_random = judged["verdict"] == "Agrees", judged["kind"] == "random"
    say(f"""
    ## The verdicts

    Of the {len(report)} numbers, {len(judged)} can be judged. **We agree with
    {agrees[~is_random].sum()} of the {(~is_random).sum()} that follow from the data alone, and with
    {agrees[is_random].sum()} of the {is_random.sum()} that are random.** The rest are settings,
    which we adopt, or are too loosely defined to judge. {{numref}}`tab-verdicts` counts them, and
    {{numref}}`tab-every-number`, at the end of the chapter, lists them all.
    """)
    order = ["Agrees", "Differs", "Setting", "Not judged"]
    tally = pd.crosstab(report["place"], report["verdict"]).reindex(
        index=report["place"].unique(), columns=order, fill_value=0
    )
    tally.loc["All"] = tally.sum()
    table(
        tally.rename_axis("In the paper"),
        name="tab-verdicts",
        caption="How many of the paper's numbers get each verdict.",
    )


def as_text(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of the report, under a heading for each part of the paper."""
    lines = []
    for place, part in rows.groupby("place", sort=False):
        lines.append([Markup(f"**{place}**"), "", "", "", "", ""])
        for row in part.itertuples():
            random = row.kind == "random"
            digits = row.decimals
            if random:  # enough for two digits of the tolerance
                digits = int(np.clip(1 - np.floor(np.log10(row.tolerance * 1.001)), 0, digits + 1))
            cells = [
                number(row.ours, digits),
                number(row.tolerance, digits if random else row.decimals + 1),
                number(default.get(row.key, np.nan), digits),
            ]
            mine, tolerance, by_years = ("" if cell == "n/a" else cell for cell in cells)
            if row.key in ("first_year", "last_year"):
                mine = mine.replace(",", "")
            printed = row.printed.replace("-", "−")
            if "year" not in row.quantity:
                printed = number(float(row.printed), row.decimals)
            verdict = Markup("**Differs**") if row.verdict == "Differs" else row.verdict
            lines.append([row.quantity, printed, mine, tolerance, verdict, by_years])
    return pd.DataFrame(lines, columns=["Quantity", "Paper", "Ours", "±", "Verdict", "By years"])


# %%
if comparable:
    verdict_of = judged.drop_duplicates("key").set_index("key")["verdict"]
    headline = {
        "loo_rl_reduction": "the leave-one-out reduction",
        "block_rl_reduction": "the reduction in blocks",
        "cor_mu": "the correlation of μ",
        "cor_log_sigma": "the correlation of log σ",
        "cor_xi": "the correlation of ξ",
    }
    sides = {
        verb: [name for key, name in headline.items() if verdict_of[key] == verdict]
        for verb, verdict in (("agree with", "Agrees"), ("differ on", "Differs"))
    }
    say(f"""
    Among the paper's main results, we
    {"; and we ".join(f"{verb} {listing(names)}" for verb, names in sides.items() if names)}.
    Fusion lowers the leave-one-out RMSE by {number(runs["loo_rl_reduction"].min(), 0)}% to
    {number(runs["loo_rl_reduction"].max(), 0)}% over our seeds, where the paper has 35.5%.
    """)
    say("""
    These runs draw their own bootstrap, and fit every resample exactly. The authors' replicates
    include {ref}`some failed fits <sec-failed-fits>`, which shift many of the random numbers a
    little, all together. When tailfuse is handed the authors' own site fits and replicates instead,
    it reaches their likelihood, correlations, leave-one-out predictions and map. Those files are
    not part of this book, so that comparison is made by the tests in `tests/parity`.
    """)
    if not agrees.all():
        say("""
        {numref}`tab-differences` gathers the numbers that differ. A difference need not be an error
        on either side. Besides chance, it can come from a definition that the paper leaves open,
        such as where the Gulf ends, or from one of the points in the next section. We have not
        traced every one to its cause. The Anderson–Darling tests are taken up
        {ref}`with the site fits <sec-goodness-of-fit>`.
        """)
        table(
            as_text(judged[~agrees]),
            name="tab-differences",
            caption="""The numbers outside their tolerance (±). “Ours” is with the authors'
            resampling, and “By years” is one run with this book's default.""",
            index=False,
        )

# %%
if comparable:
    gauges = fit.maxima[fit.maxima["source"] == "NOAA"].sort_values("year")
    position = gauges.groupby("site").cumcount()
    shortest = gauges.groupby("site").size().min()
    used = gauges["year"][position < shortest]
    stray = (used != used.groupby(position).transform(lambda years: years.mode()[0])).sum()
    say(f"""
    ## Where we part from the paper

    (sec-bootstrap-schemes)=
    ### The bootstrap draws positions, not years

    The paper describes drawing the same years at all sites of a source, so that a storm stays
    whole. Its software draws *positions* among each gauge's first {shortest} maxima, which is the
    length of the shortest record. That leaves {(position >= shortest).sum()} of the {len(gauges):,}
    gauge maxima out of every resample, always the latest ones. And once a record has a gap, its
    positions fall out of step with the others': {stray} of the maxima that are used have a position
    that stands for another year at most gauges. Our default follows
    the text. {{numref}}`fig-schemes` runs both.
    """)
    by_years = pd.DataFrame(
        reproduction.headline(each)
        for each in [
            fit,
            *(study.refit(seed=seed + i, starts=trial_starts) for i in range(1, batches + 1)),
        ]
    )
    printed = report.drop_duplicates("key").set_index("key")
    panels = {
        "loo_rl_joint": "RMSE, joint (m)",
        "loo_rl_target_only": "RMSE, gauges (m)",
        "loo_rl_reduction": "Reduction (%)",
        "cor_mu": "Correlation of μ",
        "cor_log_sigma": "Correlation of log σ",
        "cor_xi": "Correlation of ξ",
    }
    fig, axes = figures.subplots(2, 3, height=4.6, sharex=True)
    for letter, ax, (key, title) in zip("abcdef", axes.flat, panels.items(), strict=True):
        for x, (found, colour) in enumerate([(runs, "neutral"), (by_years, "joint")]):
            spread = x + np.linspace(-0.2, 0.2, len(found))
            ax.plot(spread, found[key], "os"[x], c=figures.COLOURS[colour], ms=4)
        value, half = float(printed.loc[key, "printed"]), 0.5 / 10 ** printed.loc[key, "decimals"]
        ax.axhline(value, c=figures.COLOURS["paper"], ls="--")
        ax.axhspan(value - half, value + half, color=figures.COLOURS["paper"], alpha=0.15, lw=0)
        ax.set(title=f"({letter}) {title}", xlim=(-0.55, 1.55))
        ax.set_xticks([0, 1], ["Positions", "Years"])
        ax.margins(y=0.12)
        ax.yaxis.get_major_locator().set_params(nbins=5, steps=[1, 2, 5, 10])
    figure(
        fig,
        name="fig-schemes",
        caption="""Leave-one-out errors of the 100-year level, and cross-source correlations, under
        the two kinds of resampling. Each point is one seed. The dashed line is the paper's value,
        from its Table 2 and Section 4.2, and the band is its rounding.""",
        alt="Six panels. Each compares several seeds under positional and calendar-year "
        "resampling with a line at the published value.",
    )
    before, after = runs.mean(), by_years.mean()
    say(f"""
    On average, drawing years takes the joint RMSE from {study.amount(before["loo_rl_joint"])} to
    {study.amount(after["loo_rl_joint"])}, and the gauge-only RMSE from
    {study.amount(before["loo_rl_target_only"])} to {study.amount(after["loo_rl_target_only"])}. The
    reduction goes from {number(before["loo_rl_reduction"], 0)}% to
    {number(after["loo_rl_reduction"], 0)}%. Within either scheme, the scatter between seeds shows
    that the third digit of an RMSE is Monte Carlo noise.
    """)

# %%
if comparable:
    first = positional[0]
    values = first.replicates.values.copy()
    spoilt = parallel.random_stream(seed, "spoil").random(values.shape[:2]) < 1 / 2000
    values[spoilt, :3] += [-1, np.log(20), -1]
    model = cached(
        tf.fit_spatial,
        first.sites.table,
        replace(first.replicates, values=values),
        starts=trial_starts,
        seed=seed,
    )
    clean, dirty = first.joint.leave_one_out().scores, model.leave_one_out().scores
    total = values[:, :, 0].size
    say(f"""
    (sec-failed-fits)=
    ### A few failed fits can inflate $W$

    The bootstrap makes {total:,} fits, too many to inspect. A general-purpose optimizer will now
    and then stop far from the optimum and still report success, and the authors' replicates hold
    some such fits. This book does not run their software, so it cannot show those. It can only
    illustrate. We spoil {spoilt.sum()} of our positional fits, chosen at random, in much the same
    way: the location falls by 1 m, the scale grows twentyfold and the shape falls by 1. The
    negative log-likelihood of Stage 2 goes from {number(first.joint.nll, 0)} to
    {number(model.nll, 0)}, and the joint model's LPD from {number(clean["lpd"], 0)} to
    {number(dirty["lpd"], 0)}. The RMSE is {study.amount(clean["rl_rmse"])} before, and
    {study.amount(dirty["rl_rmse"])} after. A covariance is that sensitive to outliers, so our
    densities, coverages and correlations need not match the paper's, even where our errors do.

    Some resamples truly have no maximum, because the shape runs off to −1. We count those and leave
    them out: {fit.replicates.failed.sum()} of {total:,} in the main fit.

    ### The bootstrap error of the shape

    The paper gives 0.21 as the median error of $\\xi$ at the gauges. With positions we find
    {number(runs["se_xi_NOAA"].min())} to {number(runs["se_xi_NOAA"].max())} over the seeds, and
    with years {number(default["se_xi_NOAA"])}. A positional resample has only {shortest} maxima,
    where the median record has {gauges.groupby("site").size().median():g}, so it describes a
    shorter record than the one that was fitted.
    """)

# %%
if comparable:
    sigma, xi, y, step = 0.15, 0.2, -np.log(1 - 1 / 100), 1e-6
    as_printed = sigma / xi**2 * (1 - y**xi) - sigma / xi * y**-xi * np.log(y)
    corrected = gev.return_level_gradient(100, 0, sigma, xi)[2]
    numerical = np.diff(gev.return_level(100, 0, sigma, [xi - step, xi + step]))[0] / (2 * step)
    say(rf"""
    ### A sign in the derivative of the return level

    With $y_T = -\log(1 - 1/T)$, the derivative in the shape is

    $$
    \frac{{\partial r_T}}{{\partial \xi}}
    = \frac{{\sigma}}{{\xi^2}}\bigl(1 - y_T^{{-\xi}}\bigr)
    - \frac{{\sigma}}{{\xi}}\, y_T^{{-\xi}} \log y_T .
    $$ (eq-shape-derivative)

    The paper prints $y_T^{{\xi}}$ in the first term. At $\sigma = {sigma}$, $\xi = {xi}$ and
    $T = 100$, that form gives {number(as_printed, 3)}. Equation {{eq}}`eq-shape-derivative` gives
    {number(corrected, 3)}, and a finite difference gives {number(numerical, 3)}. The paper's maps
    take their errors from Monte Carlo, so the slip does not touch them.
    """)

# %%
if comparable:
    held = refitted(fit, PAPER_BLOCKS, period=100, starts=fold_starts)
    bare = without_noise(held)
    full, stripped = held.scores.loc["lpd"], bare.scores.loc["lpd"]
    in_gulf = held.joint.sites["block"] == "Gulf Coast"
    say(f"""
    (sec-block-density)=
    ### The near-singular fold

    The paper sets the Gulf Coast aside in part of its Table 5, because the gauge-only covariance is
    nearly singular there. That matters only if a noisy estimate is scored against the covariance of
    the noise-free truth. Scored so, our gauge-only LPD is {log_density(stripped["target_only"])},
    and the joint model's is {log_density(stripped["joint"])}. With each gauge's own error added, as
    in {{eq}}`eq-block-predictive`, they are {number(full["target_only"], 0)} and
    {number(full["joint"], 0)}. No block then needs to be set aside. Nor does the covariance enter
    an RMSE. In the Gulf Coast block itself, that of the 100-year level is
    {study.amount(level_rmse(held.joint, in_gulf))} for the joint model and
    {study.amount(level_rmse(held.target_only, in_gulf))} for the gauges alone.
    """)

# %%
if comparable:
    shortcut = fit.leave_one_out().scores.loc["rl_rmse"]
    strict = refitted(fit, period=100).scores.loc["rl_rmse"]
    regression = level_rmse(baselines.nearest_site(fit.joint))
    say(f"""
    ### The leave-one-out shortcut is optimistic

    The shortcut keeps parameters that were fitted with the hidden gauge, as the paper says. It also
    draws on the link between that gauge's sampling error and its neighbours'. Refitting and kriging
    without the gauge ({{numref}}`tab-baselines`) takes the joint RMSE from
    {study.amount(shortcut["joint"])} to {study.amount(strict["joint"])}, and the gauge-only RMSE
    from {study.amount(shortcut["target_only"])} to {study.amount(strict["target_only"])}. The
    reduction is then {percent(strict["reduction"])} in place of {percent(shortcut["reduction"])}. A
    plain regression on the nearest simulation site scores {study.amount(regression)}.
    """)

# %%
if comparable:
    options = {"subsets": density_subsets, "starts": density_starts, "seed": seed}
    thinned = cached(sensitivity.thinning, fit.joint, density_shares, **options)
    rmse = {size: np.mean([*map(level_rmse, holdouts)]) for size, holdouts in thinned.items()}
    curve = listing(
        f"{percent(1 - mean / shortcut['target_only'])} with {size}" for size, mean in rmse.items()
    )
    say(f"""
    (sec-saturation)=
    ### How soon the gain levels off

    The paper finds that about 30 simulation sites give the whole gain, of about 35%. Our mean
    reduction over random subsets ({{numref}}`fig-density`) is {curve} sites, against
    {percent(shortcut["reduction"])} with all 100. With positional resampling, 30 sites give
    {number(runs["density_30"].min(), 0)}% to {number(runs["density_30"].max(), 0)}%, depending on
    the seed and the subset. Sites chosen with care may do better than random ones. Before thinning
    a simulation by the paper's rule of thumb, draw this curve for it.
    """)

# %%
if comparable:
    backwards = [(s, name) for s in study.sources for name in ("xi", "log_sigma", "mu")]
    options = {"order": backwards, "starts": 2 * trial_starts, "seed": seed}
    model = cached(tf.fit_spatial, fit.sites.table, fit.replicates, **options)
    one, other = (m.krige(grid).delta_method(100) for m in (fit.joint, model))
    moved = (one["return_level"] - other["return_level"]).abs()
    say(f"""
    ### The order of the components matters

    The paper holds that predictions do not depend on the order of the six components. That would be
    so if all the fields had one range. But the loadings are triangular: the first component gets
    one field and one range, while the last may mix all six. Another order is therefore another
    model. With each source's parameters reversed, the negative log-likelihood is
    {number(model.nll, 1)} in place of {number(fit.joint.nll, 1)}. The 100-year level moves by a
    median of {study.amount(moved.median())} over the authors' grid, and by
    {study.amount(moved.max())} at most. Its median standard error there is
    {study.amount(one["se_delta"].median())}.
    """)

# %%
if comparable:
    say(f"""
    ## Every number

    {{numref}}`tab-every-number` follows the order of the paper. A number that the paper repeats,
    perhaps rounded, is listed once. Dates, names of datums and the like are left out. The list is
    in `data/paper_numbers.csv`. Some rows need a word on how we read them.

    - Each positional run has {count(trial_starts, "start")} for its main fit, and {report_starts}
      for each fold, taper and subset. The paper uses 20 for its main fit.
    - Maps are on the authors' {len(grid)} points. We end the Gulf at Key West, and read a range of
      standard errors as the least and the greatest.
    - Bootstrap correlations are pooled over both sources and all three parameters.
    - The taper rows keep the baseline at 300 km, as the paper's table does. The density rows take
      one random subset for each seed.
    - The lowest and highest of the paper's four batches are each judged as a single run, which is
      a little strict.
    - Two costly studies are run only once: the Anderson–Darling tests, and the recovery of the
      correlations. Their tolerance comes from resampling that one run. The recovery starts from our
      main fit, whose true correlations are in the column “By years” of Section 4.2.
    """)
    table(
        as_text(report),
        name="tab-every-number",
        caption=f"""The paper's numbers and ours. For a random number, “Ours” is the mean of
        {report_seeds} runs with the authors' resampling, ± is the tolerance of
        {{eq}}`eq-agreement`, and “By years” is one run with this book's default, which is not
        judged. Verdicts use unrounded values. “The level” is the 100-year return level.""",
        index=False,
    )
