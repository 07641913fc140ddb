"""NetCDF by the CF conventions. The netCDF4 library writes the files, and is the independent reader."""

from datetime import date, datetime

import cftime
import netCDF4
import numpy as np
import pytest

from estimation import InputError
from estimation.data import Sampling, read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage

pytestmark = pytest.mark.usefixtures("in_process")

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
BOTH = pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF4"])
LEVEL = [1.5, 2.5, 3.5]
DAYS = ("time", [0.0, 1, 2], {"units": "days since 2020-01-01"})
DATES = [date(2020, 1, day) for day in (1, 2, 3)]


@pytest.fixture
def netcdf(tmp_path):
    """Each variable is its dimensions, its values as they are stored, and perhaps its attributes."""

    def write(version="NETCDF3_CLASSIC", unlimited="", attributes=None, **variables):
        with netCDF4.Dataset(tmp_path / "a.nc", "w", format=version) as file:
            file.setncatts(attributes or {})
            for name, (axes, values, *more) in variables.items():
                values, marks = np.asarray(values), dict(*more)
                for axis, length in zip(axes.split(), values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, None if axis == unlimited else length)
                kind = str if values.dtype.kind == "U" else values.dtype
                variable = file.createVariable(name, kind, axes.split(), fill_value=marks.pop("_FillValue", None))
                variable.set_auto_maskandscale(False)
                variable.setncatts(marks)
                variable[tuple(map(slice, values.shape))] = values
        return (tmp_path / "a.nc").read_bytes()

    return write


def letters(*words):
    return np.array(words, "S8").view("S1").reshape(len(words), 8)


def i2(*values):
    return np.array(values, "i2")


STORED = {
    "default fill": (np.array([1.5, 9.969209968386869e36, 2, 3], "f4"), {}),
    "default fill of shorts": (i2(1, -32767, 2, 3), {}),
    "another fill": (i2(1, -32767, -1, 3), {"_FillValue": -1}),
    "two marks": (i2(1, -99, -1, -98), {"_FillValue": -1, "missing_value": i2(-99, -98)}),
    "unsigned": (np.array([1, -56, -1, 3], "i1"), {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 2.0}),
    "packed": (i2(1, 500, -5, 3), {"scale_factor": 0.5, "add_offset": 273.0, "valid_range": i2(0, 100)}),
    "least": (np.array([1.5, -2, 0, 3]), {"valid_min": 0.0}),
    "most": (np.array([1.5, -2, 0, 3]), {"valid_max": 1.5}),
}


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize("unlimited", ["", "n"])
def test_values_and_gaps_are_those_of_the_netcdf_library(netcdf, version, unlimited):
    content = netcdf(version, unlimited, **{name: ("n", *stored) for name, stored in STORED.items()})
    dataset = read(content, options={"types": dict.fromkeys(STORED, "number")})
    assert sorted(dataset.frame.columns) == sorted(STORED)  # and none for the bare dimension
    with netCDF4.Dataset("a.nc", memory=content) as peer:
        for name in STORED:
            np.testing.assert_array_equal(dataset.values(name), peer[name][:].astype(float).filled(np.nan), name)


def test_a_lone_record_variable_has_no_padding(netcdf):
    assert read(netcdf(unlimited="n", x=("n", i2(1, 2, 3)))).frame["x"].to_list() == [1, 2, 3]


@pytest.mark.parametrize(
    ("stored", "marks", "expected"),
    [
        (np.array([1, -999.9, 2], "f4"), {"missing_value": -999.9}, [1, None, 2]),
        (np.array([1.0, -77, 2]), {"missing_value": "-77"}, [1, None, 2]),
        (i2(-200, 900, 2), {"scale_factor": 0.5, "add_offset": 300.0, "valid_range": [150.0, 400]}, [200, None, 301]),
        (np.array([1, -127, 2], "i1"), {}, [1, -127, 2]),
    ],
)
def test_attributes_as_careless_writers_give_them(netcdf, stored, marks, expected):
    assert read(netcdf(x=("n", stored, marks))).frame["x"].to_list() == expected


def test_values_outside_the_valid_range_are_reported_and_can_be_kept(netcdf):
    content = netcdf(x=("n", [1.0, 200, 2], {"valid_range": [0.0, 180]}))
    assert "1 value outside its valid range" in read(content).warnings[0]
    kept = read(content, options={"sentinels": False})
    assert (kept.frame["x"].to_list(), kept.warnings) == ([1, 200, 2], ())


def times_of(netcdf, counts, units, version="NETCDF4", **marks):
    dataset = read(netcdf(version, time=("time", counts, {"units": units, **marks}), level=("time", LEVEL)))
    return dataset.frame["time"].to_list(), dataset.warnings


@pytest.mark.parametrize(
    ("units", "calendar", "first"),
    [
        ("seconds since 2000-01-01", "standard", 757_382_400),
        ("seconds since 1970-01-01T00:00:00Z", "gregorian", 1_704_067_200),
        ("minutes since 1992-10-8 15:15:42.5 -06:00", "standard", 0),
        ("hours since 2020-01-01 00:00:00 +05:30", "standard", 0),
        ("hours since 1-1-1 00:00:0.0", "standard", 17_522_904),
        ("hours since 1-1-1 00:00:0.0", "proleptic_gregorian", 17_522_904),
        ("hours since 1582-10-04", "standard", 48),
        ("Hours since 1900-01-01 00:00:00 UTC", "standard", -5),
        ("milliseconds since 2024-02-28 23:59:59", "standard", 999),
        ("hours since 1850-01-01", "noleap", 170 * 8_760 + 59 * 24 - 1),
        ("hours since 2001-03-01", "360_day", 719),
        ("hours since 2000-01-01", "all_leap", 8_783),
        ("hours since 1901-01-01", "julian", 900_000),
    ],
)
def test_times_are_those_of_cftime(netcdf, units, calendar, first):
    counts = first + np.arange(3.0)
    expected = [datetime(*one.timetuple()[:6], one.microsecond) for one in cftime.num2date(counts, units, calendar)]
    times, warnings = times_of(netcdf, counts, units, calendar=calendar)
    assert times == expected
    assert len(warnings) == (calendar in ("noleap", "360_day", "all_leap", "julian"))


HOURS = [datetime(2020, 1, 1, hour) for hour in (1, 2, 3)]


@pytest.mark.parametrize(
    ("counts", "units", "expected"),
    [
        (43_829 + np.array([1, 2, 3]) / 24, "days since 1900-01-01", HOURS),
        ((3_652 + np.array([1, 2, 3]) / 24).astype("f4"), "days since 2010-01-01", HOURS),
        (np.array([1, 2, 3]) * 3_600 * 10**9, "nanoseconds since 2020-01-01", HOURS),
        ([0.0, 1, 2], "hours since 2019-12-31 19:00:00 -6:00", HOURS),
        ([1.0, 2, 3], "hours since 20200101", HOURS),
        ([1.0, 2, 3], "hours since 2020-01-01 00:00:00 0:00", HOURS),
        ([0.0, 1, 2], "days since 2020-01-01 00:00 +09:00", DATES),
        ([0.0, 9.969209968386869e36, 2], "days since 2020-01-01", [DATES[0], None, DATES[2]]),
        ([720.0, 721, 722], "months since 1960-01-31", [date(2020, 1, 31), date(2020, 2, 29), date(2020, 3, 31)]),
        ([0.0, 1, 2], "years since 2000", [date(year, 1, 1) for year in (2000, 2001, 2002)]),
    ],
)
def test_other_spellings_and_units_of_time(netcdf, counts, units, expected):
    assert times_of(netcdf, counts, units) == (expected, ())


def test_the_middle_of_a_month_lies_in_that_month(netcdf):
    times, warnings = times_of(netcdf, [0.5, 1.5, 2.5], "months since 2021-01-01", calendar="360_day")
    assert times == [datetime(2021, 1, 16, 12), datetime(2021, 2, 15), datetime(2021, 3, 16, 12)]
    assert "fractions of months" in warnings[1]


@pytest.mark.parametrize(
    ("units", "calendar", "cause"),
    [
        ("days since 2001-02-28", "360_day", "end of February"),
        ("days since 2001-13-01", "standard", "does not exist"),
        ("days since 0000-01-01", "standard", "outside the years"),
        ("days since 2001-01-01 00:00 Martian", "standard", "unclear"),
        ("sols since 2001-01-01", "standard", "“sols” is not known"),
        ("days since 2001-01-01", "none", "“none” is not known"),
    ],
)
def test_times_that_have_no_dates_stay_numbers_and_say_why(netcdf, units, calendar, cause):
    times, warnings = times_of(netcdf, [0.0, 1, 2], units, calendar=calendar)
    assert times == [0, 1, 2]
    assert cause in warnings[0]


@BOTH
def test_variables_are_joined_by_their_dimension_and_not_by_their_length(netcdf, version):
    time = (*DAYS[:2], {**DAYS[2], "bounds": "time_bnds"})
    content = netcdf(
        version, level=("time", LEVEL), time=time, time_bnds=("time nv", np.ones((3, 2))), z=("z", [5.0, 6, 7])
    )
    dataset = read(content)
    assert dataset.frame.to_dict(as_series=False) == {"level": LEVEL, "time": DATES}
    assert dataset.warnings == ("“level” was read. The option variable can choose “z”.",)
    assert read(content, options={"variable": "z"}).frame.columns == ["z"]


@BOTH
@pytest.mark.parametrize("dimension", ["time", "obs"])
@pytest.mark.parametrize("other", ["station", "realization"])
def test_time_runs_down_the_rows_wherever_it_stands(netcdf, version, dimension, other):
    flow = np.arange(9.0).reshape(3, 3)
    names = (f"{other} strlen", letters("Basel", "Köln".encode(), "Lobith"))
    content = netcdf(version, flow=(f"{other} {dimension}", flow), when=(dimension, *DAYS[1:]), name=names)
    for dataset in (read(content), read(content, options={"variable": "flow"})):
        assert dataset.frame.columns == ["flow 1", "flow 2", "flow 3", "when"]
        assert dataset.frame.rows() == [(*row, day) for row, day in zip(flow.T, DATES, strict=True)]
        assert dataset.reading["“name”"] == "Basel, Köln, Lobith"


@BOTH
def test_a_grid_with_the_time_last(netcdf, version):
    grid = np.arange(12.0).reshape(2, 2, 3)
    frame = read(netcdf(version, t2m=("lat lon time", grid), time=DAYS)).frame
    assert (frame["t2m 2.1"].to_list(), frame["time"].to_list()) == (grid[1, 0].tolist(), DATES)


def test_text_beside_the_numbers(netcdf):
    flags = np.array(list("ABA"), "S1")
    content = netcdf(
        "NETCDF4",
        level=("n", LEVEL),
        flag=("n", flags),
        ship=("n", ["Ada", "", "Bo"]),
        site=("n strlen", letters("x", "y", "z")),
        title=("strlen", letters("Rhine")[0]),
    )
    dataset = read(content)
    assert dataset.frame.rows() == [(1.5, "A", "Ada", "x"), (2.5, "B", None, "y"), (3.5, "A", "Bo", "z")]
    assert (dataset.reading["“title”"], dataset.warnings) == ("Rhine", ())


@BOTH
@pytest.mark.parametrize(
    "link",
    [("station", i2(2, 1), {"sample_dimension": "obs"}), ("obs", i2(0, 0, 1), {"instance_dimension": "station"})],
)
def test_each_row_of_a_ragged_array_has_its_station(netcdf, version, link):
    names = ("station strlen", letters("Basel", "Lobith"))
    content = netcdf(version, level=("obs", LEVEL), link=link, name=names, lat=("station", [47.5, 51.75]))
    rows = [(1.5, "Basel", 47.5), (2.5, "Basel", 47.5), (3.5, "Lobith", 51.75)]
    assert read(content).frame["level", "name", "lat"].rows() == rows


def test_a_variable_that_was_written_in_part_ends_in_gaps(netcdf):
    content = netcdf("NETCDF4", "time", time=DAYS, level=("time", LEVEL[:2]))
    assert read(content).frame["level"].to_list() == [1.5, 2.5, None]


def test_groups_and_a_variable_that_is_called_as_a_dimension(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for axis in ("n", "x"):
            file.createDimension(axis, 3)
        file.createVariable("x", "f8", ["n"])[:] = LEVEL
        file.createGroup("raw").createVariable("y", "f8", ["n"])[:] = [4, 5, 6]
    assert read(tmp_path / "a.nc").frame.to_dict(as_series=False) == {"x": LEVEL, "raw.y": [4, 5, 6]}


@BOTH
def test_a_rate_among_the_attributes(netcdf, version):
    assert read(netcdf(version, attributes={"sample_rate": 50.0}, x=("n", LEVEL))).sampling.rate == 50


def test_a_file_that_is_cut_short_keeps_its_whole_records(netcdf):
    content = netcdf(unlimited="time", time=DAYS, level=("time", LEVEL))
    dataset = read(content[: content.index(np.array(LEVEL[2], ">f8").tobytes()) + 3])
    assert dataset.frame["level"].to_list() == LEVEL[:2]
    assert "2 of the 3 records" in dataset.warnings[0]


def test_a_variable_that_was_never_written_counts_towards_the_limit(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("n", 10**10)
        file.createVariable("x", "f8", ["n"], chunksizes=[1_000])
    with pytest.raises(InputError, match="Unpacked"):
        read(tmp_path / "a.nc")


def test_ipix_states_its_pulse_rate_and_carrier():
    assert read(files.ipix(np.ones((5, 2, 3, 4)))).sampling == Sampling(1_000, 9.39e9)


@pytest.mark.parametrize("version", FORMATS[:3])
def test_damage(netcdf, version):
    names = ("station strlen", letters("Basel", "Lobith"))
    flow = ("time station", np.ones((3, 2), "i2"), {"scale_factor": 0.5, "valid_range": i2(0, 9)})
    assert_survives_damage(netcdf(version, "time", time=DAYS, flow=flow, name=names))


def test_damage_to_ipix():
    assert_survives_damage(files.ipix(np.random.default_rng(0).integers(0, 256, (5, 2, 3, 4))))
