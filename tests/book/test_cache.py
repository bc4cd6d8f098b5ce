import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tailfuse._common.errors import TailfuseWarning
from tailfuse.book import cache, cached


def cell(source, **scope):
    """The function f, as a notebook would define it."""
    scope |= {"__name__": "__main__", "time": time, "warnings": warnings}
    exec(source, scope)
    return scope["f"]


STAMP = "def f(x): return time.perf_counter_ns()"  # differs each time that it is computed


def test_equal_data_hit_and_any_change_misses():
    frame = pd.DataFrame({"site": ["a", "b"], "value": [1.0, 2.0]})
    first = cached(cell(STAMP), frame)
    assert cached(cell("\n\n" + STAMP), frame.copy()) == first
    assert cached(cell(STAMP), frame.assign(value=[1.0, 2.0 + 1e-12])) != first
    assert cached(cell(STAMP), frame.assign(site=["a", "c"])) != first
    assert cached(cell(STAMP), frame.rename(columns={"value": "v"})) != first


def test_the_key_follows_code_globals_helpers_and_closures():
    source = "def g(): return [k * {} for _ in 'x'][0]\ndef f(): return g()"
    assert [cached(cell(source.format(n), k=k)) for n, k in [(1, 2), (1, 3), (2, 3)]] == [2, 3, 6]
    make = cell("def f(k): return lambda: k")
    assert [cached(make(k)) for k in (1, 2)] == [1, 2]


def test_the_key_follows_the_statistics_but_not_the_style(tmp_path, monkeypatch):
    for name in ("gev.py", "figures/style.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("a = 1")
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "book" / "cache.py"))
    monkeypatch.setattr(cache, "_library_digest", cache._library_digest.__wrapped__)
    first = cached(cell(STAMP), 0)
    (tmp_path / "figures/style.py").write_text("a = 2")
    assert cached(cell(STAMP), 0) == first
    (tmp_path / "gev.py").write_text("a = 2")
    assert cached(cell(STAMP), 0) != first


@pytest.mark.parametrize("damage", [lambda b: b[:-5], lambda b: b.replace(b"right", b"wrong")])
def test_a_damaged_entry_is_computed_again(cache_dir, damage):
    f = cell("def f(): return 'right'")
    cached(f)
    (entry,) = [path for path in cache_dir.glob("*/*") if not path.suffix]
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached(f) == "right"


def test_callers_at_the_same_time_share_one_result():
    f = cell("def f(_):\n time.sleep(0.05)\n return time.perf_counter_ns()")
    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: cached(f, 0), range(3)))) == 1


def test_warnings_come_again_on_a_hit():
    f = cell("def f(): warnings.warn('left out', kind)", kind=TailfuseWarning)
    for _ in range(2):
        with pytest.warns(TailfuseWarning, match="left out"):
            cached(f)
