# %% [markdown]
# (sec-block-validation)=
# # Block cross-validation
#
# A site that is left out alone can lean on its neighbours. But a map is needed most where there
# are no neighbours, across a whole region with no record. This chapter makes such gaps on purpose.
# It hides a block of target sites at a time, and asks how well the model can reach into the gap.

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
block_count = None  # None takes the paper's blocks on its data, and otherwise makes five
fold_starts = 5  # fresh starts for each refit

# %%
import numpy as np
import pandas as pd

from tailfuse import figures
from tailfuse.book import Study, count, figure, listing, md, number, percent, say, table
from tailfuse.book.validation import PAPER_BLOCKS, SYMBOLS, log_density, refitted, without_noise
from tailfuse.geometry import distance_km
from tailfuse.validation.assessment import calibration, level_rmse
from tailfuse.validation.blocks import spatial_blocks

study = Study.of(globals())

# %% [markdown]
# ## The blocks

# %% tags=["hide-input"]
fit = study.fit
sites = fit.target_only.sites
paper_blocks = (
    study.is_paper
    and block_count is None
    and set(sites["site"]) == set().union(*PAPER_BLOCKS.values())
)
if paper_blocks:
    blocks = PAPER_BLOCKS
else:
    blocks = spatial_blocks(sites, count=min(5, len(sites)) if block_count is None else block_count)

# %%
n = len(sites)
fused = len(fit.joint.observations.sources) > 1
alone = f"{study.target} only"
level = f"{return_period:g}-year level"
models = {"joint": "Joint", "target_only": alone} if fused else {"target_only": alone}

places = sites.set_index("site")[["lon", "lat"]]
gaps = {
    name: distance_km(places.loc[members], places.drop(members)).min(axis=1)
    for name, members in blocks.items()
}
neighbour = np.median(np.sort(distance_km(places), axis=1)[:, 1])
origin = (
    "We use the authors' five stretches of coast"
    if paper_blocks
    else f"We make {len(blocks)} blocks of nearly equal size, by cutting the network across its "
    "longest extent, and each part likewise"
)
say(f"""
{origin} ({{numref}}`fig-blocks`). With one site left out, the nearest {study.target_md} site is a
median of {number(neighbour, 0)} km away. With its whole block left out, that distance is
{number(np.median(np.concatenate(list(gaps.values()))), 0)} km.
{f"All the sites of {study.others_md} stay, inside the gap as well as outside." if fused else ""}
""")

# %%
fig, ax = figures.map_axes(fit.joint.sites)
palette = ["#332288", "#E69F00", "#882255", "#0072B2", "#117733", "#CC6677"]
looks = {
    name: {"color": palette[i % len(palette)], "marker": "osD^vPX"[i % 7]}
    for i, name in enumerate(blocks)
}
if fused:
    others = fit.joint.sites[fit.joint.sites["source"] != study.target]
    dots = {"s": 7, "c": figures.COLOURS["neutral"], "lw": 0, "zorder": 3}
    ax.scatter(others["lon"], others["lat"], transform=figures.LONLAT, label="Always kept", **dots)
for name, members in blocks.items():
    ax.scatter(
        *places.loc[members].to_numpy().T,
        transform=figures.LONLAT,
        label=f"{name} ({len(members)})" if len(blocks) <= 12 else None,
        **{"s": 64, "ec": "white", "lw": 0.5, "zorder": 4} | looks[name],
    )
if fused or len(blocks) <= 12:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, handletextpad=0.1)
figure(
    fig,
    name="fig-blocks",
    caption=f"The blocks of {study.target_md} sites that are hidden in turn, with their sizes."
    + (f" Grey dots are the sites of {study.others_md}." if fused else ""),
    alt=f"Map of {n} target sites in {len(blocks)} blocks, each with its own colour and marker.",
)

# %% [markdown]
# ## Predicting into the gap
#
# For each block we fit Stage 2 again from scratch, so that nothing learned from the hidden sites
# survives. Kriging then gives each hidden site $b$ a mean $m_b$ and a covariance $K_b$ for its
# *true* parameters. What we hold for comparison is an *estimate* of them, with error covariance
# $W_{bb}$. Its predictive distribution therefore carries both:
#
# $$
# \hat\Theta_b \sim \mathcal N(m_b,\; K_b + W_{bb}).
# $$ (eq-block-predictive)
#
# The scores are those of equation {eq}`eq-loo-scores`, with $K_b + W_{bb}$ in place of $S_b$.

# %%
feasible = n - max(map(len, blocks.values())) >= 3  # a refit needs three sites
if feasible:
    held = refitted(fit, blocks, period=return_period, starts=fold_starts)
else:
    say("Hiding a block would leave under three target sites, so the test cannot be run here.")

# %%
if feasible:
    scores, block_of = held.scores, held.joint.sites["block"]
    rows = {
        study.label("RMSE of μ"): (scores.loc["mu_rmse"], study.decimals + 1),
        "RMSE of log σ": (scores.loc["log_sigma_rmse"], 3),
        "RMSE of ξ": (scores.loc["xi_rmse"], 3),
        study.label(f"RMSE of the {level}"): (scores.loc["rl_rmse"], study.decimals + 1),
    }
    if paper_blocks:
        rest = {m: level_rmse(getattr(held, m), block_of != "Gulf Coast") for m in models}
        rows[study.label("The same, without the Gulf Coast")] = (rest, 3)
    shown = {
        label: {title: number(row[model], decimals) for model, title in models.items()}
        | ({"Reduction": percent(1 - row["joint"] / row["target_only"])} if fused else {})
        for label, (row, decimals) in rows.items()
    }
    shown["Total LPD"] = {title: number(scores.loc["lpd", m], 0) for m, title in models.items()}
    table(
        pd.DataFrame(list(shown.values()), list(shown)).fillna(""),
        name="tab-block-scores",
        caption=f"""Scores at {count(n, "site")} when whole blocks are hidden. Each refit has
        {count(fold_starts, "start")}. The third digit of an RMSE is Monte Carlo noise."""
        + study.version_of("Table 5") * paper_blocks,
    )

    joint_rmse, alone_rmse, reduction = scores.loc["rl_rmse"]
    shortcut = fit.leave_one_out(period=return_period).scores.loc["rl_rmse"]
    if fused:
        worse = [s for key, s in SYMBOLS.items() if scores.loc[f"{key}_rmse", "reduction"] < 0]
        harm = (
            f"Fusion makes the error larger for {listing(worse)}. So check each parameter before "
            "trusting another source with all three."
            if worse
            else "Fusion lowers the error of all three parameters."
        )
        say(f"""
        The joint model's RMSE for the {level} is {study.amount(joint_rmse)}
        ({{numref}}`tab-block-scores`). That is {percent(abs(reduction))}
        {"lower" if reduction > 0 else "higher"} than the {study.amount(alone_rmse)} of
        {study.target_md} alone; under the leave-one-out shortcut it was
        {percent(abs(shortcut["reduction"]))} {"lower" if shortcut["reduction"] > 0 else "higher"}.
        The joint model has the higher predictive density at {held.joint_wins} of the {n} sites.
        {harm}
        """)
    else:
        say(f"""
        The RMSE of the {level} is {study.amount(alone_rmse)} ({{numref}}`tab-block-scores`),
        against {study.amount(shortcut["target_only"])} under the leave-one-out shortcut.
        """)
    if study.as_published and paper_blocks:
        say("""
        The paper has 0.665 m against 0.810 m at all the gauges, and 0.496 m against 0.776 m without
        the Gulf Coast. It finds that fusion harms log σ, and no other parameter.
        """)

# %%
if feasible:
    say("""
    ## Block by block

    A total can hide a region where the model fails. {numref}`tab-block-errors` splits it up, and
    {numref}`fig-block-errors` shows every site.
    """)
    by_block = pd.DataFrame(
        {
            model: {name: level_rmse(getattr(held, model), block_of == name) for name in blocks}
            for model in models
        }
    )
    shown = by_block.rename(columns=lambda model: study.label(f"RMSE, {models[model]}"))
    shown.insert(0, "Sites", [len(members) for members in blocks.values()])
    shown.insert(1, "Gap (km)", [number(np.median(km), 0) for km in gaps.values()])
    table(
        shown,
        name="tab-block-errors",
        caption=f"""The RMSE of the {level} in each block. The gap is the median distance from a
        hidden site to the nearest {study.target_md} site that stays.""",
        formats=study.decimals,
    )

# %%
if feasible:
    figure(
        figures.held_out_errors(held),
        name="fig-block-errors",
        caption=f"""The error in the {level} at each hidden site, with a 95% interval from
        {{eq}}`eq-block-predictive` and the delta method. An interval that misses zero is a
        surprise to the model.""",
        alt="Errors and intervals at each hidden site, grouped by block, about a line at zero.",
    )

    main = by_block.iloc[:, 0]
    worst = main.idxmax()
    bias = (held.joint.table.eval("return_level - observed_return_level"))[block_of == worst].mean()
    inside = calibration(held.joint, levels=[0.95]).loc["return_level", 0.95]
    better = (main < by_block["target_only"]).sum()
    say(f"""
    {f"The joint model has the lower RMSE in {better} of the {len(blocks)} blocks." * fused}
    {"Its" if fused else "The"} largest error is in “{md(worst)}”, where the predictions are on
    average {study.amount(abs(bias))} {"above" if bias > 0 else "below"} the sites' own levels. Over
    all blocks, the 95% intervals hold {inside} of the {n} sites. Sites in a block share both their
    storms and their refit, so they tend to err together. Think of the evidence as {len(blocks)}
    trials, one for each block.
    """)

# %%
if feasible:
    bare = without_noise(held)
    densities = listing(
        f"{log_density(bare.scores.loc['lpd', model])} for "
        + ("the joint model" if model == "joint" else f"{study.target_md} alone")
        for model in models
    )
    say(f"""
    ## Why the estimate's error belongs in the score

    With few sites, a refit may find that some blend of the parameters hardly varies in space. Then
    $K_b$ is close to singular. That says only that the *truth* varies little. The estimates still
    scatter, and a density that leaves out $W_{{bb}}$ can call an ordinary estimate all but
    impossible. Scored that way, the total LPD here is {densities}. Compare the last row of
    {{numref}}`tab-block-scores`. The RMSEs are the same either way.
    """)
    if study.as_published and paper_blocks:
        say("""
        The paper reports a near-singular covariance for the gauge-only model when the Gulf Coast is
        hidden, and that is why it gives a row without that block. The
        {ref}`reproduction report <sec-block-density>` returns to this.
        """)
