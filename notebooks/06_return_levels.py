# %% [markdown]
# # Return levels
#
# We can now estimate a return level at any place, with or without an instrument. This chapter maps
# the levels and their errors. It then asks what the other sources changed: did they move the
# estimate, narrow its interval, or both?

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
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, cached, count, figure, md, number, percent, say, significant, table
from tailfuse.figures import coast
from tailfuse.geometry import distance_km, unit_vectors

study = Study.of(globals())

# %% [markdown]
# (sec-level-maps)=
# ## The map
#
# At each point we krige the target's three parameters with {eq}`eq-kriging`, and turn them into a
# level with {eq}`eq-return-level`. The standard error and the 95% interval come from 10,000 draws
# of the parameters.

# %%
fit, grid = study.fit, study.grid
levels = fit.return_levels(grid, return_period, jobs=1)

# %%
model = fit.joint
sources = list(model.components.unique("source"))
level_name = f"{return_period:g}-year level"
when = f" in {fit.settings.reference_year:g}" if fit.settings.trend else ""
own = fit.sites.table.assign(return_level=fit.sites.return_levels(return_period))
own = own[own["source"] == study.target]
if points:
    where = f"at the {count(len(grid), 'point')} supplied"
else:
    spacing = f"{count(len(grid), 'point')}, {grid.attrs['spacing_km']:g} km apart"
    where = f"at {spacing} {'along the coast' if study.on_coast else 'on a grid near the sites'}"

extent = pd.concat([levels, model.sites])
fig, (upper, lower) = figures.map_axes(extent, [level_name, "Standard error"], columns=1)
figures.return_level_map(levels, fit=fit, ax=upper)
figures.standard_error_map(levels, ax=lower)
figure(
    fig,
    name="fig-return-levels",
    caption=f"""The {level_name}{when}, {where}. Ringed circles are
    the sites of the target, {study.target_md}, each estimated from its own record."""
    + study.version_of("Figure 4"),
    alt=f"Two maps: the {level_name}, and its standard error.",
)

# %%
cities = coast.cities()


def place(row: int) -> str:
    """Name a point of the grid by its coordinates, and on the coast by the nearest city."""
    lon, lat = grid[["lon", "lat"]].iloc[row]
    digits = 1 if study.on_coast else 2
    text = f"{abs(lat):.{digits}f}°{'NS'[int(lat < 0)]}, {abs(lon):.{digits}f}°{'EW'[int(lon < 0)]}"
    if not study.on_coast:
        return text
    km = distance_km([lon, lat], cities[["lon", "lat"]])[0]
    gap = "near" if km.min() < 50 else f"{significant(km.min())} km from"
    return f"{text}, {gap} {cities['name'][km.argmin()]}"


level, error = levels["return_level"], levels["se"]
say(f"""
The {level_name} in {{numref}}`fig-return-levels` runs from {study.amount(level.min())}
({place(level.argmin())}) to {study.amount(level.max())} ({place(level.argmax())}). Its standard
error has a median of {study.amount(error.median())}, and runs from {study.amount(error.min())} to
{study.amount(error.max())}. Two things make an error large: distance from the sites, and a heavy
tail, which magnifies any doubt about the parameters.
""")
if study.as_published:
    say("""
    The paper's levels run from 1.28 to 4.29 m. Its standard errors are 0.10 to 0.19 m on the
    Atlantic coast, and 0.16 to 0.54 m in the Gulf. We cut our own grid from a public shoreline, so
    its points are not the paper's, and the extremes over it need not be.
    """)

# %%
if points:
    spots, what = grid.head(20), "the points supplied" + " (the first 20)" * (len(grid) > 20)
    labels = [column for column in spots if column not in ("lon", "lat")]
    names = spots[labels[0]].astype(str) if labels else map(place, range(len(spots)))
elif study.on_coast:
    spots = grid.iloc[distance_km(cities[["lon", "lat"]], grid[["lon", "lat"]]).argmin(axis=1)]
    names, what = cities["name"], "the point of the grid nearest to each city"
else:
    spots = own.iloc[:: -(-len(own) // 12)]
    names, what = spots["site"], f"{len(spots)} of the {study.target_md} sites"
found = fit.return_levels(spots[["lon", "lat"]], return_period, jobs=1)
headings = {
    "return_level": "Level",
    "se": "Standard error",
    "lower": "Lower",
    "upper": "Upper",
    "predictive_level": "Predictive level",
}
table(
    found[list(headings)].rename(columns=headings).set_axis(list(names)),
    name="tab-return-levels",
    caption=f"""The {md(study.label(level_name))}{when} at {what}, with the bounds of its 95%
    interval.""",
    formats=study.decimals,
)
say(f"""
{{numref}}`tab-return-levels` gives some of the values. Its last column answers a slightly different
question. The level at the best parameters is exceeded with probability 1/{return_period:g} only if
those parameters are right. The *predictive level* has that probability once we average over our
doubt about them. At the median point of the map it differs from the plain level by
{study.amount((levels["predictive_level"] - level).median())}.
""")

# %% [markdown]
# (sec-profile)=
# ## The models side by side
#
# A map hides the intervals. So we follow a line through the region, and draw the joint model beside
# the models that see one source each ({ref}`sec-single-source`).

# %% tags=["hide-input"]
if study.kind == "own":  # the great circle between two far ends of the network
    places = model.sites[["lon", "lat"]].to_numpy()
    first = places[distance_km(places[0], places).argmax()]
    ends = sorted([tuple(first), tuple(places[distance_km(first, places).argmax()])])
    x, y, z = (np.linspace(*unit_vectors(ends), 200)).T
    line = pd.DataFrame(
        np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T, columns=["lon", "lat"]
    )
    km = distance_km(ends[0], line)[0]
    route = " to ".join(f"({number(lon)}, {number(lat)})" for lon, lat in ends)
    route = f"along a straight line across the network, from longitude and latitude {route}"
else:
    line = study.grid_at(grid_km)
    km, route = line["coast_km"].to_numpy(), "along the coast from Texas to Maine"


def levels_of(one: tf.SpatialModel, at: pd.DataFrame) -> pd.DataFrame:
    return one.krige(at).return_levels(return_period, seed=seed, jobs=1)


joint = levels if study.on_coast else levels_of(model, line)
alone = {study.target: levels_of(fit.target_only, line)} if len(sources) > 1 else {}
for source in sources[1:]:
    members = (model.sites["source"] == source).to_numpy()
    if members.sum() >= 3:
        alone[source] = levels_of(cached(model.refit, members, starts=starts, seed=seed), line)
if study.is_synthetic:
    world, year = tf.synthetic.simulate(), fit.settings.reference_year
    truth = world.return_levels(line, return_period, source=study.target, year=year)

# %%
panels = max(len(alone), 1)
fig, axes = figures.subplots(
    panels, height=1.4 + 2.4 * panels, sharex=True, sharey=True, squeeze=False
)
for ax, source in zip(axes[:, 0], alone or [None], strict=True):
    models, colours = (
        {"Joint model" if alone else "Fitted model": joint},
        [figures.COLOURS["joint"]],
    )
    if source:
        models[f"{source} only"] = alone[source]
        colours.append(figures.source_style(study.sources.index(source))["color"])
    top = ax is axes[0, 0] and study.kind != "own"
    known = truth if study.is_synthetic else None
    figures.profile(models, fit=fit, truth=known, colours=colours, cities=top, ax=ax)
figure(
    fig,
    name="fig-profile",
    caption=f"The {level_name}{when} {route}, with pointwise 95% intervals."
    + " This is our version of the paper's Figure 5, which runs from New Orleans to Boston."
    * study.is_paper,
    alt="Return level against distance, with a line and a shaded interval for each model.",
)

# %%
if not alone:
    say("With one source, {numref}`fig-profile` has only one model to show.")
for source, result in alone.items():
    gap = result["return_level"] - joint["return_level"]
    if source == study.target:
        widths = [(one["upper"] - one["lower"]).median() for one in (result, joint)]
        say(f"""
        In {{numref}}`fig-profile`, the model of {study.target_md} alone has only its own sites to
        go on, and can do no more than pass smoothly between them. Its interval has a median width
        of {study.amount(widths[0])}, against {study.amount(widths[1])} for the joint model.
        """)
    else:
        say(f"""
        The model of {md(source)} alone estimates *that source's* levels, with any bias that they
        have. It lies below the joint model along {percent((gap < 0).mean())} of the line, and the
        median difference is {study.amount(gap.median())}. The joint model borrows this source's
        pattern, and takes its overall level from {study.target_md}.
        """)
if study.is_synthetic and alone:
    pair = joint, alone[study.target]
    misses = [np.sqrt(((one["return_level"] - truth) ** 2).mean()) for one in pair]
    covers = [((one["lower"] < truth) & (truth < one["upper"])).mean() for one in pair]
    say(f"""
    On the synthetic coast we can check against the truth. The joint model has a root mean square
    error of {study.amount(misses[0])}, and its 95% intervals cover the truth at
    {percent(covers[0])} of the points. For {study.target_md} alone the figures are
    {study.amount(misses[1])} and {percent(covers[1])}. Neighbouring points err together, so one
    coast is a small sample.
    """)

# %% [markdown]
# (sec-fusion-benefit)=
# ## What fusion changes
#
# Two ratios compare the joint model with the model of the target alone, point by point:
#
# $$
# R_{\mathrm{error}} = \frac{\mathrm{SE}_{\text{target only}}}{\mathrm{SE}_{\text{joint}}}, \qquad
# R_{\mathrm{level}} = \frac{r_{T,\,\text{joint}}}{r_{T,\,\text{target only}}} .
# $$ (eq-fusion-ratios)
#
# Where the first is above 1, fusion has narrowed the uncertainty. Where the second is above 1, it
# has raised the estimate. The second depends on the zero of the measuring scale, and means little
# where levels are near that zero.

# %%
if len(sources) > 1:
    baseline = alone[study.target] if study.on_coast else levels_of(fit.target_only, grid)
    ratios = pd.DataFrame(
        {"error": baseline["se"] / error, "level": level / baseline["return_level"]}
    )
    fig, axes = figures.map_axes(extent, ["Ratio of standard errors", "Ratio of levels"])
    labels = ["Target only ÷ joint", "Joint ÷ target only"]
    for ax, (_, ratio), label in zip(axes, ratios.items(), labels, strict=True):
        ratio = ratio.clip(lower=0.01)  # a level below zero has no logarithm
        limits = tuple(ratio.quantile([0.01, 0.99]))
        figures.draw_values(ax, grid, ratio, label=label, centre=1, limits=limits, log=True)
    figure(
        fig,
        name="fig-ratios",
        caption=f"""What fusion does to the {level_name}. In red areas the joint model is (a) more
        certain, and (b) higher, than the model of {study.target_md} alone."""
        + study.version_of("Figure 6"),
        alt="Two maps of ratios between the models, on colour scales centred on 1.",
    )
else:
    say("With one source the two models are the same, and both ratios are 1 everywhere.")

# %%
if len(sources) > 1:
    if study.on_coast:
        capes = pd.DataFrame({"lon": [-81.8, -75.53], "lat": [24.55, 35.22]})
        key_west, hatteras = coast.along_coast(capes)
        parts = {
            "Gulf, to Key West": km <= key_west,
            "Key West to Cape Hatteras": (km > key_west) & (km <= hatteras),
            "North of Cape Hatteras": km > hatteras,
        }
    else:
        gap = distance_km(grid[["lon", "lat"]], own[["lon", "lat"]]).min(axis=1)
        edge = float(f"{np.median(gap):.2g}")
        parts = {f"Within {edge:g} km of a target site": gap <= edge, "Further away": gap > edge}
    parts = {name: part for name, part in parts.items() if part.any()}
    summary = pd.DataFrame(
        {
            "Points": f"{part.sum():,}",
            study.label("Joint error"): number(error[part].median(), study.decimals),
            "Error ratio": ratios["error"][part].median(),
            "Error ratio above 1.5": percent((ratios["error"][part] > 1.5).mean()),
            "Level ratio": ratios["level"][part].median(),
        }
        for part in [*parts.values(), np.ones(len(grid), bool)]
    ).set_axis([*parts, "All"])
    table(
        summary,
        name="tab-ratios",
        caption="The joint model's standard error and the two ratios, as medians over each part of "
        "the map.",
    )

    say(f"""
    {{numref}}`fig-ratios` maps the ratios, and {{numref}}`tab-ratios` sums them up. Fusion lowers
    the standard error at {percent((ratios["error"] > 1).mean())} of the points, and the median
    ratio is {number(ratios["error"].median())}. It moves the level by more than a tenth at
    {percent(((ratios["level"] - 1).abs() > 0.1).mean())} of them.

    An error ratio below 1 is not a failure. If another source reveals a heavier tail than the
    target's sites suggested, the level rises and its error rises with it. Nor does a ratio above 1
    prove a gain, for each error is only a model's opinion of itself. To learn which model is nearer
    the truth, we must {{doc}}`hide some sites <07_leave_one_out>` and predict them.
    """)
    if study.as_published:
        gulf = km <= key_west
        say(f"""
        The paper's median error ratio is 1.17 overall, 0.92 in the Gulf and 1.34 on the Atlantic
        coast, with 24% of points above 1.5. Divided at Key West, ours are
        {number(ratios["error"][gulf].median())} in the Gulf and
        {number(ratios["error"][~gulf].median())} on the Atlantic coast. Our grid and bootstrap
        are not the authors'. The {{doc}}`reproduction report <12_reproduction>` tries theirs.
        """)
