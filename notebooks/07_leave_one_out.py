# %% [markdown]
# # Leave-one-out validation
#
# A map of return levels is a claim about places with no record. We cannot check it there, but we
# can pretend. Hide one target site, predict it from all the rest, and compare the prediction with
# what the site's own record says. This chapter does that for every target site in turn. It asks how
# large the errors are, where any gain comes from, whether the stated uncertainty is honest, and
# whether a much simpler method would have done as well.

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

# %%
import numpy as np
import pandas as pd

from tailfuse import figures
from tailfuse.book import Study, count, figure, listing, number, percent, say, table
from tailfuse.book.validation import SYMBOLS, refitted
from tailfuse.validation import baselines
from tailfuse.validation.assessment import calibration, error_decomposition, level_rmse

study = Study.of(globals())

# %% [markdown]
# (sec-leave-one-out)=
# ## Hiding one site
#
# Stage 2 treats the site estimates $\hat\Theta$ as one Gaussian vector, with covariance $V$ and
# residual $r$ about its mean. Write $P = V^{-1}$, and let $b$ pick out the three estimates of one
# site. Given all the others, those three are Gaussian, with mean and covariance
#
# $$
# m_b = \hat\Theta_b - (P_{bb})^{-1} (P r)_b, \qquad S_b = (P_{bb})^{-1}.
# $$ (eq-loo-shortcut)
#
# So one inverse serves every site, as long as the fitted parameters are kept as they are
# {cite:p}`Rasmussen2006`. We score the $n$ predictions in two ways. The root mean square error
# (RMSE) compares the return level $r_T$ at the predicted parameters with the level at the site's
# own. The log predictive density (LPD) judges the uncertainty too, and higher is better:
#
# $$
# \mathrm{RMSE}^2 = \frac1n \sum_b \bigl[r_T(m_b) - r_T(\hat\Theta_b)\bigr]^2, \qquad
# \mathrm{LPD} = \sum_b \log \mathcal N(\hat\Theta_b \mid m_b, S_b).
# $$ (eq-loo-scores)
#
# The yardstick is itself an estimate from a short record. Even a model that knew the truth would
# not score an RMSE of zero.

# %%
fit = study.fit
loo = fit.leave_one_out(period=return_period)
scores = loo.scores

# %%
n = len(loo.joint.sites)
fused = len(fit.joint.observations.sources) > 1
alone = f"{study.target} only"
level = f"{return_period:g}-year level"
models = {"joint": "Joint", "target_only": alone} if fused else {"target_only": alone}
names = {**SYMBOLS, "return_level": level}


def in_unit(value: float) -> str:
    return number(value, study.decimals + 1)


rows = {
    "mu_rmse": (study.label("RMSE of μ"), study.decimals + 1),
    "log_sigma_rmse": ("RMSE of log σ", 3),
    "xi_rmse": ("RMSE of ξ", 3),
    "rl_rmse": (study.label(f"RMSE of the {level}"), study.decimals + 1),
    "lpd": ("Total LPD", 1),
}
shown = pd.DataFrame(
    {
        title: {label: number(scores.loc[key, model], d) for key, (label, d) in rows.items()}
        for model, title in models.items()
    }
)
if fused:
    shown["Reduction"] = [*map(percent, scores["reduction"].iloc[:4]), ""]
table(
    shown,
    name="tab-loo",
    caption=f"Leave-one-out scores at {count(n, 'site')} of {study.target_md}, from "
    "{eq}`eq-loo-shortcut`." + study.version_of("Table 2"),
)

# %%
joint_rmse, alone_rmse, reduction = scores.loc["rl_rmse"]
if fused:
    gains = scores["reduction"].iloc[:3].set_axis(list(SYMBOLS.values()))
    changes = listing(
        f"{'falls' if gain > 0 else 'rises'} by {percent(abs(gain))} for {symbol}"
        for symbol, gain in gains.items()
    )
    say(f"""
    With {study.target_md} alone, the RMSE of the {level} is {study.amount(alone_rmse)}. Adding
    {study.others_md} makes it {study.amount(joint_rmse)}, which is {percent(abs(reduction))}
    {"lower" if reduction > 0 else "higher"} ({{numref}}`tab-loo`). The error {changes}. The joint
    model has the higher predictive density at {loo.joint_wins} of the {n} sites.
    """)
else:
    say(f"""
    The RMSE of the {level} is {study.amount(alone_rmse)} ({{numref}}`tab-loo`). With one source
    there is no fusion to judge, so this chapter assesses the spatial model by itself.
    """)

say("""
Do not lean on the third digit of an RMSE: it is Monte Carlo noise. The error covariance comes from
a finite bootstrap, and another seed can move even the second digit, as {numref}`tab-batches` shows.
""")

if study.as_published:
    say("""
    The paper has 0.467 m against 0.724 m, a reduction of 35.5%, and 28 wins. Its software resamples
    the records in another way than ours. The {ref}`reproduction report <sec-bootstrap-schemes>`
    runs both.
    """)

# %%
figure(
    figures.predicted_against_observed(loo),
    name="fig-loo-scatter",
    caption="Each site's prediction against its own estimate. A point on the line is predicted "
    "exactly." + study.version_of("Figure S5"),
    alt="Four scatter plots of predicted against estimated values, for the three GEV parameters "
    "and the return level, each with a line of equality.",
)

# %%
own = loo.joint.table
squared = (own["return_level"] - own["observed_return_level"]) ** 2
worst = max(1, round(n / 10))
say(f"""
In {{numref}}`fig-loo-scatter`, a cloud that is flatter than the line shows a model pulling unusual
sites towards their neighbours. That is no fault where the estimates are noisy. Notice too how much
a few sites can weigh in an RMSE. The worst
{"site accounts" if worst == 1 else f"{worst} sites account"} for
{percent(squared.nlargest(worst).sum() / squared.sum())} of the {"joint " * fused}model's squared
error in the {level}.
""")

# %%
if fused:
    say(f"""
    (sec-decomposition)=
    ## Which parameter matters

    A return level depends on all three parameters. To see what each one brings, start from the
    predictions of {study.target_md} alone, and swap in the joint model's value of just one.
    """)
    parts = error_decomposition(loo)
    taken = [f"None ({alone})", *(f"{s} alone" for s in SYMBOLS.values()), "All three (joint)"]
    table(
        parts.set_axis(pd.Index(taken, name="Taken from the joint model")).set_axis(
            [study.label("RMSE"), "Reduction"], axis=1
        ),
        name="tab-decomposition",
        caption=f"The RMSE of the {level}, as parameters are swapped in."
        + study.version_of("Table 3"),
        formats={study.label("RMSE"): in_unit, "Reduction": percent},
    )
    single = parts["reduction"][list(SYMBOLS)]
    lead = (
        f"The swap that helps most is {SYMBOLS[single.idxmax()]}, which by itself takes "
        f"{percent(single.max())} off the error"
        if single.max() > 0
        else "No swap helps by itself"
    )
    say(f"""
    {lead} ({{numref}}`tab-decomposition`). The three single reductions add up to
    {percent(single.sum())}, against {percent(reduction)} for all at once. They need not match: the
    level is not linear in the parameters, and an error in one can offset an error in another.
    """)

# %% [markdown]
# (sec-calibration)=
# ## Is the uncertainty honest?
#
# Suppose a quantity is predicted with mean $m$ and standard error $s$, and the site's own value
# is $y$. Its probability integral transform (PIT) is
#
# $$
# u = \Phi\!\left(\frac{y - m}{s}\right),
# $$ (eq-pit)
#
# where $\Phi$ is the normal distribution function. If the predictions are calibrated, $u$ is
# uniform between 0 and 1, and a central 80% interval holds about 80% of the sites. For the return
# level, $s$ comes from the delta method applied to $S_b$.

# %%
covered = calibration(loo.joint, levels=[0.5, 0.8, 0.95])

# %%
nominal = covered.columns[:-1]
shown = covered[nominal].map(lambda k: f"{k} of {n}").rename(index=names)
shown.loc["Expected"] = [number(n * share + 1e-9, 1) for share in nominal]
shown.columns = [f"In the {percent(share)} interval" for share in nominal]
shown["KS p-value"] = [*("< 0.01" if p < 0.01 else number(p) for p in covered["ks_p"]), ""]
table(
    shown,
    name="tab-calibration",
    caption=f"""Sites inside the {"joint " * fused}model's predictive intervals, with a
    Kolmogorov–Smirnov (KS) test that the PIT is uniform.{study.version_of("Table 4")}""",
)

# %%
figure(
    figures.pit_histograms(loo),
    name="fig-pit",
    caption="""PIT histograms. Calibrated predictions scatter about the dashed line. A hump means
    intervals that are too wide, and a U means intervals that are too narrow."""
    + study.version_of("Figure S4"),
    alt="Four histograms of PIT values, for the three GEV parameters and the return level, each "
    "with a dashed line at the count expected under calibration.",
)

# %%
margin = 2 * np.sqrt(n / 4)  # two binomial standard deviations
excess = covered[0.5].rename({**SYMBOLS, "return_level": "the return level"}) - n / 2
findings = [
    f"too {word} for {listing(excess.index[sign * excess > margin])}"
    for word, sign in (("wide", 1), ("narrow", -1))
    if (sign * excess > margin).any()
]
rejected = excess.index[covered["ks_p"].to_numpy() < 0.05]
say(f"""
Chance alone moves the count in a 50% interval by up to about {number(margin, 0)} of {n} sites. By
that measure, {{numref}}`tab-calibration` finds the intervals
{", and ".join(findings) or "neither too wide nor too narrow"}. At the 5% level, the KS test rejects
a uniform PIT for {listing(rejected) if len(rejected) else "none of the four"}
({{numref}}`fig-pit`). Both checks take the sites as independent, and with few sites they can
detect only a gross fault.
""")

# %% [markdown]
# (sec-baselines)=
# ## A harder test
#
# Equation {eq}`eq-loo-shortcut` does not hide a site completely. The spatial parameters were
# fitted with its help. And the shortcut uses the fact that neighbours lived through the same
# storms, so it predicts part of the hidden site's sampling error. That improves the score, but is
# of no use in finding the true level at a new place. The harder test removes the site, fits
# Stage 2 again, and kriges it like any other point. Each refit here starts once, from the full fit.

# %%
results = {("Shortcut", model): getattr(loo, model) for model in models}
if n > 3:  # a refit needs three sites
    strict = refitted(fit, period=return_period)
    results |= {("Refit", model): getattr(strict, model) for model in models}

# %%
has_rivals = fused and n >= baselines.MIN_SITES
if has_rivals:
    say(r"""
    We also ask what could be had with no spatial model at all. Take the estimate $x$ of a parameter
    at the nearest site of the other source (the closest source, if there are several), and
    correct it:

    $$
    m = a + c\,x.
    $$ (eq-nearest-site)

    A *bias correction* fixes $c = 1$, and a *regression* fits it. Either way the coefficients come
    from the other target sites, and the scatter of their residuals gives a predictive covariance.
    """)
    for correction in ("bias", "regression"):
        results["Nearest site", correction] = baselines.nearest_site(
            fit.joint, correction=correction, period=return_period
        )
elif fused:
    say(f"A comparison with simpler methods needs {baselines.MIN_SITES} target sites.")

titles = models | {"bias": "Bias correction", "regression": "Regression"}
headings = [study.label("μ"), "log σ", "ξ", study.label(level), "LPD"]
table(
    pd.DataFrame(
        [holdout.scores.to_numpy() for holdout in results.values()],
        pd.MultiIndex.from_tuples([(a, titles[b]) for a, b in results], names=["Method", "Model"]),
        headings,
    ),
    name="tab-baselines",
    caption="RMSEs and the total LPD at the same sites, by each method."
    + (" The paper has only the first two rows." if study.is_paper else ""),
    formats={headings[0]: study.decimals, headings[3]: study.decimals, "LPD": 1},
)

# %%
rmse = {key: level_rmse(holdout) for key, holdout in results.items()}
if n <= 3:
    say("With only three target sites, none can be spared for a refit.")
elif not fused:
    say(f"""
    With refits, the RMSE of the {level} is {study.amount(rmse["Refit", "target_only"])}, against
    {study.amount(alone_rmse)} from the shortcut ({{numref}}`tab-baselines`). For a new place,
    quote the refit.
    """)
else:
    honest = rmse["Refit", "joint"]
    gain = 1 - honest / rmse["Refit", "target_only"]
    say(f"""
    With refits, the joint model's RMSE for the {level} is {study.amount(honest)}, against
    {study.amount(joint_rmse)} from the shortcut ({{numref}}`tab-baselines`). For a new place,
    quote the refit. Its error is {percent(abs(gain))} {"lower" if gain > 0 else "higher"} than
    the {study.amount(rmse["Refit", "target_only"])} of {study.target_md} alone.
    """)

if has_rivals:
    bias, regression = rmse["Nearest site", "bias"], rmse["Nearest site", "regression"]
    ratio = min(bias, regression) / honest
    if abs(ratio - 1) <= 0.1:
        verdict = (
            "The better of them is within a tenth of the joint model. On this score, what counts "
            "is having another source nearby, more than how it is used."
        )
    elif ratio > 1:
        verdict = "On this score the joint model beats both, by more than a tenth."
    else:
        verdict = "On this score the better of them beats the joint model, by more than a tenth."
    densities = {key: holdout.scores["lpd"] for key, holdout in results.items()}
    rival = max(densities["Nearest site", "bias"], densities["Nearest site", "regression"])
    say(f"""
    The simple methods never see the hidden site, so the refit is their fair opponent. The bias
    correction scores {study.amount(bias)} and the regression {study.amount(regression)}. {verdict}
    The higher of their LPDs is {number(rival, 1)}, against
    {number(densities["Refit", "joint"], 1)} for the refitted joint model. But neither simple method
    can say how the error grows away from the data, or make use of more than one neighbour.
    """)

# %% [markdown]
# However it is done, leaving out one site leaves its neighbours in place. The
# {ref}`next chapter <sec-block-validation>` takes them away too.
