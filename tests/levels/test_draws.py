import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm, qmc

from tailfuse.levels.draws import aligned, enough_draws, quasi_normal


@pytest.mark.parametrize(
    ("random_draws", "period", "confidence", "expected"),
    [
        (10_000, 10, 0.95, 1_250),
        (10_000, 100, 0.95, 2_000),  # the documented fifth
        (10_000, 400, 0.95, 8_000),
        (10_000, 10, 0.99, 5_000),
        (10_000, 1_000, 0.95, 10_000),  # a rare level saves none
        (10_000, 10, 0.999, 10_000),  # nor does a wide interval
        (200, 10, 0.95, 100),
    ],
)
def test_how_many_quasi_random_draws_are_enough(random_draws, period, confidence, expected):
    assert enough_draws(random_draws, period, confidence) == expected


def test_the_first_row_has_the_mean_of_each_equally_likely_stratum():
    first = quasi_normal(np.random.default_rng(0), 3, 8)[0]
    edges = norm.ppf(np.linspace(0, 1, 9))
    means = [norm.expect(lb=edges[i], ub=edges[i + 1], conditional=True) for i in range(8)]
    assert_allclose(np.sort(first), means, atol=1e-8)
    assert (np.diff(first) < 0).any()  # in random order, so that any part is a fair sample


@pytest.mark.parametrize("size", [3, 4])
def test_the_draws_are_standard_normal_and_far_more_even_than_random_ones(size):
    random = np.random.default_rng(0)
    draws = quasi_normal(random, size, 2_000)
    assert_allclose(draws.mean(1), 0, atol=0.005)  # random ones miss by 0.022
    assert_allclose(np.cov(draws), np.eye(size), atol=0.02)
    assert qmc.discrepancy(norm.cdf(draws.T)) < qmc.discrepancy(random.random((2_000, size))) / 5


def test_the_lattice_is_the_one_that_saved_fits_and_the_explorer_rely_on():
    draws = quasi_normal(np.random.default_rng(1), 4, 200)
    uniform = norm.cdf(draws[1:, np.argsort(draws[0])])
    # The fractional parts of the golden, silver and bronze means.
    steps = [max(np.roots([1, -n, -1])) % 1 for n in (1, 2, 3)]
    assert_allclose(np.median(np.diff(uniform) % 1, axis=1), steps)


def test_each_seed_shifts_each_row_but_no_draw_lies_far_beyond_its_share():
    draws = np.array([quasi_normal(np.random.default_rng(seed), 3, 100)[1:] for seed in range(50)])
    assert len(np.unique(draws.mean(2))) == 100
    assert norm.cdf([draws.min(), draws.max()]) == pytest.approx([0.002, 0.998])


@given(st.integers(0, 10_000), st.sampled_from([3, 4]))
def test_an_aligned_root_has_the_same_covariance_and_one_column_that_matters(seed, size):
    random = np.random.default_rng(seed)
    root, gradient = random.normal(size=(5, size, size)), random.normal(size=(5, size))
    for old, new, g in zip(root, aligned(root, gradient), gradient, strict=True):
        assert_allclose(new @ new.T, old @ old.T, atol=1e-12)
        assert_allclose((g @ new)[1:], 0, atol=1e-12)


@pytest.mark.parametrize("gradient", [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 0]])
def test_a_root_that_is_aligned_already_or_has_no_gradient_survives(gradient):
    [root] = aligned(np.eye(3)[None], np.array([gradient], float))
    assert_allclose(root @ root.T, np.eye(3), atol=1e-12)
    assert_allclose(gradient @ root[:, 1:], 0, atol=1e-12)
