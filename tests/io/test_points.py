import numpy as np
import pandas as pd
import pytest

from tailfuse._common.errors import InputError
from tailfuse.io import read_points

PAIRS = [[-76.33, 36.95], [10.0, -5.0], [-76.33, 36.95]]


@pytest.mark.parametrize(
    "data", [PAIRS, np.array(PAIRS), pd.DataFrame(PAIRS, [5, 5, 1], ["Longitude", "LAT"])]
)
def test_rows_keep_their_order_and_repeats(data):
    pd.testing.assert_frame_equal(read_points(data), pd.DataFrame(PAIRS, columns=["lon", "lat"]))


def test_a_spreadsheets_file_keeps_its_other_columns(save):
    path = save("My points\nID;Latitude;Longitude;NAO\n007;36,95;283,67;0,5\n", encoding="utf-16")
    expected = {"lon": [-76.33], "lat": [36.95], "ID": ["007"], "NAO": [0.5]}
    assert read_points(path).to_dict("list") == expected


def test_with_no_header_the_order_is_not_guessed(save):
    path = save("36.95,-76.33\n40.7,-74\n")
    with pytest.raises(InputError, match="no header row.*columns=..lon"):
        read_points(path)
    assert read_points(path, columns={"lat": "1", "lon": "2"})["lon"].tolist() == [-76.33, -74]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("", "is missing"), ("91", "impossible"), ("36.9E", "not a number"), ("-9999", "impossible")],
)
def test_a_bad_position_is_named(save, cell, cause):
    with pytest.raises(InputError, match=f"data.csv, row 3, column 'lat': .*{cause}"):
        read_points(save(f"lon,lat\n1,2\n3,{cell}\n"))


@pytest.mark.parametrize("data", [[], [1, 2, 3], [[1, 2], [3]], None])
def test_other_shapes_are_refused(data):
    with pytest.raises(InputError, match="not pairs"):
        read_points(data)


def test_a_mark_for_missing_is_a_number_however_it_is_written(save):
    frame = pd.DataFrame({"lon": [1, 2], "lat": [3, 4], "depth": [-5.0, -6.0]})
    for data in (frame, save(frame.to_csv(index=False))):
        np.testing.assert_array_equal(read_points(data, missing=["-5"])["depth"], [np.nan, -6])
