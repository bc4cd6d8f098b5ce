"""An awkward design, and the same model as `tailfuse.textbook` sees it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse import textbook
from tailfuse.stage2.inputs import observe


@pytest.fixture(scope="session")
def awkward():
    """Three sources, two sites at one place, some entries unobserved, and failed replicates."""
    random, n = np.random.default_rng(0), 24
    places = random.uniform([-80, 30], [-76, 34], (n, 2))
    places[10] = places[0]
    table = pd.DataFrame(random.normal(size=(n, 3)), columns=["mu", "log_sigma", "xi"])
    table = table.assign(site=range(n), source=np.repeat(list("abc"), [6, 8, 10]))
    table[["lon", "lat"]] = places
    table.loc[[7, 20], "xi"] = table.loc[9, "mu"] = np.nan
    replicates = 0.3 * random.normal(size=(200, n, 3)) + 0.2 * random.normal(size=(200, 1, 3))
    replicates[random.uniform(size=(200, n)) < 0.02] = np.nan
    return observe(table, replicates, None, 300.0, None, tf.Model())


@pytest.fixture(scope="session")
def parameters():
    random = np.random.default_rng(1)
    return np.tril(random.normal(0, 0.3, (9, 9))) + 0.5 * np.eye(9), random.uniform(50, 900, 9)


@pytest.fixture(scope="session")
def plain():
    """The library's observations as the textbook's data, with the library's W."""

    def convert(observations):
        site, parameter = np.nonzero(observations.component >= 0)
        places = observations.places[site]
        return textbook.Data(
            values=observations.values[site, parameter],
            component=observations.component[site, parameter],
            places=places,
            distance=textbook.distance_km(places, places),
            W=observations.noise(site, parameter),
        )

    return convert


@pytest.fixture(scope="session")
def dense(plain):
    """The textbook's covariance of every component at every place, and the selection from it."""

    def build(observations, loadings, ranges, new_places=()):
        places = np.vstack([observations.places, np.reshape(new_places, (-1, 2))])
        size, data = len(loadings), plain(observations)
        component, repeated = np.arange(size).repeat(len(places)), np.tile(places, (size, 1))
        distance = textbook.distance_km(repeated, repeated)
        process = textbook.Process(np.zeros(size), loadings, ranges)
        site = np.nonzero(observations.component >= 0)[0]
        return SimpleNamespace(
            site=site,
            full=textbook.covariance(loadings, ranges, distance, component, component),
            selection=np.eye(len(component))[data.component * len(places) + site],
            values=data.values,
            design=np.eye(size)[data.component],
            covariance=textbook.residuals_and_covariance(process, data)[1],
        )

    return build
