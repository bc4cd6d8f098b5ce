import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tailfuse._common.subsets import evenly_spaced, split_by_halving


@given(st.integers(1, 300), st.integers(1, 40))
def test_thinning_takes_the_smallest_step_that_leaves_few_enough(length, at_most):
    step = next(n for n in range(1, length + 1) if len(range(0, length, n)) <= at_most)
    assert range(length)[evenly_spaced(length, at_most)] == range(0, length, step)


@given(st.permutations(range(37)), st.integers(2, 37))
def test_halving_gives_runs_of_nearly_equal_length(rows, count):
    groups = split_by_halving(np.array(rows), count, np.sort)
    assert len(groups) == count
    assert np.concatenate(groups).tolist() == sorted(rows)
    assert np.ptp([len(group) for group in groups]) <= 1
