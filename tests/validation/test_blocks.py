import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailfuse import InputError
from tailfuse.validation.blocks import interleaved_folds, spatial_blocks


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


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, -1)])
def test_a_line_is_cut_into_runs_from_its_western_or_southern_end(direction):
    steps = [4, 0, 6, 2, 5, 1, 3]
    sites = network(np.outer(steps, direction) + [20, 40]).assign(site=steps)
    assert spatial_blocks(sites, count=3) == {
        "Block 1": [0, 1],
        "Block 2": [2, 3],
        "Block 3": [4, 6, 5],  # in the table's order
    }


def test_each_part_is_cut_across_its_own_longest_extent():
    places = [(lon, lat) for lon in (0, 30) for lat in (0, 5, 1, 6)]
    blocks = spatial_blocks(network(places), count=4)
    assert list(blocks.values()) == [["0", "2"], ["1", "3"], ["4", "6"], ["5", "7"]]


def test_sites_at_one_place_are_cut_in_the_tables_order_into_five_blocks():
    blocks = spatial_blocks(network([(3, 4)] * 40))
    assert [list(map(int, block)) for block in blocks.values()] == np.arange(40).reshape(
        5, 8
    ).tolist()


def test_folds_are_dealt_by_longitude_then_latitude_then_name():
    sites = pd.DataFrame({"site": list("ebdca"), "lon": [0, 1, 1, 1, 2], "lat": [9, 5, 4, 4, 0]})
    assert interleaved_folds(sites, count=2) == {0: ["e", "d", "a"], 1: ["c", "b"]}
    assert interleaved_folds(sites, count=9) == dict(enumerate(map(list, "ecdba")))


def test_a_fit_or_a_model_stands_for_its_targets_sites(small_fit):
    gauges = small_fit.sites.table.query("source == 'gauge'")
    for divide in (spatial_blocks, interleaved_folds):
        expected = divide(gauges, count=3)
        assert divide(small_fit, count=3) == divide(small_fit.joint, count=3) == expected
