"""Which sites are taken together, against brute force on the distances."""

import numpy as np
import pandas as pd
import pytest

from tailfuse.geometry import distance_km
from tailfuse.stage2 import vecchia
from tailfuse.stage2.vecchia import Layout


def network(**counts):
    random = np.random.default_rng(0)
    source = random.permutation(np.repeat(list(counts), list(counts.values())))
    lon, lat = random.uniform([0, -3], [24, 3], (len(source), 2)).T
    sites = pd.DataFrame({"source": source, "lon": lon, "lat": lat})
    return sites, distance_km(sites[["lon", "lat"]])


def members(sites, source):
    return np.flatnonzero(sites["source"] == source)


def farthest_first(distance, among):
    """The sites in maximin order, and each one's distance from those before it."""
    order, gaps = [among[0]], [np.inf]
    while len(order) < len(among):
        gap = distance[np.ix_(among, order)].min(1)
        order.append(among[gap.argmax()])
        gaps.append(gap.max())
    return np.array(order), np.array(gaps)


def closest(distance, to, among, count=1):
    return among[np.argsort(distance[np.ix_(among, np.atleast_1d(to))].min(1))[:count]].tolist()


@pytest.fixture
def small_patches(monkeypatch):
    monkeypatch.setattr(vecchia, "_BLOCK_SIZE", 10)
    monkeypatch.setattr(vecchia, "_RESOLUTIONS", [10, 40])
    monkeypatch.setattr(vecchia, "_CONDITIONING_OTHERS", (0, 15))
    monkeypatch.setattr(vecchia, "_CONDITIONING_TARGET", (4, 25))
    monkeypatch.setattr(vecchia, "_KRIGING_NEIGHBOURS", (6, 30))


def test_one_source_is_thinned_by_taking_the_farthest_site_next():
    sites, distance = network(gauge=100)
    expected = farthest_first(distance, np.arange(100))[0][:30]
    assert Layout(sites, "gauge", "exact").thinned(30).tolist() == sorted(expected)


@pytest.mark.parametrize("n_gauges", [5, 40])
def test_the_target_keeps_up_to_a_third_and_each_kept_site_keeps_its_partner(n_gauges):
    sites, distance = network(gauge=n_gauges, model=150)
    others = members(sites, "model")
    gauges = farthest_first(distance, members(sites, "gauge"))[0][:12]
    expected = {*gauges, *(closest(distance, gauge, others)[0] for gauge in gauges)}
    for site in farthest_first(distance, others)[0]:
        if len(expected) < 36:
            expected.add(site)
    assert Layout(sites, "gauge", "exact").thinned(36).tolist() == sorted(expected)


def test_every_other_source_has_a_partner_even_beyond_the_count():
    sites, _ = network(gauge=6, a=100, b=100, c=100)
    kept = Layout(sites, "gauge", "exact").thinned(9)
    assert sites["source"][kept].value_counts().to_dict() == {"gauge": 3, "a": 3, "b": 3, "c": 3}


@pytest.mark.parametrize(
    "counts", [{"gauge": 300}, {"gauge": 100, "model": 300}, {"gauge": 4, "model": 300}]
)
def test_a_sixth_of_a_network_with_close_pairs_are_nearest_neighbours(counts):
    sites, distance = network(**counts)
    layout = Layout(sites, "gauge", "exact")
    kept, spread = layout.thinned(72, close_pairs=True), layout.thinned(60)
    added = np.setdiff1d(kept, spread)
    assert set(spread) < set(kept) and 11 <= len(added) <= 13
    for source in counts:
        own = members(sites, source)
        rest = np.setdiff1d(own, spread)
        neighbours = {n for site in set(own) & set(spread) for n in closest(distance, site, rest)}
        assert set(added) & set(own) <= neighbours
        assert bool(set(added) & set(own)) == bool(len(rest))


def test_blocks_run_from_coarse_to_fine_and_end_with_the_target(small_patches):
    sites, distance = network(gauge=40, model=120)
    blocks = [block for block, _ in Layout(sites, "gauge", "vecchia").terms()]
    order = farthest_first(distance, members(sites, "model"))[0]
    sequence = np.concatenate(blocks)
    for level in (slice(10), slice(10, 40), slice(40, 120)):
        assert set(sequence[level]) == set(order[level])
    assert [len(block) for block in blocks[:12]] == [10] * 12
    assert len(blocks) <= 12 + 16 and max(map(len, blocks[12:])) == 3
    # The strip is 2,700 km long and 670 km wide, and the finest level cuts it in eight.
    assert max(distance[np.ix_(block, block)].max() for block in blocks[4:12]) < 900


def test_the_default_blocks_and_patches_stay_small_in_a_large_network():
    sites, distance = network(gauge=60, model=1_100)
    terms = Layout(sites, "gauge", "vecchia").terms()
    for block, conditioning in terms:
        is_target = sites["source"][block[0]] == "gauge"
        assert len(block) <= 60 and len(conditioning) <= (480 if is_target else 140)
        assert is_target or "gauge" not in set(sites["source"][conditioning])
    assert [len(block) for block, _ in terms[:16]] == [60] * 16
    # The first level of 60 spans the strip. The next have three blocks and twelve.
    widths = [distance[np.ix_(block, block)].max() for block, _ in terms[:16]]
    assert widths[0] > 2_500 and max(widths[1:4]) < 1_200 and max(widths[4:]) < 750


def test_a_block_is_given_the_nearest_targets_and_others_by_distance_over_spacing(small_patches):
    sites, distance = network(gauge=40, model=120)
    others, spacing = farthest_first(distance, members(sites, "model"))
    earlier = np.zeros(0, int)
    for block, conditioning in Layout(sites, "gauge", "vecchia").terms():
        n_gauges, n_others = (4, 25) if sites["source"][block[0]] == "gauge" else (0, 15)
        gauges = closest(distance, block, np.setdiff1d(earlier, others), n_gauges)
        partners = [closest(distance, gauge, others)[0] for gauge in gauges]
        ranked = others[np.argsort(distance[np.ix_(others, block)].min(1) / spacing)]
        chosen = ranked[np.isin(ranked, earlier)][:n_others]
        assert set(conditioning) == {*gauges, *partners, *chosen}
        earlier = np.r_[earlier, block]


def test_with_one_source_a_block_is_given_its_nearest_earlier_sites(small_patches):
    sites, distance = network(gauge=200)
    earlier = np.zeros(0, int)
    for block, conditioning in Layout(sites, "gauge", "vecchia").terms():
        assert len(block) <= 10 and set(conditioning) == set(closest(distance, block, earlier, 15))
        earlier = np.r_[earlier, block]


def test_each_point_and_held_out_site_has_one_patch_which_holds_its_neighbours(small_patches):
    sites, distance = network(gauge=40, model=120)
    layout, held_out = Layout(sites, "gauge", "vecchia"), members(sites, "gauge")[::-3]
    places = sites[["lon", "lat"]].to_numpy()[held_out] + 1e-4
    for groups in (layout.around(places), layout.held_out(held_out)):
        assert sorted(np.concatenate([rows for rows, _ in groups])) == list(range(len(held_out)))
        for rows, patch in groups:
            assert len(rows) and 10 + 6 + 30 <= len(patch) <= 10 + 2 * 6 + 30
            for site in held_out[rows]:
                assert set(closest(distance, site, members(sites, "gauge"), 2)) <= set(patch)
                assert set(closest(distance, site, members(sites, "model"))) <= set(patch)


def test_the_exact_model_takes_every_site_together(small_patches):
    sites, _ = network(gauge=10, model=60)
    layout = Layout(sites, "gauge", "exact")
    [(block, conditioning)] = layout.terms()
    [(_, around)], [(_, held_out)] = layout.around(np.zeros((2, 2))), layout.held_out(block)
    assert len(conditioning) == 0 and len(block) == len(around) == len(held_out) == 70
