import pandas as pd

from tailfuse._common.names import find_name


def test_an_exact_name_wins_and_an_absent_one_is_none():
    table = pd.DataFrame(columns=[7, " MHHW", "mhhw"])
    assert find_name("mhhw", table) == "mhhw"
    assert find_name("Mhhw", table) == " MHHW"
    assert find_name("7", table) == 7
    assert find_name("mhh w", table) is None
