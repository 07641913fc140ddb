"""Numbers with flags, units and compass points, and labels that look like gaps."""

import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.tables import table, text_of


def column(cells, name="x", **options):
    columns, warnings = table({"n": range(len(cells)), name: cells}, **options)
    return columns[name], warnings


@pytest.mark.parametrize("flag", [" p", " be", " s", "*", "**", "(p)", " (R)", " [1]", "E", "r", "†"])
def test_a_flag_is_dropped_aloud_and_its_value_kept(flag):
    values, warning = column([f"5.2{flag}", "4.9", ": c", f"-1,234.5{flag}", ":"])
    assert values == [5.2, 4.9, None, -1234.5, None]
    assert f"from 2 values, such as “5.2{flag}”" in warning


def test_flags_on_every_value_on_whole_numbers_and_far_down():
    assert column(["52 p", "53 e", "54 ep"])[0] == [52, 53, 54]
    assert column([*range(3_000), "7 p", 8])[0][-2:] == [7, 8]
    assert column(["5.2 p", "5.3"], types={"x": "text"}) == (["5.2 p", "5.3"], "")


def test_a_first_row_of_flagged_values_is_no_header():
    assert read(b"geo,a,b\nAT,5.2 p,: c\nBE,1.5,2.5\nDE,3.5,4.5\nFR,5.5,6.5\n").frame.row(0) == ("AT", 5.2, None)


def test_a_letter_between_blanks_is_a_column():
    assert read(b"1.5 b\n2.5 c\n3.5 b\n").frame.rows() == [(1.5, "b"), (2.5, "c"), (3.5, "b")]


@pytest.mark.parametrize("unit", [" kg", "ms", " m/s", "°C", " dBm", " µV", " m/s²", " s", "W", " N", "m"])
def test_a_unit_that_is_the_same_down_the_column(unit):
    dataset = read(text_of({"n": range(4), "x": [f"1.5{unit}", f"-20{unit}", "0", "NA"]}))
    assert (dataset.frame["x"].to_list(), dataset.warnings) == ([1.5, -20, 0, None], ())
    assert dataset.reading["“x”"] == f"Numbers in {unit.strip()}"


def test_different_units_are_never_dropped():
    cells = ["900 ms", "1.1 s", "1.2 s"]
    values, warning = column(cells)
    assert values == cells
    assert "different units: ms and s" in warning
    with pytest.raises(InputError, match="several units"):
        column(cells, types={"x": "number"})


def test_multipliers_are_no_flags():
    assert column(["900 K", "1.5 M", "2 B"]) == ([9e5, 1.5e6, 2e9], "")
    assert column(["1", "2", "3", "4", "1.5 bn", "2.5m", "5d"])[0] == [1, 2, 3, 4, None, None, None]


@pytest.mark.parametrize(
    "cells", [["1h"] * 4, ["1m", "1h", "1d"] * 3, ["12A", "12E", "14F"], ["1st", "2nd", "3rd"], ["12 Main", "7 Elm"]]
)
def test_labels_that_begin_with_a_number_stay_text(cells):
    assert column(cells) == (cells, "")


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("47.51N", "8.255W"),
        ("47.51°", "-8.255°"),
        ("47,51° N", "8,255° W"),
        ("N47.51", "W008.255"),
        ("N47 30.600", "W8 15.300"),
        ("47°30.6'N", "8°15.3'W"),
        ("47°30'36.0\"N", "8°15'18.0\"W"),
        ("47° 30′ 36″ N", "8° 15′ 18″ W"),
        ("47:30:36", "-8:15:18"),
        ("47-30-36N", "008-15-18W"),
        ("4730.600N", "00815.300W"),
    ],
)
def test_positions_as_text(latitude, longitude):
    dataset = read(text_of({"n": range(3), "lat": [latitude] * 3, "lon": [longitude] * 3}))
    assert (dataset.frame.row(0)[1:], dataset.warnings) == (pytest.approx((47.51, -8.255)), ())


def test_a_pair_of_positions_needs_no_names():
    frame = read(b"33.510S,151.255E\n33.511S,151.256E\n33.512S,151.257E\n").frame
    assert frame.rows()[0] == (-33.51, 151.255)


def test_a_latitude_beyond_the_pole_is_reported():
    values, warning = column(["47.5N", "147.5N", "0.5S"], "lat")
    assert values == [47.5, None, -0.5]
    assert "“147.5N” in row 2" in warning


def test_hemispheres_in_fields_of_their_own():
    columns, _ = table({"LATITUDE": [0.5, 0.25], "N/S": ["N", "S"], "LONGITUDE": [8.5, -8.5], "E/W": ["W", "W"]})
    assert (columns["LATITUDE"], columns["LONGITUDE"]) == ([0.5, -0.25], [-8.5, -8.5])


@pytest.mark.parametrize("cell", ["47.5N 8.25W", "47°30'N, 8°15'W", "N47 30.000 W8 15.000"])
def test_both_coordinates_in_one_field(cell):
    columns, _ = table({"n": [1, 2], "Position": [cell] * 2})
    assert (columns["Position latitude"], columns["Position longitude"]) == ([47.5] * 2, [-8.25] * 2)


@pytest.mark.parametrize(
    "cells",
    [
        ["NA", "NO", "ZA"],
        ["AKL", "NAN", "SYD"],
        ["None", "Mild", "Severe"],
        ["nil", "light", "heavy"],
        ["MM", "TH", "VN"],
    ],
)
def test_a_label_is_no_gap(cells):
    assert read(text_of({"x": cells, "y": [1.5, "NA", 2.5]}, ",")).frame.rows() == list(
        zip(cells, [1.5, None, 2.5], strict=True)
    )


@pytest.mark.parametrize("others", [["M", "F"], ["TRUE", "FALSE"], ["Paris", "Rome"], [1, 2]])
def test_na_among_other_values_is_a_gap(others):
    assert column([*others, "NA"]) == ([*others, None], "")


def test_a_country_alone_and_a_label_that_the_user_calls_a_gap():
    assert column(["NA", "NA"], "country")[0] == ["NA", "NA"]
    assert column(["NA", "NO"], missing="NA")[0] == [None, "NO"]


def test_a_buoys_mm_is_a_gap_among_numbers():
    written = {"n": range(4), "WSPD": [3.5, 4, "MM", 5], "ATMP": ["MM", "MM", "MM", 1.5], "VIS": ["MM"] * 4}
    columns, warnings = table(written)
    assert ([values.count(None) for values in columns.values()], warnings) == ([0, 1, 3, 4], "")
    assert column(["MM", "MM"], "country")[0] == ["MM", "MM"]


def test_damaged_cells_give_a_reading_or_a_refusal():
    cells = {"lat": ["47°30'15.2\"N"] * 9, "lon": ["8.25W"] * 9, "a": ["5.2 p", "1", ": c"] * 3, "b": ["1.5 kg"] * 9}
    assert_survives_damage(text_of(cells | {"c": [1, 2, 3, -999, "MM", 4, -999, 5, 6], "d": ["NA", "NO", "ZA"] * 3}))


def test_newtons_beside_watts_are_no_position():
    assert table({"force": ["47.512N", "47.611N"], "power": ["8.251W", "8.312W"]})[0]["power"] == [8.251, 8.312]
