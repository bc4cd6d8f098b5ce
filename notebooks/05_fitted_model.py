# %% [markdown]
# # The fitted spatial model
#
# Stage 2 looks for patterns that the parameters share, within a source and across sources. This
# chapter reads the fitted model: how closely the sources agree, over what distances the patterns
# extend, and what the model does to the estimates that it was given.

# %% tags=["parameters"]
dataset = "auto"  # "paper", "synthetic", or the path of your own table
seed = 0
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
import pandas as pd

from tailfuse import figures
from tailfuse.book import Study, cached, count, figure, listing, md, number, say, significant, table
from tailfuse.geometry import distance_km

study = Study.of(globals())

# %%
fit = study.fit  # the result of tailfuse.fuse, kept in a cache
model = fit.joint

# %% [markdown]
# (sec-correlations)=
# ## How the components move together
#
# The matrix $\mathbf A\mathbf A^\top$ is the covariance of the true components at one place.
# {numref}`fig-correlations` shows it as correlations. They describe patterns over the map, with the
# errors of Stage 1 taken out.

# %%
sources = list(model.components.unique("source"))
symbols = {"mu": "μ", "log_sigma": "log σ", "xi": "ξ"}
words = {"mu": "location", "log_sigma": "log scale", "xi": "shape"}
size = len(model.mean)

figure(
    figures.correlation_matrix(fit),
    name="fig-correlations",
    caption="Fitted correlations between the components at one place."
    + " Bold entries compare one parameter across two sources." * (len(sources) > 1),
    alt=f"A coloured {size} by {size} matrix of correlations, with each value written in its cell.",
)

# %%
for source, row in model.cross_source_correlation().iterrows():
    values = listing(f"{number(row[n], 3 if n == 'mu' else 2)} for the {words[n]}" for n in words)
    say(f"""
    Between {study.target_md} and {md(source)} the correlation is {values}. The sources agree most
    on the pattern of the {words[row.round(3).idxmax()]}.
    """)
if len(sources) > 1:
    say("""
    These numbers limit what fusion can do. If we knew one source's parameter exactly at some place,
    and nothing else, a correlation $c$ would shrink our uncertainty about the other's by the factor
    $\\sqrt{1 - c^2}$. That is 0.14 at $c = 0.99$, but 0.87 at $c = 0.5$. Only a high correlation is
    worth much.
    """)
else:
    say("With one source there is no cross-source correlation, only that between its parameters.")
if study.as_published:
    say("""
    The paper reports 0.995, 0.443 and 0.837. The first is firmly determined. The other two are not:
    the paper's own batches of bootstrap replicates move the second between 0.44 and 0.78, and our
    bootstrap differs from the authors' ({ref}`sec-bootstrap`). The
    {doc}`sensitivity analyses <09_sensitivity>` measure how far each can be trusted.
    """)

# %% [markdown]
# (sec-fields)=
# ## Fields, ranges and loadings
#
# Behind those correlations are the independent fields of {eq}`eq-lmc`. In {numref}`tab-loadings`
# each row of $\mathbf A$ is divided by its length, which is the component's standard deviation (SD)
# over the map. The square of an entry is then the share of that component's variance that comes
# from that field.

# %%
ranges = model.fields()["range_km"]
outermost = model.sites[["lon", "lat"]].iloc[:: 1 + len(model.sites) // 500]
width = distance_km(outermost).max()


def range_text(km: float) -> str:
    """Far outside the distances between sites, the data fix no digit of a range."""
    if np.isnan(km):
        return "n/a"
    if km > 10 * width:
        return f"> {significant(10 * width, 1)}"
    return f"< {significant(width / 1000, 1)}" if km < width / 1000 else significant(km)


deviation = np.linalg.norm(model.loadings, axis=1)
rows = {}
for a, (source, name) in enumerate(model.components):
    digits = study.decimals if name == "mu" else 2
    label = study.label(f"{source} μ") if name == "mu" else f"{source} {symbols[name]}"
    scaled = [number(model.loadings[a, k] / deviation[a]) if k <= a else "" for k in range(size)]
    rows[label] = [number(model.mean[a], digits), number(deviation[a], digits), *scaled]
rows["Range (km)"] = ["", "", *map(range_text, ranges)]
table(
    pd.DataFrame(rows, ["Mean", "SD", *(f"Field {k}" for k in ranges.index)]).T,
    name="tab-loadings",
    caption="The fitted model: each component's mean, standard deviation and scaled loadings, and "
    "each field's range.",
)

# %%
faded = ranges.index[ranges.isna()]
say(f"""
Field 1 is, by construction, the whole pattern of the {study.target_md} location. The longest range
is {md(range_text(ranges.max()))} km and the shortest {md(range_text(ranges.min()))} km, in a
network about {significant(width)} km across. At one range a field's correlation has fallen to 0.37.
""")
if len(faded):
    say(f"""
    {"Field" if len(faded) == 1 else "Fields"} {listing(map(str, faded))}
    {"has" if len(faded) == 1 else "have"} faded out, with loadings of almost zero. The other fields
    already explain what the data can show. The likelihood says nothing about the range of a field
    that nothing loads on, so we print none.
    """)
if study.as_published:
    say("The paper's ranges run from 188 km, for field 4, to 2,873 km, for field 1.")

# %% [markdown]
# Do not read too much into a single field. A long range and a large variance can stand in for each
# other, so the data fix their ratio better than either. And the triangular form of $\mathbf A$ ties
# the fields to the order of the components. In another order the model is slightly different, and
# so are its predictions.
#
# (sec-optima)=
# ## Did the search find the best fit?
#
# No search can prove that it has. But if many starts end at the same best value, a better one is
# unlikely to have been missed.

# %%
gaps = np.sort(model.starts["nll"][np.isfinite(model.starts["nll"])] - model.nll)
n_best = model.starts["best"].sum()
order = np.arange(1, len(gaps) + 1)

fig, ax = figures.subplots(height=2.6)
(best,) = ax.plot(order[:n_best], gaps[:n_best], "o", color=figures.COLOURS["joint"])
(rest,) = ax.plot(order[n_best:], gaps[n_best:], "s", color=figures.COLOURS["neutral"], mfc="none")
reach = max(gaps.max(), 0.5)
ax.set(xlabel="Start, from best to worst", ylabel="Shortfall in\nlog-likelihood")
ax.set(xlim=(0.4, len(gaps) + 0.6), ylim=(-0.08 * reach, 1.12 * reach))
ax.locator_params(axis="x", integer=True, min_n_ticks=1)
ax.grid(axis="y")
labels = f"Best optimum ({n_best})", f"Other optima ({len(gaps) - n_best})"
figures.legend(fig, list(zip((best, rest), labels, strict=True)), columns=2)
figure(
    fig,
    name="fig-starts",
    caption=f"""Where the search ended from {count(starts, "start")}, measured from the best
    negative log-likelihood, {number(model.nll, 1)}. Each level is a local optimum.""",
    alt="A point for each start, showing how far its likelihood falls short of the best.",
)

# Rounding can send a start to another optimum, so the exact count is left to the figure.
if n_best == 1:
    say("""
    Only one start reached the best value in {numref}`fig-starts`. A better optimum may exist, so
    raise `starts` before relying on the details of this fit.
    """)
else:
    say(f"""
    {"More than half" if n_best > starts / 2 else "Several"} of the starts in {{numref}}`fig-starts`
    reach the same best value, and that is the fit we keep. Where two optima are within a unit or
    two of each other, the data hardly prefer one to the other.
    """)
if study.as_published:
    say("""
    The value of the likelihood depends on $\\mathbf W$, so it changes with the seed and the
    resampling scheme. It cannot be compared between two bootstraps.
    """)

# %% [markdown]
# (sec-single-source)=
# ## Each source alone
#
# To see what fusion adds, we need models without it. Keeping one source's sites and fitting again
# gives a model of three components, with the same errors $\mathbf W$ at those sites.

# %%
alone = {study.target: fit.target_only}
for source in sources[1:]:
    own = (model.sites["source"] == source).to_numpy()
    if own.sum() >= 3:
        alone[source] = cached(model.refit, own, starts=starts, seed=seed)

# %%
models = {"Joint": model} if len(sources) > 1 else {}
models |= {f"{source} only": one for source, one in alone.items()}
n_parameters = {name: len(m.mean) * (len(m.mean) + 5) // 2 for name, m in models.items()}
overview = {
    name: {
        "Sites": f"{len(m.sites):,}",
        "Parameters": str(n_parameters[name]),
        "Negative log-likelihood": number(m.nll, 1),
        "Shortest range (km)": range_text(m.fields()["range_km"].min()),
        "Longest range (km)": range_text(m.fields()["range_km"].max()),
    }
    for name, m in models.items()
}
table(
    pd.DataFrame(overview),
    name="tab-models",
    caption="The fitted models. They see different sites, so their likelihoods cannot be compared "
    "one with another.",
)

if len(sources) == 1:
    say("With one source, the joint model is that source's own ({numref}`tab-models`).")
elif len(alone) < len(sources):
    say("A source with fewer than three sites has no model of its own in {numref}`tab-models`.")
else:
    gain = sum(one.nll for one in alone.values()) - model.nll
    extra = 2 * n_parameters["Joint"] - sum(n_parameters.values())
    say(f"""
    The single-source models of {{numref}}`tab-models`, taken together, describe all the estimates
    as if the sources were unrelated. So their *sum* can be set against the joint model. Joining
    them changes the log-likelihood by {number(gain, 1, signed=True)}, at a cost of {extra} more
    parameters. Akaike's criterion asks for a gain of one for each parameter, and so prefers
    {"the joint model" if gain > extra else "to keep the sources apart"}.
    """)

# %% [markdown]
# (sec-kriged-parameters)=
# ## What the model does to the estimates
#
# Kriging at a target site combines the site's own estimate with what all the other sites imply for
# it.

# %%
own_fits = fit.site_table()
own_fits = own_fits[own_fits["source"] == study.target].reset_index(drop=True)
kriged = fit.predict(own_fits[["lon", "lat"]]).parameters()

# %%
figure(
    figures.parameter_maps(
        kriged.assign(source=study.target), [study.target], unit=study.unit, like=model.sites
    ),
    name="fig-kriged-parameters",
    caption=f"""The kriged GEV parameters at the {len(kriged)} {study.target_md} sites, on the
    colour scales of {{numref}}`fig-site-estimates`."""
    + study.version_of("Figure 3"),
    alt="Three maps of the target sites, coloured by the kriged location, log scale and shape.",
)

# %%
smoothing, moved = {}, {}
for name, title in figures.PARAMETER_NAMES.items():
    shift = kriged[name] - own_fits[name]
    moved[name] = np.sqrt((shift**2).mean()) / own_fits[name].std()
    values = {
        "Spread of the sites' own estimates": own_fits[name].std(),
        "Spread of the kriged values": kriged[name].std(),
        "Root mean square change": np.sqrt((shift**2).mean()),
        "Median error, own estimate": own_fits[f"se_{name}"].median(),
        "Median error, kriged": kriged[f"se_{name}"].median(),
    }
    digits = study.decimals + 1 if name == "mu" else 3
    heading = study.label(title) if name == "mu" else title
    smoothing[heading] = {key: number(value, digits) for key, value in values.items()}
table(
    pd.DataFrame(smoothing),
    name="tab-smoothing",
    caption=f"""The {study.target_md} estimates before and after kriging. A spread is a standard
    deviation over the sites.""",
)

most, least = max(moved, key=moved.get), min(moved, key=moved.get)
say(f"""
{{numref}}`fig-kriged-parameters` maps the result, and {{numref}}`tab-smoothing` measures the
change. Relative to its spread, the {words[most]} moves most and the {words[least]} least. The
median error of the shape goes from {number(own_fits["se_xi"].median())} to
{number(kriged["se_xi"].median())}. So the model does not only fill the gaps between sites. It also
revises each site, the more so where that site's own record says little. The kriged errors take the
fitted model as known, so they are too small, above all for a parameter that seems to vary little
over the map.
""")
