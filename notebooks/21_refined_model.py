# ---
# jupyter:
#   tailfuse:
#     slow: true
# ---

# %% [markdown]
# (sec-refined-model)=
# # A refined model
#
# Can the paper's model be made to predict better where there is no gauge? We keep its two stages
# and its coregionalization, and add five options that can each be switched on alone. With all five
# on, it is the *refined model*: `--model refined` on the command line. The paper's model stays the
# default.
#
# With few gauges it is easy to fit the noise. So this chapter gives the reason for each option,
# scores the whole at hidden sites, removes the options one by one, and then tests the model in
# synthetic worlds that played no part in its design. It ends with everything else that we tried.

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
ablation_folds = 8  # more folds come closer to one site at a time, and take longer

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, count, figure, listing, md, number, percent, say, table
from tailfuse.book.trials import (
    COLOUR_OF,
    MOST_FOLDS,
    PAPER,
    REFINED,
    RIVALS,
    differences,
    draw_differences,
    geographic_blocks,
    own_fit_trial,
    paper_trials,
    refit_trial,
    scattered_folds,
    scorecard,
    show_difference,
    stored_worlds,
    verdict,
    with_error,
)

study = Study.of(globals())

# %% [markdown]
# (sec-five-options)=
# ## Five options
#
# ### A log link for the location
#
# The paper's model treats the location $\mu$ as a Gaussian field, with the same variance
# everywhere. But a bay that doubles the tide also tends to double a simulator's error, and the
# differences between neighbours. Such effects multiply. With `link="log"`, each source's components
# in {eq}`eq-lmc` become
#
# $$
# \bigl(\log\mu(s),\ \log\sigma(s),\ \xi(s)\bigr).
# $$ (eq-log-link)
#
# The bootstrap errors are carried over to first order, so the error of $\log\hat\mu$ is that of
# $\hat\mu$ divided by $\hat\mu$. The link needs a meaningful zero, such as mean sea level, and its
# results change if the datum does. Unless every site's location is more than two standard errors
# above zero, the library says so and keeps the identity link.
#
# ### Pooled errors for the scale and the shape
#
# Stage 2 trusts each estimate according to its bootstrap variance. For the shape, that variance is
# itself noisy, and it tends to rise with the estimate. A site that happened to miss the great
# storms then reports a light tail, and reports it with confidence. Weighting by such variances
# drags the map towards light tails.
#
# With `pooled_errors=True`, the sites of a source share one error size and one bias, adjusted for
# the record length $n_i$. If site $i$ has the bootstrap standard error $s_i$ and bias $b_i$,
#
# $$
# \tilde s_i = \frac{\operatorname{median}_j\, s_j \sqrt{n_j}}{\sqrt{n_i}},
# \qquad
# \tilde\theta_i = \hat\theta_i - \frac{\operatorname{mean}_j\, b_j n_j}{n_i}.
# $$ (eq-pooled-errors)
#
# This applies to $\log\sigma$ and $\xi$. The correlations between errors stay as they were.

# %%
estimates = study.fit.site_table()
sources = [source for source in study.sources if source in set(estimates["source"])]
fig, ax = figures.subplots(height=3.3)
for position, source in reversed(list(enumerate(sources))):
    own = estimates[estimates["source"] == source]
    style = figures.source_style(position)
    ax.scatter(own["xi"], own["se_xi"], s=26, ec="white", lw=0.4, **style)
figures.source_legend(fig, sources, coloured=True)
ax.set(xlabel="Estimated shape ξ", ylabel="Its bootstrap standard error", ylim=(0, None))
ax.grid()
figure(
    fig,
    name="fig-shape-errors",
    caption="""Each site's estimate of the shape, and the standard error by which the paper's model
    weights it.""",
    alt="Scatter plot of the standard error of the shape against its estimate, by source.",
)

own = estimates[estimates["source"] == study.target]
rank = own["xi"].corr(own["se_xi"], method="spearman")
weighted = np.average(own["xi"], weights=own["se_xi"] ** -2)
say(f"""
At the {study.target_md} sites of {{numref}}`fig-shape-errors`, the rank correlation between the
shape and its error is {number(rank)}. The plain mean of their shapes is {number(own["xi"].mean())}.
Weighted by the inverse variances it is {number(weighted)}.
""")

# %% [markdown]
# ### A penalty on the loadings and ranges
#
# A few dozen gauges cannot fix every loading and range, and the likelihood often has
# several optima. With `penalty=True` we add mild prior knowledge to the negative log-likelihood.
# Let $a_{jk}$ be the loading of component $j$ on field $k$, scaled to be of order one, and let $j'$
# be the same parameter of the target. The penalty is
#
# $$
# \begin{aligned}
# P = {} & \frac12 \sum_{j,k} \Bigl(\frac{a_{jk} - a_{j'k}}{0.2}\Bigr)^2
#   + \frac12 \sum_{j \nsim k} \Bigl(\frac{a_{jk}}{0.15}\Bigr)^2 \\
#   & + \frac12 \sum_k \Bigl(\frac{\log(\rho_k/\rho_0)}{1.5}\Bigr)^2
#   - \frac12 \sum_k \log\bigl(a_{kk}^2 + 0.03^2\bigr),
# \end{aligned}
# $$ (eq-penalty)
#
# where $j \nsim k$ marks components that are different GEV parameters. The first term says that a
# simulator's pattern resembles the target's. The second says that different parameters are only
# weakly tied. The third draws the ranges towards $\rho_0$, which is 500 km on a continental network
# and less on a small one. The last stops a field from fading out, which would declare a simulator
# perfect.
#
# ### Uncertain spatial parameters, and a field for the trend
#
# With `uncertainty=True`, predictions are averaged over the mean, loadings and ranges that the data
# allow. With `trend_field=True`, the target's trend is one more component. These two have chapters
# of their own: {ref}`sec-honest-intervals` and {ref}`sec-any-year`.

# %%
refined = study.refit(model="refined")  # tf.fuse(maxima, model="refined"), cached
options = refined.joint.options

# %%
found_best = {
    name: f"{model.starts['best'].sum()} of {count(len(model.starts), 'start')}"
    for name, model in {PAPER: study.fit.joint, REFINED: refined.joint}.items()
}
say(f"""
Here the refined model has {len(refined.joint.components)} components and the {options.link} link.
Its best optimum is reached from {found_best[REFINED]}, and that of the paper's model from
{found_best[PAPER]}.
""")

# %% [markdown]
# (sec-refined-scores)=
# ## Scores at hidden sites
#
# We put the refined model to the test of {ref}`sec-refit-validation`. The two pooled constants in
# {eq}`eq-pooled-errors` are computed once, from all sites. Everything else in Stage 2 is refitted.

# %%
trials = paper_trials(study)
if trials:
    trials[REFINED] = refit_trial(study, refined.joint)

# %%
n = len(refined.target_only.sites)
level = f"{return_period:g}-year level"
if not trials:
    say(f"With only {n} sites of {study.target_md}, none can be hidden, and there are no scores.")
else:
    table(
        scorecard(study, {name: t for name, t in trials.items() if name != RIVALS["bias"]}),
        name="tab-refined-scores",
        caption="""The refined model beside the models of {numref}`tab-refit-scores`. Higher is
        better for the log score, and lower for the other scores. In the last row, each model allows
        for the site's error by its own estimate of it.""",
    )
    found = differences(study, trials, REFINED)
    others = [name for name in trials if name not in (REFINED, RIVALS["bias"])][::-1]
    figure(
        draw_differences(study, found, others),
        name="fig-refined-differences",
        caption=f"""Each model's score less the refined model's, with a 95% interval from
        {{eq}}`eq-two-way-bootstrap`. The RMSE is that of the {level}.""",
        alt="Four panels of points with horizontal intervals, one row for each other model.",
    )
    say("""
    {numref}`tab-refined-scores` has the scores, and {numref}`fig-refined-differences` their
    uncertainty. This is how the refined model fares.
    """)
    say(
        "\n".join(
            f"- Against *{name}*, it is {verdict(differences(study, trials, name).loc[REFINED])}."
            for name in others
        )
    )
    simple = RIVALS["regression"]
    if simple in trials and found.loc[(simple, "crps"), "difference"] < 0:
        crps, rmse = (found.xs(score, level=1)["mean"] for score in ("crps", "rmse"))
        say(f"""
        **The regression on the nearest site has a lower CRPS than the refined model**:
        {study.amount(crps[simple], extra=1)} against {study.amount(crps[REFINED], extra=1)}. Its
        RMSE for the {level} is {study.amount(rmse[simple])}, against
        {study.amount(rmse[REFINED])}. Where another source has a site close by, that simple method
        is a serious rival, and worth running as a check.
        """)

# %%
if trials:
    scored = {PAPER: trials[PAPER], REFINED: trials[REFINED], "Own fit": own_fit_trial(study)}
    by_site = pd.DataFrame({k: t.scores.groupby("site")["crps"].mean() for k, t in scored.items()})
    by_site["excess"] = by_site[REFINED] - by_site["Own fit"]
    by_site = by_site.sort_values("excess", ascending=False)
    x = np.arange(n) + 1
    fig, ax = figures.subplots(height=3.7)
    ax.vlines(x, by_site["Own fit"], by_site[REFINED], color="#bbbbbb", lw=1)
    colours = {name: figures.COLOURS[COLOUR_OF[name]] for name in (PAPER, REFINED)}
    ax.plot(x, by_site[REFINED], "o", color=colours[REFINED], ms=6, label=REFINED)
    ax.plot(x, by_site[PAPER], "s", color=colours[PAPER], mfc="none", label=PAPER)
    ax.plot(x, by_site["Own fit"], "_", color="black", ms=8, label="The site's own fit")
    if n <= MOST_FOLDS:
        names = [site if len(site) <= 16 else site[:15] + "…" for site in by_site.index]
        ax.set_xticks(x, names, rotation=90, size=8)
    ax.set(xlabel="Hidden site, from the most room to improve", ylabel=study.label("CRPS"))
    ax.set_ylim(0, None)
    ax.grid(axis="y")
    fig.legend(loc="outside upper center", ncols=3, handletextpad=0.1)
    figure(
        fig,
        name="fig-refined-sites",
        caption="""The mean CRPS at each hidden site. The site's own fit has seen the maxima that it
        is scored on, so it marks a floor that a prediction can hardly reach.""",
        alt="The score of each site under both models, above a floor for each site.",
    )

    worst = list(by_site.index[:3])
    gaps = scored[REFINED].scores.set_index(["site", "year"])["crps"]
    floor = scored["Own fit"].scores.set_index(["site", "year"])["crps"]
    rest = gaps.drop(worst, level="site").mean()
    share = (gaps - floor).loc[worst].sum() / (gaps - floor).sum()
    places = refined.target_only.sites.set_index("site")
    named = [md(site) for site in worst]
    if study.is_paper:
        towns = figures.coast.cities()
        km = tf.geometry.distance_km(places.loc[worst, ["lon", "lat"]], towns[["lon", "lat"]])
        named = [
            f"{site} ({number(row.min(), 0)} km from {towns['name'][row.argmin()]})"
            for site, row in zip(named, km, strict=True)
        ]
    say(f"""
    {{numref}}`fig-refined-sites` shows what holds the CRPS up. The refined model beats the paper's
    at {(by_site[REFINED] < by_site[PAPER]).sum()} of the {n} sites. Of its mean of
    {study.amount(gaps.mean(), extra=1)}, the floor accounts for
    {study.amount(floor.mean(), extra=1)}. Three sites carry {percent(share)} of the remainder:
    {listing(named)}. The other sites average {study.amount(rest, extra=1)}.
    """)

# %%
if trials:
    blocks = geographic_blocks(study)
    in_blocks = {
        name: refit_trial(study, fit.joint, blocks)
        for name, fit in {PAPER: study.fit, REFINED: refined}.items()
    }
    table(
        scorecard(study, in_blocks),
        name="tab-refined-blocks",
        caption=f"Both models when the sites are hidden in {count(len(blocks), 'block')}.",
    )
    say(f"""
    With whole blocks hidden ({{numref}}`tab-refined-blocks`), and set against the paper's model,
    the refined one is {verdict(differences(study, in_blocks, PAPER).loc[REFINED])}.
    """)

# %% [markdown]
# (sec-ablation)=
# ## Does each option earn its place?
#
# We switch the options off one at a time, and score the model again. To save time the sites are
# hidden in a few scattered groups, so the full model's scores differ a little from those above.

# %%
removals = {"No pooled errors": {"pooled_errors": False}, "No penalty": {"penalty": False}}
removals["No uncertainty"] = {"uncertainty": False}
if options.link == "log":
    removals = {"No log link": {"link": "identity"}} | removals
if "trend" in refined.joint.components.get_level_values("parameter"):
    removals["No trend field"] = {"trend_field": False}

# %%
if trials:
    # Never so few folds that a refit is left with under three sites.
    folds = scattered_folds(study, max(ablation_folds, -(-n // (n - 3))))
    ablated = {REFINED: refit_trial(study, refined.joint, folds)}
    for name, change in removals.items():
        model = cached(
            tf.fit_spatial,
            refined.sites,
            refined.replicates,
            target=study.target,
            model=replace(options, **change),
            taper_km=refined.settings.taper_km,
            starts=min(starts, 2),
            seed=seed,
        )
        ablated[name] = refit_trial(study, model, folds)

    lost = differences(study, ablated, REFINED)
    figure(
        draw_differences(study, lost, list(removals)),
        name="fig-ablation",
        caption=f"""The change in each score when one option is switched off, with a 95% interval.
        The sites are hidden in {count(len(folds), "group")}. An option helps if its removal moves
        the score to the worse side.""",
        alt="Four panels of points with horizontal intervals, one row for each removed option.",
    )
    say(f"""
    In these folds the full model has a CRPS of
    {study.amount(lost.loc[(REFINED, "crps"), "mean"], extra=1)}. {{numref}}`fig-ablation` shows
    what each removal does.
    """)
    say(
        "\n".join(
            f"- *{name}* is {verdict(lost.loc[name])}. The CRPS changes by "
            f"{show_difference(study, 'crps', lost.loc[name, 'crps'])}."
            for name in removals
        )
    )
    say("""
    Where a change is within noise, these sites cannot say whether the option helps. The case for it
    then rests on its reasoning and on the known truths below. The uncertainty and the trend field
    have other purposes, and need only do no harm to these scores.
    """)

# %% [markdown]
# (sec-refined-worlds)=
# ## Against a known truth
#
# The options were chosen with the paper's gauges in view, so their scores there are optimistic. A
# cleaner test uses synthetic worlds whose seeds were never used in development. Each world has its
# own true fields, gauges with gaps and a trend, a biased simulator, and shared storms. Both models
# are run from its raw maxima, and judged at points that have no site.
#
# There are three kinds of truth. The *additive* one has a Gaussian location, as the paper's model
# assumes. The *multiplicative* one has a log-normal location, as the refined model assumes. The
# *smooth* one is multiplicative too, with smoother fields than either model expects. The study is
# stored with the book, so it does not change with this chapter's data or parameters.
# {ref}`sec-worlds-coverage` gives its design and reruns a part of it.

# %%
stored = stored_worlds()
usual = stored[stored["distortion"] == 1]
groups = {kind.capitalize(): usual[usual["truth"] == kind] for kind in tf.synthetic.TRUTHS}
groups["All"] = usual

columns, gains = {}, {}
for name, group in groups.items():
    before, after = (group[group["model"] == m].set_index("seed") for m in ("paper", "refined"))
    measures = ["rmse", "crps", "log_score"]
    gains[name] = gain = after[measures] - before[measures]
    finite = np.isfinite(gain["log_score"])
    columns[name] = {
        "Worlds": str(len(gain)),
        "RMSE, paper's model (m)": number(before["rmse"].mean(), 3),
        "RMSE, refined model (m)": number(after["rmse"].mean(), 3),
        "Change in RMSE (mm)": with_error(1000 * gain["rmse"], 0),
        "Change in CRPS (mm)": with_error(1000 * gain["crps"], 1),
        "Change in log score": with_error(gain["log_score"][finite], 3),
        "Worlds with a lower RMSE": percent((gain["rmse"] < 0).mean()),
    }
impossible = usual[np.isinf(usual["log_score"])].groupby("model").size()
table(
    pd.DataFrame(columns),
    name="tab-worlds-accuracy",
    caption="""Accuracy in synthetic worlds. The RMSE is against the true 100-year level, and the
    CRPS and log score are for fresh maxima drawn from the truth. A change is the refined model less
    the paper's, as a mean over worlds ± its standard error.""",
)


# %%
def clear(score: str, sign: int) -> str:
    """The kinds of truth in which a score moves this way by over two standard errors."""
    changes = {kind: gains[kind.capitalize()][score] for kind in tf.synthetic.TRUTHS}
    kinds = [kind for kind, c in changes.items() if sign * c.mean() > 2 * c.sem()]
    if len(kinds) in (0, len(changes)):
        return "every kind of truth" if kinds else "no kind of truth"
    return f"the {listing(kinds)} {'truths' if len(kinds) > 1 else 'truth'}"


say(f"""
Over all the worlds of {{numref}}`tab-worlds-accuracy`, the error of the 100-year level changes by
{percent(after["rmse"].mean() / before["rmse"].mean() - 1)}. Counting only changes of more than two
standard errors, the RMSE falls under {clear("rmse", -1)} and rises under {clear("rmse", 1)}. The
CRPS falls under {clear("crps", -1)} and rises under {clear("crps", 1)}.
""")
if len(impossible):
    say(f"""
    A log score is infinitely bad if a fresh maximum lies outside the range of every drawn GEV. That
    happened to the paper's model in {count(impossible.get("paper", 0), "world")} and to the refined
    model in {impossible.get("refined", 0)}. The row for the log score leaves those worlds out.
    """)

poor = stored[stored["distortion"] > 1].pivot(index="seed", columns="model")
rmse, covered = poor["rmse"], poor["coverage"]
say(f"""
The penalty presumes that the simulator resembles the target. What if it does not? In
{count(len(poor), "further world")} the simulator's errors of pattern are
{poor["distortion"].max().max():g} times as large. The refined model's RMSE there is
{number(rmse["refined"].mean(), 3)} m with the penalty and {number(rmse["no penalty"].mean(), 3)} m
without it, so the penalty changes it by
{with_error(1000 * (rmse["refined"] - rmse["no penalty"]), 0)} mm. The paper's model has
{number(rmse["paper"].mean(), 3)} m. The 95% intervals cover {percent(covered["refined"].mean())} of
the true levels with the penalty, {percent(covered["no penalty"].mean())} without it, and
{percent(covered["paper"].mean())} under the paper's model.
""")

# %% [markdown]
# (sec-refined-map)=
# ## What changes on the map

# %%
levels = {
    name: cached(fit.predict, study.grid).delta_method(return_period)["return_level"]
    for name, fit in {PAPER: study.fit, REFINED: refined}.items()
}
change = levels[REFINED] - levels[PAPER]

# %%
extent = pd.concat([study.sites, study.grid])
fig, axes = figures.map_axes(extent, [REFINED, "Less the paper's model"])
figures.draw_values(axes[0], study.grid, levels[REFINED], label=study.label(level))
figures.draw_values(axes[1], study.grid, change, label=study.label("Difference"), centre=0)
figure(
    fig,
    name="fig-refined-map",
    caption=f"""The refined model's {level} for {study.target_md}, and how far it lies above (red)
    or below (blue) that of the paper's model.""",
    alt="Two maps: the refined return level, and its difference from the paper's model.",
)
say(f"""
The refined level is the higher at {percent((change > 0).mean())} of the points in
{{numref}}`fig-refined-map`. The median difference is {study.amount(change.median())}, and the
differences run from {study.amount(change.min())} to {study.amount(change.max())}.
""")

# %% [markdown]
# (sec-alternatives)=
# ## Everything that we tried
#
# A score means less the more models were tried before it. The five options came out of about 55
# trial runs, all scored on the paper's 29 gauges. About half were also scored on 24 or 48 synthetic
# worlds, none of which is among those above. We weighed both kinds of score, by no fixed rule.
#
# The constants 0.2, 0.15 and 1.5 in {eq}`eq-penalty` were first guesses. We tried half and double
# the first two, and kept the guesses. {numref}`tab-alternatives` lists what we compared and
# dropped. The book does not rerun these trials, so it gives their outcomes in words.
#
# :::{table} Alternatives that were compared during development, and not adopted.
# :name: tab-alternatives
#
# | Alternative | Outcome |
# |:--|:--|
# | A power of the location, chosen by likelihood | The power comes out near 0: the logarithm |
# | A smoother kernel (powered exponential, power 1.5) | Worse |
# | A rougher kernel (power 0.8) | Worse |
# | The simulator's components first | No change |
# | Shared fields plus fields for each source | Worse |
# | Diagonal loadings | Worse |
# | Resampling years jointly across sources | Slightly better CRPS, lower coverage |
# | Tapers of 600 and 1,000 km | Little change |
# | A smooth parametric error covariance, alone or blended | Good coverage, worse gauge RMSE |
# | Pooling the location's error too | Not adopted |
# | Student-t tails for the prediction | No gain |
# | A locally scaled kriging variance | A small gain, not worth another mechanism |
# | Best-fit parameters, not averaged | Slightly better at the gauges, worse against the truth |
# | A nugget (tried on the paper's model only) | No change |
# | A penalty on the shape in Stage 1 (likewise) | Better log score, worse RMSE |
# :::
#
# Using $\log(\sigma/\mu)$ as the scale component needed no trial: under the log link it only
# reparameterizes the model. We did not try distance along the coast, or covariates such as the
# tidal range in the mean.
