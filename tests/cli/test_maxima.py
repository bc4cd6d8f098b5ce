from pathlib import Path

import pandas as pd

from tailfuse.cli import build_parser, main
from tailfuse.cli.table_options import table_options
from tailfuse.io import read_maxima

DAILY = str(Path(__file__).parents[2] / "data/examples/synthetic_daily.csv")
STATION = ["--site", "=Pier", "--source", "gauge", "--lon", "-76.3", "--lat", "36.9"]


def test_prints_the_table_that_fit_reads_and_reports_the_rest(tmp_path, capsys):
    report = tmp_path / "report.csv"
    assert main(["maxima", DAILY, *STATION, "--min-years", "3", "--report", str(report)]) == 0
    out, err = capsys.readouterr()
    assert out.startswith(
        "site,source,lon,lat,year,value,unit,datum\n'=Pier,gauge,-76.3,36.9,2016,"
    )
    assert "2017 (66.5%)" in err and "Datums must agree" in err and "Kept 3 of 4 years" in err
    (tmp_path / "out.csv").write_text(out)
    maxima = read_maxima(tmp_path / "out.csv").set_index("year")
    daily = pd.read_csv(DAILY, index_col=0, parse_dates=True)["level (cm)"]
    expected = daily.groupby(daily.index.year).max().drop(2017) / 100
    assert maxima["value"].to_dict() == expected.round(3).to_dict()
    assert pd.read_csv(report)["status"].tolist() == ["kept", "low coverage", "kept", "kept"]


def test_one_years_file_gets_one_message_with_the_remedy(samples_dir, capsys):
    assert main(["maxima", str(samples_dir / "coops_web_hourly_norfolk_2015.csv"), *STATION]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and "--min-years 1" in err


def test_neither_an_earlier_output_nor_an_input_is_damaged(tmp_path, capsys):
    earlier = tmp_path / "earlier.csv"
    earlier.write_text("earlier")
    assert main(["maxima", DAILY, *STATION, "--out", str(earlier)]) == 2
    assert main(["maxima", str(earlier), *STATION, "--out", str(earlier)]) == 2
    assert "already uses that file" in capsys.readouterr().err
    assert earlier.read_text() == "earlier"


def test_the_table_flags_reach_the_reader(tmp_path):
    (tmp_path / "a.csv").write_bytes(
        "site;lon;lat;year;HW\nŁeba;17;54;2001;1.234\n".encode("cp1250")
    )
    flags = "--column value=HW --encoding cp1250 --decimal , --missing x --source-name gauge"
    args = build_parser().parse_args(["fit", "a.csv", "--out", "fit", *flags.split()])
    maxima = read_maxima(tmp_path / "a.csv", **table_options(args))
    assert maxima.to_numpy().tolist() == [["Łeba", "gauge", 17, 54, 2001, 1234]]
