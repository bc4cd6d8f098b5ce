import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailfuse import InputError
from tailfuse.validation.blocks import spatial_blocks


def network(places):
    return pd.DataFrame(places, columns=["lon", "lat"]).assign(site=lambda t: t.index.astype(str))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=2), st.data())
def test_each_site_is_in_one_block_and_sizes_are_even(places, data):
    count = data.draw(st.integers(2, len(places)))
    blocks = spatial_blocks(network(places), count=count)
    sizes = [len(block) for block in blocks.values()]
    assert sorted(map(int, sum(blocks.values(), []))) == list(range(len(places)))
    assert len(sizes) == count and max(sizes) - min(sizes) <= 1


def test_clusters_stay_whole_across_the_date_line():
    centres = np.tile([[170, 0], [180, 3], [-171, -2]], (6, 1))
    places = centres + np.random.default_rng(0).uniform(-1, 1, centres.shape)
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    blocks = spatial_blocks(network(places), count=3)
    assert [len({int(site) % 3 for site in block}) for block in blocks.values()] == [1, 1, 1]


@pytest.mark.parametrize("count", [1, 4, 2.5])
def test_an_impossible_count_is_refused(count):
    with pytest.raises(InputError, match="from 2 to 3"):
        spatial_blocks(network([(0, 0), (1, 0), (2, 0)]), count=count)
