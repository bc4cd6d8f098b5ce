# %% [markdown]
# (sec-any-year)=
# # Return levels for other years

# %% [markdown] holds="published and np.median(chance[future_year]) * return_period > 1.3 and change.median() < width"
# **A rise that is small beside the map's uncertainty still makes floods much more frequent,** above
# all where one year is much like another.

# %% [markdown]
# The paper's maps hold for one reference year, but a planner builds for the decades to come.
# [White et al. (2026)](../book/references.md#White2026) suggest making the trend one more component
# of the spatial model, and the refined model does so.
#
# :::{warning}
# This extends a straight line, and is not a climate projection. It moves the location at a smoothed
# regional rate, and leaves the scale and the shape alone. If the rise quickens, or the ground sinks
# faster than at the gauges round about, these levels will be too low.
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
predictors = None  # spatial predictors, such as "mhhw" or "elevation, slope"
predictor_table = None  # the path of a table to interpolate them from; the tides serve for mhhw
present_year = 2026
future_year = 2050
life_years = 30  # the life of a structure that is built in the present year

# %%
import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import figures
from tailfuse.book import Study, caching, figure, number, percent, table, tables
from tailfuse.book.trials import stored_worlds

study = Study.of(globals())
fuse, published, in_unit = caching(tf.fuse), study.as_published, study.in_unit

# %% [markdown]
# (sec-trend-field)=
# ## The trend as a field
#
# Stage 1 already estimates a slope $\mu_1$ at each target site, and the bootstrap gives its error.
# We append it to the components, so that kriging gives four numbers at each point. With the
# reference year $t_0$, the level in year $t$ is
#
# $$
# z_T(s, t) = z_T(s, t_0) + \mu_1(s)\,(t - t_0).
# $$ (eq-level-in-year)
#
# With `trend = False` every year has the same levels, and there is nothing more to show.

# %%
fit = fuse(study.maxima, **study.best)
start, spots = fit.sites.reference, tables.landmarks(study)
years = [start, present_year, future_year] if trend else [start]
kriged = fit.predict(study.grid)
in_year = {year: kriged.after(year - start) for year in years}
levels = {year: one.return_levels(return_period, jobs=1) for year, one in in_year.items()}

# %% tags=["hide-input"]
if trend:
    change = levels[future_year]["return_level"] - levels[start]["return_level"]
    width = (levels[start]["upper"] - levels[start]["lower"]).median()
    checked = stored_worlds().query("model == 'refined' and distortion == 1")["later_coverage"]

# %% [markdown] holds="trend"
# From {eval}`f"{start:g}"` to {eval}`future_year` the {eval}`return_period`-year level changes by a
# median of {eval}`in_unit(change.median())`, and by {eval}`in_unit(change.min())` to
# {eval}`in_unit(change.max())` across the map. For comparison, its 95% interval is typically
# {eval}`in_unit(width)` wide. In the stored simulation study, where trends really are straight, the
# intervals for 2050 cover {eval}`percent(checked.mean())`.
#
# (sec-old-level)=
# ## How often is the old level exceeded?
#
# Suppose that a wall was built to the predictive level $z$ of the reference year, so that its
# chance of being overtopped was exactly $1/T$. Over $L$ years from $t_1$, the chance of at least
# one exceedance is
#
# $$
# P_L = 1 - \operatorname{E} \prod_{t = t_1}^{t_1 + L - 1} F\bigl(z \mid \mu(t), \sigma, \xi\bigr).
# $$ (eq-life-chance)
#
# The product is inside the expectation, because our error about a place is the same in every year.
# With known parameters and no trend, this is the textbook $1 - (1 - 1/T)^L$.

# %%
wall = levels[start]["predictive_level"]
chance = {year: one.exceedance(wall, draws=2_000) for year, one in in_year.items()}

local = fit.predict(spots)
local_wall = local.return_levels(return_period)["predictive_level"]
built = local.after((present_year - start) * trend)
over_life = built.exceedance(local_wall, years=life_years, draws=2_000)

# %%
textbook = 1 - (1 - 1 / return_period) ** life_years
if trend:
    times = pd.DataFrame({f"Factor in {y}": chance[y] * return_period for y in years[1:]})
    figure(
        figures.ratio_panels(study.grid, times, cities=study.on_coast),
        name="fig-old-level",
        caption=f"How many times as often the old {return_period:g}-year level is exceeded.",
        alt="Two panels of the factor by which the chance of exceeding the old level has changed.",
    )
    columns = {
        study.label("Wall"): local_wall.map(lambda z: number(z, study.decimals)),
        study.label("Rise in a decade"): (10 * local.parameters()["trend"]).map(
            lambda rise: number(rise, study.decimals + 1)
        ),
        f"Chance in {life_years} years": [percent(p) for p in over_life],
    }
    table(
        pd.DataFrame(columns).set_axis(spots.index),
        name="tab-design-life",
        caption=f"""A wall at the predictive {return_period:g}-year level of {start:g}, and its
        chance of being overtopped in the {life_years} years from {present_year}.""",
    )

# %% [markdown] holds="trend"
# At the median point, the old {eval}`return_period`-year level is a
# {eval}`number(1 / np.median(chance[future_year]), 0)`-year level by {eval}`future_year`
# ([the figure](#fig-old-level)). Over {eval}`life_years` years, the textbook gives the wall a
# chance of {eval}`percent(textbook)` of being overtopped. With the trend, the places in
# [the table](#tab-design-life) have from {eval}`percent(over_life.min())` to
# {eval}`percent(over_life.max())`.

# %% [markdown] holds="published and times.iloc[:, 1][study.grid.lat > 43].median() > 2 * times.iloc[:, 1][study.grid.lon < -88].median()"
# The factor is far larger in Maine than on the western Gulf coast, although the Gulf is rising
# faster. For a light tail, a rise of $\Delta$ multiplies a small chance by about
# $e^{\Delta/\sigma}$. In Maine the scale is small and the tail is light, so a few centimetres
# count. In the Gulf the rare floods are hurricanes, which tower over the rise. Eastport's chance
# over a lifetime is low all the same, because its tide is so uncertain away from the gauge. The
# wall is then either safe or overtopped again and again, and only the first time counts.
