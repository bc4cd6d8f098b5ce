"""Clean data that are easily taken for faulty seldom draw a finding.

All are synthetic but the last. Run this file as a script for the rates that the manual gives.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import tailfuse as tf
from tailfuse.io import station_years
from tailfuse.screening import chance
from tailfuse.screening.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")


def box(random, sites, west, east, south, north):
    return random.uniform([west, south], [east, north], (sites, 2))


def table(random, places, location=1.5, scale=0.15, shape=None, years=None):
    """GEV maxima. Scales and lengths differ between sites, and half the networks share storms."""
    sites, years = len(places), years or random.choice([12, 20, 30, 50, 80])
    shape = random.uniform(-0.2, 0.4) if shape is None else shape
    normal = random.normal(size=(years, sites))
    if random.random() < 0.5:
        km = tf.geometry.distance_km(places)
        correlation = np.exp(-km / random.uniform(50, 600)) + 1e-6 * np.eye(sites)
        normal = normal @ np.linalg.cholesky(correlation).T
    scale = scale * random.lognormal(0, random.uniform(0, 0.3), sites)
    shape = shape + random.normal(0, random.choice([0, 0.05]), sites)
    values = tf.gev.quantile(stats.norm.cdf(normal), location, scale, shape)
    year, site = np.indices(values.shape).reshape(2, -1)
    first = random.integers(0, years - 9, sites) * (random.random() < 0.4)
    lon, lat = (places[site, 0] + 180) % 360 - 180, places[site, 1]
    columns = {"site": np.char.add("S", site.astype(str)), "lon": lon, "lat": lat}
    rows = pd.DataFrame(columns).assign(year=2020 - years + year, value=values.ravel().round(4))
    return rows[year >= first[site]].reset_index(drop=True)


def coast(random, sites, **options):
    return table(random, box(random, sites, -90, -75, 28, 40), **options)


def across_a_line(random, sites):
    """Across Greenwich, the equator or the date line, with a few sites on the far side."""
    few = random.integers(1, max(2, sites // 4))
    main, other = [
        [(3, 8, 51, 55), (-6, -1, 50, 56)],
        [(98, 110, 1, 8), (98, 112, -8, -1)],
        [(172, 179, -22, -14), (181, 190, -22, -14)],
        [(-10, 10, -10, 10), (-15, 15, -15, 15)],
    ][random.integers(4)]
    return table(random, np.r_[box(random, sites - few, *main), box(random, few, *other)])


def two_regions(random, sites):
    few = random.integers(2, sites // 2 + 1)
    other = [(115, 153, -38, -12), (138, 152, -40, -30), (-125, -117, 32, 48)][random.integers(3)]
    japan = box(random, sites - few, 130, 145, 31, 44)
    return table(random, np.r_[japan, box(random, few, *other)])


def rivers(random, sites):
    sizes = [
        random.lognormal(5, random.uniform(0.5, 2), sites),
        10 ** random.uniform(0.5, 4, sites),
        20 * (1 + random.pareto(1, sites)) ** 0.75,
    ][random.integers(3)]
    return coast(random, sites, location=sizes, scale=0.3 * sizes, shape=random.uniform(0, 0.3))


def tidal_gradient(random, sites):
    along = random.uniform(size=sites)
    rise = [
        along,
        along**4,
        np.exp(-(((along - 0.6) / 0.25) ** 2)),
        1 / (1 + np.exp(15 - 30 * along)),
    ]
    location = 1 + random.uniform(2, 7) * rise[random.integers(4)]
    places = np.c_[-70 + 6 * along, 42 + 3 * along + random.normal(0, 0.1, sites)]
    return table(random, places, location + random.normal(0, 0.05, sites), scale=0.1)


def rain(random, sites):
    location = 50 * random.lognormal(0, 0.2, sites)
    return coast(random, sites, location=location, scale=0.3 * location, shape=0.15)


def heavy_tails(random, sites):
    return coast(random, sites, shape=random.uniform(0.3, 0.4))


def hurricanes(random, sites):
    """Two populations: most years have only ordinary weather."""
    rows = coast(random, sites, scale=0.1, shape=0)
    struck = random.random(len(rows)) < random.uniform(0.05, 0.2)
    return rows.assign(value=rows["value"] + struck * random.exponential(0.6, len(rows)))


def desert(random, sites):
    rows = coast(random, sites, location=15, scale=10, shape=random.uniform(0.1, 0.3))
    wet = random.random(len(rows)) > random.uniform(0, 0.6)
    return rows.assign(value=(wet * rows["value"].clip(0)).round(random.integers(2)))


def rounded(random, sites):
    rows = coast(random, sites, scale=random.uniform(0.04, 0.2))
    rise = random.choice([0, 0.003]) * (rows["year"] - 2000)
    return rows.assign(value=(rows["value"] + rise).round(1))


NETWORKS = [coast, across_a_line, two_regions, rivers, tidal_gradient, rain, heavy_tails]
NETWORKS += [hurricanes, desert, rounded]


def events(random, size, rate, shape):
    """Mostly zeros, and now and then a generalized Pareto amount."""
    amounts = np.zeros(size)
    at = np.flatnonzero(random.random(size) < rate)
    amounts[at] = stats.genpareto.rvs(shape, size=len(at), random_state=random)
    return amounts


def series(random, make, sites, years, step):
    times = pd.date_range("1980", str(1980 + years), freq=step, inclusive="left")
    return pd.DataFrame({f"S{i}": make(len(times)) for i in range(sites)}, times)


def storms_on_a_small_tide(random, sites):
    tide, rate, shape = random.uniform([0.03, 1, 0], [0.3, 12, 0.3])
    hours, width = np.arange(-72, 73), random.choice([1, 2, 4, 8])
    surge = [
        np.exp(-0.5 * (hours / width) ** 2),
        np.exp(-np.abs(hours) / width),
        np.exp(-hours.clip(0) / width) * (hours >= 0),
    ][random.integers(3)]

    def make(size):
        storms = np.convolve(events(random, size, rate / 8760, shape), surge, "same")
        noise = random.normal(0, 0.015, size)
        return (tide * np.sin(np.arange(size) / 1.977) + 0.35 * storms + noise).round(2)

    return series(random, make, sites, random.choice([2, 5, 12]), "h")


def flashy_rivers(random, sites):
    left, rate, shape = random.uniform([0.05, 2, 0.1], [0.8, 30, 0.4])
    base, digits = random.choice([0, 2]), random.integers(1, 4)

    def make(size):
        floods = signal.lfilter([20], [1, -left], events(random, size, rate / 365, shape))
        return (base + floods).round(digits)

    return series(random, make, sites, random.choice([5, 20, 40]), "D")


def desert_days(random, sites):
    rate, seasonal = random.choice([0.7, 2, 5, 15]), random.integers(2)

    def make(size):
        season = 1 + seasonal * np.sin(np.arange(size) * 2 * np.pi / 365.25)
        wetness = random.lognormal(0, 0.5, size // 365 + 1).repeat(365)[:size]
        return (6 * events(random, size, rate / 365 * season * wetness, 0.15)).round(1)

    return series(random, make, sites, random.choice([5, 20, 40]), "D")


SERIES = [storms_on_a_small_tide, flashy_rivers, desert_days]


def maxima_of(random, readings):
    places = pd.DataFrame(box(random, readings.shape[1], 10, 14, 44, 47), columns=["lon", "lat"])
    return tf.annual_maxima(readings, coordinates=places.assign(site=readings.columns), min_years=1)


def kinds_found(maxima):
    return {one.kind for one in Report.from_attrs(maxima.attrs).findings} - {"flagged"}


def false_alarms(kind, sizes, seed):
    """How many networks of these sizes draw a finding."""
    random = np.random.default_rng([seed, *kind.__name__.encode()])
    made = (kind(random, sites) for sites in sizes)
    read = (maxima_of(random, one) if kind in SERIES else tf.read_maxima(one) for one in made)
    return sum(bool(kinds_found(maxima)) for maxima in read)


@pytest.mark.parametrize("kind", NETWORKS + SERIES)
def test_few_clean_networks_draw_a_finding(kind):
    sizes = [4] * 10 if kind in SERIES else [10, 20, 40] * 3 + [300]
    assert false_alarms(kind, sizes, seed=0) <= 1


@pytest.mark.parametrize("kind", [rivers, heavy_tails])
def test_nor_does_their_fit(kind, quick):
    maxima = kind(np.random.default_rng(0), 60).query("year >= 2005")
    assert tf.fuse(maxima, **quick).findings().empty


@pytest.mark.parametrize("shape", [0.1, 0.4])
def test_the_chance_of_a_suspect_is_about_right(shape):
    values = stats.genextreme.rvs(-shape, size=(2_000, 40), random_state=0)
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    chances = chance.of_suspects((values - middle) / (high - low))
    assert 15 <= (chances < 5e-4).sum() <= 60  # 40 are expected, but not all become suspects


def test_real_storms_and_tides_draw_no_finding(samples_dir, paper_maxima):
    typhoon = station_years(samples_dir / "uhslc_h348.nc")
    buoy = {"site": "42040", "lon": -88.2, "lat": 29.2, "columns": {"value": "WVHT"}}
    ivan = station_years(samples_dir / "ndbc_42040_2004.txt.gz", **buoy)
    assert ivan["value"].max() == 15.96
    assert not kinds_found(typhoon) | kinds_found(ivan) | kinds_found(tf.read_maxima(paper_maxima))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tf.TailfuseWarning)
    for kind in NETWORKS + SERIES:
        sizes = [3, 10, 10, 30] * 25 if kind in SERIES else [10, 20, 30, 100, 300] * 19 + [1000] * 5
        print(f"{kind.__name__}: {false_alarms(kind, sizes, seed=3)} of {len(sizes)}", flush=True)
