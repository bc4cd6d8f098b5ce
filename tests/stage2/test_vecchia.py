from dataclasses import replace

import pytest

import tailfuse as tf
from tailfuse.stage2 import covariance, search, sizes, vecchia


@pytest.fixture(scope="module")
def world():
    return tf.synthetic.simulate(seed=2, sites={"gauge": 20, "simulation": 220})


@pytest.fixture(scope="module")
def exact(world):
    return tf.fuse(world.maxima, replicates=200, starts=2, jobs=1).joint


@pytest.fixture
def small_patches(monkeypatch):
    """Scaled down with the network, so that most sites are left out of each patch."""
    monkeypatch.setattr(vecchia, "_BLOCK_SIZE", 20)
    monkeypatch.setattr(vecchia, "_RESOLUTIONS", [20, 80])
    monkeypatch.setattr(vecchia, "_CONDITIONING_OTHERS", (0, 45))
    monkeypatch.setattr(vecchia, "_CONDITIONING_TARGET", (8, 60))
    monkeypatch.setattr(vecchia, "_KRIGING_NEIGHBOURS", (20, 70))


@pytest.mark.parametrize("sources", [["gauge", "simulation"], ["simulation"]])
def test_each_site_is_in_one_block_and_given_only_earlier_ones(exact, small_patches, sources):
    sites, earlier = exact.sites[exact.sites["source"].isin(sources)], []
    for block, given in vecchia.Layout(sites, sources[0], "vecchia").terms():
        assert set(given) <= set(earlier)
        earlier += list(block)
    assert sorted(earlier) == list(range(len(sites)))


def test_levels_agree_with_the_exact_model_and_no_patch_is_large(
    world, exact, small_patches, monkeypatch
):
    points = world.points(100).sample(frac=1, random_state=0)
    expected, held_out = exact.krige(points).delta_method(), exact.leave_one_out().table
    counts, kernels = [], covariance.Patch.kernels
    monkeypatch.setattr(
        covariance.Patch,
        "kernels",
        lambda self, r, **k: counts.append(len(self.sites)) or kernels(self, r, **k),
    )
    model = replace(exact, approximation="vecchia").refit(jobs=1)
    gap = model.krige(points, jobs=1).delta_method()["return_level"] - expected["return_level"]
    assert 0 < (gap.abs() / expected["se_delta"]).quantile(0.95) < 0.25
    gap = model.leave_one_out(jobs=1).table["return_level"] - held_out["return_level"]
    assert (gap.abs() / held_out["se_return_level"]).max() < 0.25
    assert max(counts) < 130
    assert "Vecchia" in repr(model)


def test_ever_denser_networks_lead_to_the_optimum_of_the_whole(world, exact, monkeypatch):
    monkeypatch.setattr(sizes, "EXPLORED", 60)
    monkeypatch.setattr(sizes, "DENSER", (100, 160))
    counts, polish = [], search._polish
    monkeypatch.setattr(
        search,
        "_polish",
        lambda o, near: counts.append(len(o.observations.sites)) or polish(o, near),
    )
    model = exact.refit(starts=1, jobs=1)
    assert counts == [100, 240]  # 160 is too near the whole to save anything
    assert model.refit(jobs=1).nll == pytest.approx(model.nll, abs=0.01)


def test_the_switch_and_the_limit():
    assert [vecchia.choose("auto", n) for n in (1_200, 1_201)] == ["exact", "vecchia"]
    with pytest.raises(tf.InputError, match="10,000 sites, and the limit is 3,000"):
        vecchia.choose("exact", 10_000)
