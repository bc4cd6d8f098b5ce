# %% [markdown]
# # Return-level explorer
#
# How high is the 100-year level where you are, and how likely is your wall to be overtopped? Pick a
# place from the list or the map. The page's address keeps your choices, so you can share a view.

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

# %%
import pandas as pd

import tailfuse as tf
from tailfuse.book import Study, caching, number, table, tables
from tailfuse.book.explorer import datum_of, explorer, places_of

study = Study.of(globals())
fuse = caching(tf.fuse)

# %% tags=["remove-input"]
fits = {"refined": fuse(study.maxima, **study.best), "paper": study.fit}
places = places_of(study)
explorer(study, fits, places)

# %% [markdown]
# ## How to read it
#
# **The return level** for a period of $T$ years is exceeded by a year's maximum with probability
# $1/T$. It is no timetable: in a steady climate, a known 100-year level has about one chance in
# four of being exceeded within 30 years. Its **interval** holds 95% of the levels that the model
# finds plausible, and does not allow for the model itself being wrong.
#
# **The chance of overtopping** is that of at least one year above the height that you give. It is
# averaged over the same uncertainty, and counts no waves.
#
# **At a site,** the dots are its annual maxima, and its own estimate stands beside the map's. Under
# the refined model that estimate has a weak prior on the shape. The two differ because the map
# borrows from the other sites, of every source.

# %% [markdown] holds="study.fused"
# **{eval}`study.target` only** is what the same model gives without {eval}`study.others`.

# %% [markdown] holds="trend"
# **The year** moves the levels, and a site's dots, along a straight line fitted to the past. That
# is not a climate projection. The paper's model has no map of the trend, and stays in
# {eval}`f"{study.fit.sites.reference:g}"`.

# %% [markdown] holds="trend and study.kind != 'own'"
# **Your own sea-level rise** takes the place of that line. Give the rise from
# {eval}`f"{study.fit.sites.reference:g}"` to the chosen year. It is taken as certain, and as going
# on at the same rate.

# %% [markdown] holds="study.is_paper"
# **The datum** is mean sea level (MSL) of 1983–2001, unless you choose mean higher high water
# (MHHW) or the North American Vertical Datum of 1988 (NAVD88). MHHW is interpolated between NOAA's
# tide stations. NAVD88 is that of the nearest station within 10 km that has it. The interval leaves
# out the error of either conversion.

# %% [markdown]
# There are {eval}`f"{len(places):,}"` places, and levels are measured from {eval}`datum_of(study)`.
# If a grid of yours has over 3,000 points, it is thinned evenly. **These are research estimates,
# not design values.**
#
# ## The same numbers from the library
#
# The explorer runs in your browser, and asks nothing of a server. It holds each place's fitted
# distribution and the library's own draws, so it gives the library's numbers.

# %%
spots = tables.landmarks(study)  # or pairs, such as [(-76.3, 36.9)]
kriged = fits["refined"].predict(spots)

levels = kriged.return_levels(return_period, seed=seed)
overtopped = kriged.exceedance(levels["return_level"], years=30, seed=seed)

# %%
shown = levels.map(lambda value: number(value, study.decimals) if isinstance(value, float) else "")
columns = {
    study.label("Level"): shown["return_level"],
    "95% interval": shown["lower"] + " to " + shown["upper"],
    "Chance in 30 years (%)": 100 * overtopped,
}
when = f" in {study.fit.sites.reference:g}" * trend
table(
    pd.DataFrame(columns).set_axis(spots.index),
    name="tab-explorer",
    caption=f"""The {return_period:g}-year level{when} at some points of the map, and the chance
    that it is exceeded in the 30 years that follow, allowing for its uncertainty and any trend.""",
    formats=0,
)
