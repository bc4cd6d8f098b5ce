"""A small synthetic world and its fits, shared by the library's tests."""

import pytest
from hypothesis import settings

import tailfuse as tf

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def small_world():
    return tf.synthetic.simulate(seed=1, sites={"gauge": 12, "simulation": 25})


@pytest.fixture(scope="session")
def quick():
    """Options of `fuse` that keep a test short."""
    return {"replicates": 80, "starts": 2, "jobs": 1}


@pytest.fixture(scope="session")
def small_fit(small_world, quick):
    return tf.fuse(small_world.maxima, **quick)


@pytest.fixture(scope="session")
def refined_fit(small_world, quick):
    return tf.fuse(small_world.maxima, model="refined", **quick)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
