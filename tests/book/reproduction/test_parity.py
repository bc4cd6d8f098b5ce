import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailfuse.book.reproduction import parity, verdicts


def test_the_stored_results_are_what_the_library_gives(paper_maxima, reference_dir):
    now, stored = parity.compute(reference_dir), parity.stored()
    assert list(now.index) == list(stored.index)
    # Flat likelihoods leave the fourth digit, and in the recovery study the third, to rounding.
    simulated = stored["margin"].notna()
    assert_allclose(now["value"][~simulated], stored["value"][~simulated], rtol=2e-3, atol=2e-3)
    assert_allclose(now["value"][simulated], stored["value"][simulated], atol=0.01)


@pytest.mark.parametrize(
    ("key", "value", "outcome"),
    [
        ("lpd_joint", 23.844, verdicts.SAME),
        ("lpd_joint", 23.7, verdicts.NEAR),
        ("lpd_joint", 23.5, verdicts.UNEXPLAINED),
        ("block_rl_joint", 0.64, "Local optima"),
        ("recovered_xi_sd", 0.5, "Simulation error"),
        ("recovered_xi_sd", 0.9, verdicts.UNEXPLAINED),
    ],
)
def test_the_outcome_follows_the_value_on_the_authors_replicates(key, value, outcome):
    theirs = parity.stored()
    theirs.loc[key, "value"] = value
    ours = pd.Series(1e6, verdicts.printed_numbers()["key"].unique())
    assert verdicts.compare(theirs, ours).set_index("key").loc[key, "outcome"] == outcome
