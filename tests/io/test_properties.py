"""Seeded properties of the readers."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from tailfuse._common.errors import InputError
from tailfuse.io import read_maxima, read_points, station_years, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
seeded = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

AWKWARD = ["NA", "007", "1.10", "=1+1", "'=x", "#1", "Total", "year", "<b>", "a,b", 'a"b', "a;b"]
names = st.sampled_from(AWKWARD) | st.text("abÅé海09-,;'", min_size=1, max_size=6)


@st.composite
def tables(draw):
    rows = []
    for i, site in enumerate(draw(st.lists(names, min_size=1, max_size=4, unique=True))):
        source = draw(st.sampled_from(["gauge", "Model B"]))
        lon = draw(st.integers(-17_999, 18_000)) / 100
        for year in draw(st.sets(st.integers(1900, 2020), min_size=1, max_size=4)):
            rows.append([site, source, lon, i + 0.5, year, draw(st.integers(-900, 9000)) / 1000])
    return pd.DataFrame(rows, columns=["site", "source", "lon", "lat", "year", "value"])


@seeded
@given(table=tables())
def test_what_is_written_is_read_back(tmp_path, table):
    maxima = read_maxima(table)
    assert sorted(maxima.to_numpy().tolist()) == sorted(table.to_numpy().tolist())
    write_csv(table, tmp_path / "out.csv")
    assert_frame_equal(read_maxima(tmp_path / "out.csv"), maxima, check_exact=True)
    assert_frame_equal(read_maxima(maxima), maxima, check_exact=True)


@seeded
@given(
    table=tables().filter(lambda table: not table["site"].str.match("'+[-=]").any()),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    title=st.sampled_from(["", "Maxima, by station; 2020\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    east=st.booleans(),
    random=st.randoms(use_true_random=False),
)
def test_the_way_of_saving_does_not_matter(
    save, table, dialect, encoding, title, quoting, east, random
):
    saved = table.assign(lon=(table["lon"] % 360).round(2)) if east else table
    saved = saved.iloc[random.sample(range(len(table)), len(table)), random.sample(range(6), 6)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect[0], quoting=quoting)
    writer.writerow(saved.columns.str.upper())
    for row in saved.to_numpy().tolist():
        writer.writerow(str(c).replace(".", dialect[1]) if type(c) is float else c for c in row)
    path = save(title + text.getvalue(), encoding=encoding)
    assert_frame_equal(read_maxima(path), read_maxima(table), check_exact=True)


@seeded
@given(seed=st.integers(0, 2**32), start_month=st.integers(1, 12), kept=st.floats(0.7, 1))
def test_years_agree_with_a_plain_loop(seed, start_month, kept):
    random = np.random.default_rng(seed)
    days = pd.date_range("1999-03-05", "2001-10-20")
    levels = pd.Series(random.normal(size=len(days)).round(1), days)
    levels = levels.sample(frac=kept, random_state=random)
    years = station_years(levels, lon=0, lat=0, start_month=start_month)
    assert years["readings"].sum() == len(levels)
    for row in years.itertuples():
        start, end = (pd.Timestamp(row.year + i, start_month, 1) for i in (0, 1))
        inside = levels[(levels.index >= start) & (levels.index < end)]
        assert row.value == inside.max() == inside[row.time]
        assert row.coverage == pytest.approx(len(inside) / (end - start).days)


SOUND = [
    b"site,source,lon,lat,year,value\nA,g,1.5,2,2001,3\nB,g,1,2,2002,4.5\n",
    b"time;lon;lat;level (m)\n2001-01-31 13:00;1;2;1,5\n2001-01-31 14:00;1;2;2\n",
    b"2001 1 31 12 1400\n2001 1 31 13 1500\n",
]
DAMAGE = [b"", b"\n", b",", b";", b'"', b" ", b"\0", b"\xff", b"#", b"-", b"9" * 30, b"e9", b"\t"]


@settings(seeded, max_examples=150)
@given(
    content=st.sampled_from(SOUND),
    edits=st.lists(
        st.tuples(st.integers(0, 70), st.sampled_from([0, 1, 3, 40]), st.sampled_from(DAMAGE)),
        max_size=4,
    ),
)
def test_a_damaged_file_gives_a_possible_result_or_an_input_error(save, content, edits):
    for start, length, damage in edits:
        content = content[:start] + damage + content[start + length :]
    for read in (read_maxima, read_points, lambda path: station_years(path, lon=0, lat=0)):
        with contextlib.suppress(InputError):
            table = read(save(content))
            assert len(table) and table["lon"].between(-180, 180).all()
            assert table["lat"].between(-90, 90).all()
