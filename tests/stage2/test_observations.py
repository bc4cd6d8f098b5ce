import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tailfuse.geometry import distance_km
from tailfuse.stage1.bootstrap import pairwise_covariance
from tailfuse.stage2.error_covariance import positive_semidefinite


def test_noise_is_the_tapered_pairwise_covariance(awkward):
    site, parameter = np.nonzero(awkward.component >= 0)
    d = distance_km(awkward.places[site]) / 300
    taper = np.maximum(1 - d, 0) ** 6 * (35 * d**2 + 18 * d + 3) / 3
    expected = pd.DataFrame(awkward.replicates[site, parameter].T).cov() * taper
    assert_allclose(awkward.noise(site, parameter), expected, atol=1e-5)


def test_an_indefinite_pairwise_covariance_is_mended_whatever_the_units():
    nan = np.nan
    rows = [[1, -1, 1, -1, nan, nan], [1, -1, nan, nan, 1, -1], [nan, nan, 1, -1, -1, 1]]
    covariance, units = pairwise_covariance(np.array(rows)), np.outer(*[[1e3, 1, 1]] * 2)
    assert np.linalg.eigvalsh(covariance)[0] < -1
    mended = positive_semidefinite(covariance)
    assert np.linalg.eigvalsh(mended)[0] > -1e-12
    assert_allclose(positive_semidefinite(covariance * units), mended * units)
