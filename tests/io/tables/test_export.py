import csv

import pandas as pd
import pytest

from tailfuse.io import read_points, write_csv


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1+1"])
def test_a_formula_stays_text_and_is_read_back(tmp_path, name):
    table = pd.DataFrame({"lon": [-76.33], "lat": [0.1 + 0.2], name: [name]})
    write_csv(table, tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["lon", "lat", f"'{name}"], ["-76.33", "0.30000000000000004", f"'{name}"]]
    pd.testing.assert_frame_equal(read_points(tmp_path / "out.csv"), table, check_exact=True)


def test_an_interrupted_write_leaves_the_earlier_file(save, tmp_path, monkeypatch):
    def interrupted(self, path, **options):
        path.write_text("half")
        raise KeyboardInterrupt

    path = save("earlier")
    monkeypatch.setattr(pd.DataFrame, "to_csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_csv(pd.DataFrame({"a": [1]}), path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]
