import numpy as np
import pandas as pd
import pytest

from tailfuse.book.reproduction import verdicts
from tailfuse.book.validation import PAPER_BLOCKS


@pytest.mark.parametrize(
    ("printed", "kind", "ours", "margin", "verdict"),
    [
        ("21.7", "exact", 21.74, 0, "Agrees"),
        ("21.7", "exact", 21.76, 5, "Differs"),
        ("21.70", "exact", 21.74, 0, "Differs"),
        ("-8.53", "random", -7.53, 1, "Agrees"),
        ("-8.53", "random", -7.52, 1, "Differs"),
        ("500", "bound", 900, 0, "Agrees"),
        ("500", "bound", 499.9, 0, "Differs"),
        ("6000", "loose", 6000, 0, "Not judged"),
        ("500", "setting", 500, 0, "Setting"),
    ],
)
def test_the_rule(printed, kind, ours, margin, verdict):
    row = pd.DataFrame({"key": ["x"], "printed": printed, "kind": kind})
    found = verdicts.judge(row, pd.DataFrame({"ours": ours, "margin": margin}, ["x"]))
    assert found["verdict"].item() == verdict


def test_a_number_that_we_did_not_compute_is_an_error():
    with pytest.raises(KeyError, match="cor_mu"):
        verdicts.judge(verdicts.printed_numbers(), pd.DataFrame(columns=["ours", "margin"]))


def test_one_more_run_falls_within_the_margin_nineteen_times_in_twenty():
    draws = np.random.default_rng(0).normal(3, 2, (6, 4000))
    seeds = verdicts.over_seeds(pd.DataFrame(draws[1:]))
    once = verdicts.from_one_run(dict(enumerate(draws[1])), pd.DataFrame(draws[2]))
    assert (abs(draws[0] - seeds["ours"]) < seeds["margin"]).mean() == pytest.approx(0.95, abs=0.01)
    assert (abs(draws[0] - draws[1]) < once["margin"][0]).mean() == pytest.approx(0.95, abs=0.01)


def test_only_settings_and_loose_numbers_escape_judgement():
    numbers = verdicts.printed_numbers()
    assert set(numbers["kind"]) == {"exact", "random", "bound", "loose", "setting"}
    assert set(numbers["kind"][numbers["key"] == ""]) == {"loose", "setting"}
    assert not numbers.duplicated(["place", "quantity"]).any()


def test_the_blocks_hold_each_gauge_once_and_have_the_printed_sizes(paper_maxima):
    gauges = paper_maxima.loc[paper_maxima["source"] == "NOAA", "site"].unique()
    assert sorted(sum(PAPER_BLOCKS.values(), [])) == sorted(gauges)
    printed = verdicts.printed_numbers().set_index("quantity")["printed"]
    for name, block in PAPER_BLOCKS.items():
        assert printed[f"Gauges in the {name} block"] == str(len(block))
