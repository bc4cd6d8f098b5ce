# ---
# jupyter:
#   tailfuse:
#     datasets: [paper, synthetic]
# ---

# %% [markdown]
# (sec-scale)=
# # From a hundred sites to ten thousand
#
# A surge model computes the water level at thousands of points, and {cite:t}`White2026` use a
# hundred of them. They name the reason: the likelihood needs a matrix with a row for each estimate.
# This chapter removes that limit, and then asks what its removal is worth. All its networks and
# data are synthetic, so that the true return levels are known.

# %% tags=["parameters"]
seed = 0
return_period = 100
scale_worlds = 6  # synthetic coasts to average over
scale_sites = [25, 50, 100, 200, 400]  # sizes of the simulation network

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse._common import parallel
from tailfuse.book import Study, cached, count, figure, number, percent, say
from tailfuse.stage2 import vecchia

study = Study.of({"dataset": "synthetic", "seed": seed, "return_period": return_period})

# %% [markdown]
# ## A likelihood in patches
#
# Split the sites into blocks, and write $\mathbf y_j$ for the estimates in block $j$. Any joint
# density is a product of conditional ones. The approximation of {cite:t}`Vecchia1988` conditions
# each block on only a few earlier sites, $g(j)$:
#
# $$
# p(\mathbf y) = \prod_j p(\mathbf y_j \mid \mathbf y_1, \dots, \mathbf y_{j-1})
# \approx \prod_j p(\mathbf y_j \mid \mathbf y_{g(j)}).
# $$ (eq-vecchia)
#
# A block and its given sites make a *patch*. Each factor needs only the covariance of its patch,
# with the errors' part computed from that patch's bootstrap replicates. No larger matrix is formed.
#
# The choice of $g(j)$ decides the accuracy. Simulation sites are taken from coarse to fine, and a
# block is given all the earlier sites close by and an ever thinner sample of those farther off. The
# gauges come last, in a few large patches of the simulation sites and other gauges around them,
# because those pairs are the only evidence of the simulator's bias. Kriging and leave-one-out use a
# patch of the same kind around each stretch of coast, with most of the gauges in it.

# %%
GAUGES = 100
coast = tf.synthetic.simulate(sites={"gauge": 1})


def patch_sizes(n_simulated: int, approximation: str) -> np.ndarray:
    networks = {"gauge": coast.points(GAUGES), "simulation": coast.points(n_simulated)}
    sites = pd.concat([points.assign(source=name) for name, points in networks.items()])
    terms = vecchia.Layout(sites, "gauge", approximation).terms()
    return 3.0 * np.array([len(block) + len(given) for block, given in terms])


sizes = np.array([100, 200, 500, 1_000, 2_000, 5_000, 10_000])
styles = {"exact": ("Exact", "target_only", "o"), "vecchia": ("Patches", "joint", "s")}
rows = {name: [patch_sizes(n, name) for n in sizes] for name in styles}
operations = {name: np.array([(n**3).sum() / 3 for n in rows[name]]) / 1e9 for name in rows}
megabytes = {name: np.array([8 * (n**2).sum() for n in rows[name]]) / 1e6 for name in rows}

fig, axes = figures.subplots(1, 2)
for ax, costs, title in zip(
    axes, (operations, megabytes), ("(a) Operations (billions)", "(b) Storage (MB)"), strict=True
):
    for name, (label, colour, marker) in styles.items():
        ax.loglog(sizes, costs[name], marker=marker, color=figures.COLOURS[colour], label=label)
    ax.set(title=title, xlabel="Simulation sites")
    ax.grid()
axes[0].legend()
figure(
    fig,
    name="fig-scale-cost",
    caption=f"""The cost of one likelihood, counted for synthetic networks with {GAUGES} gauges:
    (a) the arithmetic of factorizing the covariance matrices, and (b) the memory for one copy of
    them. The exact model needs several copies at once; the patches need one.""",
    alt="Two log-log plots of cost against the number of sites. The exact model's line is steeper "
    "than that of the patches, and ends far above it.",
)

# %%
growth = {name: cost[-1] / cost[sizes == 1_000][0] for name, cost in operations.items()}
say(f"""
From 1,000 to 10,000 simulation sites, the exact model's arithmetic grows
{number(growth["exact"], 0)}-fold, and that of the patches {number(growth["vecchia"], 0)}-fold
({{numref}}`fig-scale-cost`). The gauges' large patches are a fixed cost, and the rest grows in step
with the sites. Patches overlap, so for a small network they save nothing. The library
is exact up to {vecchia.EXACT_UP_TO:,} sites, switches above that, and says which it used. The
{{doc}}`performance page <../book/manual/performance>` gives measured times, and how closely the two
agree.
""")

# %% [markdown]
# ## What denser simulations buy
#
# We keep the gauges of each synthetic coast fixed and thicken its simulation network. Each time we
# fit the paper's model, and score it against the truth at points spread along the coast.


# %%
def predict_world(task: tuple[int, int]) -> tf.Prediction:
    world_seed, size = task
    world = tf.synthetic.simulate(seed=world_seed, sites={"gauge": 30, "simulation": size})
    fits = tf.fit_sites(world.maxima, trend="gauge")
    replicates = tf.bootstrap(fits, replicates=150, seed=world_seed)
    return tf.fit_spatial(fits, replicates, starts=1, seed=world_seed).krige(world.points(150))


tasks = [(seed + index, size) for index in range(scale_worlds) for size in sorted(scale_sites)]
predictions, errors = cached(parallel.run, predict_world, tasks), []
for (world_seed, size), prediction in zip(tasks, predictions, strict=True):
    world, points = tf.synthetic.simulate(seed=world_seed, sites={"gauge": 1}), prediction.points
    truth = world.parameters(points).assign(return_level=world.return_levels(points, return_period))
    estimate = prediction.parameters().join(prediction.delta_method(return_period))
    miss = (estimate - truth)[["mu", "xi", "return_level"]]
    errors.append({"world": world_seed, "sites": size, **(miss**2).mean()})
squared = pd.DataFrame(errors).set_index(["sites", "world"])
rmse = squared.groupby("sites").mean() ** 0.5

fig, axes = figures.subplots(1, 3)
titles = ["(a) Location (m)", "(b) Shape", f"(c) {return_period:g}-year level (m)"]
for ax, column, title in zip(axes, rmse, titles, strict=True):
    ax.semilogx(squared[column].unstack() ** 0.5, color="0.75", linewidth=0.8)
    ax.semilogx(rmse[column], marker="o", color=figures.COLOURS["joint"])
    ax.set(title=title, xlabel="Simulation sites", ylim=(0, None))
    ax.set_xticks(rmse.index[::2], map(str, rmse.index[::2]))
axes[0].set_ylabel("RMSE against the truth")
figure(
    fig,
    name="fig-scale-gain",
    caption=f"""Error against the truth as the simulation network thickens, on each of
    {count(scale_worlds, "synthetic coast")} with 30 gauges (grey) and over all of them (blue).
    Each fit has 150 replicates and one start.""",
    alt="Three line plots of the error in the location, the shape and the return level against the "
    "number of simulation sites.",
)

# %%
few, middle, many = rmse.index[[0, len(rmse) // 2, -1]]


def moves(column: str, before: int, after: int) -> str:
    change = rmse.loc[after, column] / rmse.loc[before, column] - 1
    return f"{'falls' if change < 0 else 'rises'} by {percent(abs(change))}"


say(f"""
From {few} to {middle} simulation sites, the error in the {return_period:g}-year level
{moves("return_level", few, middle)} ({{numref}}`fig-scale-gain`). From there to {many} sites it
{moves("return_level", middle, many)}. Over that second stretch the error in the location
{moves("mu", middle, many)}, and the error in the shape {moves("xi", middle, many)}.
""")

# %% [markdown]
# Density does different things for the location and for the tail. On these coasts the location
# varies from bay to bay and is estimated well at each site, so a new site adds detail. The tail is
# estimated from a few large storms, and a new site between two old ones sees the same storms again.
# More sites cannot stand in for more years, nor can they reveal the simulator's own errors between
# the gauges. So expect a dense grid to help frequent levels, which the location governs, more than
# rare ones.

# %% [markdown]
# A dense network also carries a risk: its intervals can shrink while its errors do not. The
# {doc}`performance page <../book/manual/performance>` scores fits of up to 10,000 sites against the
# truth. Read its warning before you use such a fit.
