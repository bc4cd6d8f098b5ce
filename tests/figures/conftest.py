import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def own_style():
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")
