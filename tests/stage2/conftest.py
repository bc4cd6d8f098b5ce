"""An awkward design, and the model's covariance built the slow way that the paper writes down."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.geometry import distance_km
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
def dense():
    def build(observations, loadings, ranges, new_places=()):
        places = np.vstack([observations.places, np.reshape(new_places, (-1, 2))])
        distance, n = distance_km(places), len(places)
        full = sum(
            np.kron(np.outer(column, column), np.exp(-distance / range_km))
            for column, range_km in zip(loadings.T, ranges, strict=True)
        )
        site, parameter = np.nonzero(observations.component >= 0)
        selection = np.eye(len(full))[observations.component[site, parameter] * n + site]
        return SimpleNamespace(
            site=site,
            full=full,
            selection=selection,
            values=observations.values[site, parameter],
            design=selection @ np.kron(np.eye(len(loadings)), np.ones((n, 1))),
            covariance=selection @ full @ selection.T + observations.noise(site, parameter),
        )

    return build
