"""Held-out predictions that are made up, so that a test knows every score and needs no fit."""

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf


@pytest.fixture(scope="session")
def made_up():
    def holdout(miss, deviation=0.1, *, n=200, period=50):
        """Sites with the same estimates, each predicted with this miss and standard error."""
        own = np.tile([2.0, -1.5, 0.1], (n, 1))
        sites = pd.DataFrame(own, columns=["mu", "log_sigma", "xi"])
        sites = sites.assign(site=[f"s{i:03}" for i in range(n)], source="gauge", lon=0.0, lat=0.0)
        covariance = np.tile(deviation**2 * np.eye(3), (n, 1, 1))
        predicted = tf.Prediction(sites[["lon", "lat"]], own + miss, covariance)
        return tf.Holdout(sites, predicted, np.zeros_like(covariance), period)

    return holdout


@pytest.fixture(scope="session")
def rows_of():
    def rows_of(holdout, rows):
        """A holdout at some of its sites, in this order."""
        sites, predicted = holdout.sites.iloc[rows], holdout.predicted.select(rows)
        return tf.Holdout(sites, predicted, holdout.noise[rows], holdout.period)

    return rows_of
