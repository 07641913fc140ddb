"""NMEA, AIS, IGC, FIT and RTKLIB's solutions."""

import io
import random
from datetime import datetime, timedelta

import numpy as np
import pyproj
import pytest
from pynmeagps import NMEAReader

from estimation import InputError
from estimation.data import read
from tests.estimation.data import position_files as made
from tests.estimation.data.position_files import epoch, lines, sentence

FIXES = made.journey()
TIMES = [fix.time for fix in FIXES]
SENTENCES = [line for fix in FIXES for line in epoch(fix)]


def test_nmea_agrees_with_another_reader():
    generator = random.Random(0)
    fixes = [fix._replace(latitude=generator.uniform(-90, 90), longitude=generator.uniform(-180, 180)) for fix in FIXES]
    dataset = read(content := made.nmea(fixes))
    messages = [message for _, message in NMEAReader(io.BytesIO(content))]
    gga, rmc = ([message for message in messages if message.msgID == kind] for kind in ("GGA", "RMC"))
    for name, theirs in {"latitude": "lat", "longitude": "lon", "altitude": "alt", "satellites": "numSV"}.items():
        np.testing.assert_allclose(dataset.values(name), [getattr(message, theirs) for message in gga], atol=1e-9)
    assert dataset.frame["time"].to_list() == [datetime.combine(message.date, message.time) for message in rmc]
    assert dataset.frame.select("course", "accuracy", "hdop", "vdop", "vertical_accuracy").row(0) == (
        90,
        5,
        0.9,
        1.2,
        6,
    )


@pytest.mark.parametrize(
    ("talker", "kinds"),
    [("GP", "RMC"), ("BD", "ZDA GGA VTG"), ("GA", "GNS VTG ZDA"), ("II", "GLL VTG ZDA"), ("GL", "RMC VTG GGA GSA GLL")],
)
def test_any_talker_and_any_choice_of_sentences(talker, kinds):
    dataset = read(made.nmea(FIXES, talker=talker, kinds=kinds.split()))
    assert (dataset.frame["time"].to_list(), dataset.warnings) == (TIMES, ())
    np.testing.assert_allclose(dataset.values("speed"), made.SPEED, atol=1e-3)


def test_one_date_serves_the_rows_on_both_sides_of_midnight():
    for dated in (0, 25):
        log = [line for row, fix in enumerate(FIXES) for line in epoch(fix, ["GGA", "RMC"][: 1 + (row == dated)])]
        assert read(lines(log)).frame["time"].to_list() == TIMES


def test_a_log_without_a_date_counts_seconds_past_midnight():
    dataset = read(made.nmea(FIXES, kinds=["GGA"]))
    assert dataset.frame["time"].to_list() == list(range(86_390, 86_420))
    assert "no date" in dataset.warnings[0]


def test_the_loggers_clock_gives_the_date_even_in_another_zone():
    log = [f"{fix.time + timedelta(hours=9):%Y/%m/%d %H:%M:%S} {epoch(fix, ['GGA'])[0]}" for fix in FIXES]
    assert read(lines(log)).frame["time"].to_list() == TIMES


def test_sessions_on_different_days_keep_their_dates():
    later = [fix._replace(time=fix.time + timedelta(days=40, hours=-3)) for fix in FIXES]
    for kinds in (["GGA", "RMC"], ["ZDA", "GGA"], ["GGA", "ZDA"]):
        assert read(made.nmea(FIXES + later, kinds=kinds)).frame["time"].to_list() == [
            fix.time for fix in FIXES + later
        ]


def test_ten_epochs_a_second_with_a_sentence_that_comes_late():
    fixes = [fix._replace(time=made.START + timedelta(seconds=row / 10)) for row, fix in enumerate(FIXES)]
    log = [
        line for row, fix in enumerate(fixes) for line in epoch(fix, ["RMC"]) + epoch(fixes[max(row - 1, 0)], ["GST"])
    ]
    frame = read(lines(log)).frame
    assert frame["time"].to_list() == [fix.time for fix in fixes]
    assert frame["accuracy"].to_list() == [5] * 29 + [None]


def test_a_clock_without_decimals_joins_one_with_them():
    log = ["GPRMC,100000,A,4700.0,N,00800.0,E,1.0,5.0,010524,,", "GPGGA,100000.379,4700.0,N,00800.0,E,1,09,0.9,400,M"]
    assert read(lines(map(sentence, log))).frame.select("time", "altitude", "course").rows() == [
        (datetime(2024, 5, 1, 10, 0, 0, 379_000), 400, 5)
    ]


WRAPPINGS = {
    "prefix": lambda line: f"[12:00:00.123] COM3> {line}\n".encode(),
    "Android": lambda line: f"NMEA,{line},1709251190000\n".encode() + b"Raw,1,2,3\n" * 20,
    "tag block": lambda line: f"\\s:gps,c:1709251190*4A\\{line}\r\n".encode(),
    "binary": lambda line: b"\xb5b\x01\x07" + random.Random(line).randbytes(90) + f"{line}\r\n".encode(),
    "no checksums": lambda line: f"{line[:-3]}\n".encode(),
    "no line ends": lambda line: line.encode(),
    "carriage returns": lambda line: f"{line}\r".encode(),
    "UTF-16": lambda line: f"{line}\r\n".encode("utf-16-le"),
    "each twice": lambda line: lines([line, line]),
}


@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_what_surrounds_the_sentences_changes_nothing(wrap):
    dataset = read(b"".join(map(wrap, SENTENCES)))
    assert (dataset.digest, dataset.warnings) == (read(lines(SENTENCES)).digest, ())


def test_damaged_sentences_are_left_out_and_named():
    log = [line for fix in FIXES for line in epoch(fix, ["RMC"])]
    log[3], log[-1] = log[3].replace("3330", "3331"), log[-1][:-8]
    dataset = read(lines(log))
    assert dataset.frame["time"].to_list() == TIMES[:3] + TIMES[4:-1]
    assert "lines 4 and 30" in dataset.warnings[0]


def test_checksums_that_are_all_wrong_are_ignored():
    dataset = read(lines(line[:-2] + f"{int(line[-2:], 16) ^ 1:02X}" for line in SENTENCES))
    assert (dataset.rows, "checksums were ignored" in dataset.warnings[0]) == (30, True)


def test_void_fixes_and_their_dates_are_left_out():
    cold = ["GPGGA,,,,,,0,00,99.99,,,,,,", "GPRMC,000012.00,V,4700.0,N,00800.0,E,,,060180,,,N"]
    content = lines([*map(sentence, cold), *SENTENCES])
    dataset = read(content)
    assert dataset.frame["time"].to_list() == TIMES
    assert "no fix in 2 of the log's 32 records" in dataset.warnings[0]
    assert read(content, options={"void_fixes": True}).frame["latitude"][0] == 47
    with pytest.raises(InputError, match="never have had a fix"):
        read(lines([sentence(cold[0])] * 3))


def test_the_older_form_of_vtg():
    log = [*epoch(FIXES[0], ["GGA"]), sentence("GPVTG,054.7,034.4,,036.0")]
    assert read(lines(log)).frame.select("speed", "course").row(0) == (10, 54.7)


@pytest.mark.parametrize(
    "stamped",
    [
        lambda fix, line: f"{line},{made.stamp(fix)}",
        lambda fix, line: f"{made.stamp(fix)}000 {line}",
        lambda fix, line: f"{fix.time:%Y-%m-%d %H:%M:%S}\t{line}",
        lambda fix, line: f"{fix.time:%d/%m/%Y %H:%M:%S};{line}",
        lambda fix, line: sentence(f"PGHP,1,{fix.time:%Y,%m,%d,%H,%M,%S},0,219,,2190047,1,4A") + f"\n{line}",
    ],
)
def test_ais_takes_its_times_from_the_log(stamped):
    assert read(lines(stamped(fix, made.ais_report(fix)) for fix in FIXES)).frame["time"].to_list() == TIMES


def test_ais_tells_ships_apart_and_knows_what_is_not_available():
    nowhere = FIXES[0]._replace(latitude=91, longitude=181)
    reports = [made.ais_report(FIXES[0], 2, 102.3, 360), made.ais_report(FIXES[1], 1), made.ais_report(nowhere)]
    name = sentence("AIVDM,2,2,3,B,1@0000000000000,2", "!")  # the second part of a longer message
    dataset = read(lines([*reports, name]))
    assert dataset.frame.select("track", "course").rows() == [("MMSI 000000002", None), ("MMSI 000000001", 90)]
    assert dataset.frame["speed"][0] is None
    assert ("no fix in 1 of" in dataset.warnings[0], "no times" in dataset.warnings[1]) == (True, True)


def test_a_boats_log_has_its_own_fixes_and_the_ships_around_it():
    content = lines(line for fix in FIXES for line in [*epoch(fix, ["RMC"]), made.ais_report(fix)])
    assert read(content).choices["variable"] == ["receiver's fixes", "AIS reports"]
    assert read(content, options={"variable": "AIS reports"}).frame["time"].to_list() == TIMES


@pytest.mark.parametrize("day", ["HFDTE290224", "HFDTEDATE:290224,01", "HFDTEDATE: 290224"])
def test_igc_dates_and_extensions(day):
    frame = read(made.igc_of(map(made.igc_fix, FIXES), day)).frame
    assert frame["time"].to_list() == TIMES
    assert frame.select("speed", "course", "accuracy", "altitude", "pressure_altitude").row(0) == (20, 90, 7, 500, 470)


def test_an_igc_fix_out_of_order_is_not_a_new_day():
    fixes = [*FIXES[:3], FIXES[1], *FIXES[3:11], FIXES[9], *FIXES[11:]]
    assert read(made.igc(fixes)).frame["time"].to_list() == [fix.time for fix in fixes]


def test_igc_with_finer_digits_and_only_a_barometer():
    record = made.igc_fix(FIXES[0], more="565072", altitudes=(-12, 0))
    dataset = read(made.igc_of([record], extensions="I043636LAD3737LOD3838TDS3941GSP"))
    time, *values = dataset.frame.select("time", "latitude", "longitude", "altitude", "speed").row(0)
    assert time == made.START + timedelta(seconds=0.5)
    assert values == pytest.approx([-(33 + 30.0005 / 60), -(70 + 36.0006 / 60), -12, 20], abs=1e-9)


def test_igc_void_and_damaged_fixes():
    dataset = read(made.igc_of([made.igc_fix(FIXES[0], "V"), made.igc_fix(FIXES[1]), made.igc_fix(FIXES[2])[:20]]))
    assert dataset.frame.select("latitude", "pressure_altitude").rows() == [(None, 470), (-33.5, 471)]
    assert ("line 8" in dataset.warnings[0], "no fix in row 1" in dataset.warnings[1]) == (True, True)
    never_valid = read(made.igc_of(made.igc_fix(fix, "V") for fix in FIXES))
    assert (never_valid.frame["latitude"].count(), "all the same" in never_valid.warnings[0]) == (30, True)


def test_fit_with_compressed_timestamps_in_the_other_byte_order():
    untimed = {number: kind for number, kind in made.FIT_RECORD.items() if number != 253}
    fixes = made.journey(80)
    body = made.fit_definition(made.FIT_RECORD) + made.fit_message(made.FIT_RECORD, made.fit_values(fixes[0]))
    body += made.fit_definition(untimed, local=1, order=">")
    for seconds, *values in map(made.fit_values, fixes[1:]):
        body += made.fit_message(untimed, values, 0x80 | 1 << 5 | seconds % 32, ">")
    assert read(made.fit_of(body)).digest == read(made.fit(fixes)).digest


@pytest.mark.parametrize("step", [1, -1])
def test_fit_prefers_enhanced_fields(step):
    fields = [(78, "I", 5 * 20_500), (73, "I", 250_000), (2, "H", 65_534), (6, "H", 65_534), (31, "B", 4)][::step]
    kinds = {number: kind for number, kind, _ in fields}
    dataset = read(made.fit_of(made.fit_definition(kinds) + made.fit_message(kinds, [value for *_, value in fields])))
    assert dataset.frame.rows(named=True) == [{"altitude": 20_000, "speed": 250, "accuracy": 4}]
    assert "no positions" in dataset.warnings[0]


def test_fit_joins_the_messages_of_one_moment_and_keeps_a_row_without_a_fix():
    power = {253: "I", 7: "H"}
    first, second = map(made.fit_values, FIXES[:2])
    second[1:3] = [0x7FFFFFFF] * 2
    body = made.fit_definition(made.FIT_RECORD) + made.fit_definition(power, local=1)
    body += made.fit_message(made.FIT_RECORD, first) + made.fit_message(power, [first[0], 210], 1)
    dataset = read(made.fit_of(body + made.fit_message(made.FIT_RECORD, second)))
    assert dataset.frame.select("heart_rate", "power", "altitude").rows() == [(140, 210, 500), (140, None, 501)]
    assert "no fix in row 2" in dataset.warnings[0]


def test_chained_fit_files_are_tracks():
    frame = read(made.fit(FIXES[:2]) + made.fit(FIXES[2:3])).frame
    assert frame["track"].to_list() == ["track 1", "track 1", "track 2"]


def test_a_damaged_fit_file_is_read_as_far_as_it_goes():
    whole = made.fit(FIXES)
    for content, rows, warning in (
        (whole[:-1] + bytes([whole[-1] ^ 1]), 30, "checksum is wrong"),
        (whole[:-10], 29, "cut short after 29 records"),
        (whole[:4] + bytes(4) + whole[8:-2], 30, "cut short after 30 records"),
    ):
        dataset = read(content)
        assert (dataset.rows, warning in dataset.warnings[0]) == (rows, True)
    assert read(whole + bytes(50)).warnings == ()
    with pytest.raises(InputError, match="cut short before its first record"):
        read(whole[:30])
    with pytest.raises(InputError, match="no records"):
        read(made.fit_of(made.fit_definition({0: "B"}, message=0) + b"\0\2"))


def test_a_fit_clock_that_was_never_set_gives_seconds():
    records = [made.fit_message(made.FIT_RECORD, [row, *made.fit_values(fix)[1:]]) for row, fix in enumerate(FIXES)]
    dataset = read(made.fit_of(made.fit_definition(made.FIT_RECORD) + b"".join(records)))
    assert (dataset.frame["time"].to_list(), "not set" in dataset.warnings[0]) == (list(range(30)), True)


def test_a_solution_keeps_its_own_names_and_its_own_clock():
    dataset = read(made.pos(FIXES))
    assert dataset.frame.columns == ["GPST", "latitude(deg)", "longitude(deg)", *made.POS_NAMES.split(), "accuracy"]
    assert dataset.frame["accuracy"][0] == pytest.approx(0.5)
    assert "ahead of UTC" in dataset.reading["“GPST”"]
    assert "9 hours" in read(made.pos(FIXES).replace(b"%  GPST", b"%  JST")).reading["“JST”"]


@pytest.mark.parametrize("separator", [" ", ",", "\t", " ; "])
def test_a_solution_by_weeks_in_degrees_minutes_and_seconds(separator):
    row = made.pos_row(FIXES[0], "2303 431990.500", "-0 30 36.00000 8 15 00.00000 500.0000")
    names = f"GPST latitude(d'\") longitude(d'\") {made.POS_NAMES}"
    frame = read(made.pos_of([separator.join(row.split())], separator.join(names.split()))).frame
    assert frame.columns[:4] == ["GPST", "latitude(deg)", "longitude(deg)", "height(m)"]
    assert frame.row(0)[:4] == (made.START + timedelta(seconds=0.5), pytest.approx(-0.51), 8.25, 500)


def test_an_earth_centred_solution_also_gives_the_globes_coordinates():
    fix = FIXES[0]
    local = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 +lat_0={fix[1]} +lon_0={fix[2]} +h_0=500")
    origin, *ends = (np.array(local.transform(*point, direction="INVERSE")) for point in np.eye(4, 3, -1))
    axes = np.array(ends) - origin  # east, north and up
    covariance = (axes.T @ np.diag([3**2, 4**2, 9**2]) @ axes)[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    values = (origin, np.sign(covariance) * np.sqrt(np.abs(covariance)), np.array([-3, 3, 7]) @ axes)
    place, errors, velocity = (" ".join(f"{value:.4f}" for value in part) for part in values)
    # Without a header, the size of the coordinates tells what they are.
    dataset = read(lines([made.pos_row(fix, place=place, rest=f"1 9 {errors} 0.00 0.0 {velocity}")]))
    assert dataset.frame.columns[:2] == ["time", "x-ecef(m)"]
    assert dataset.frame.select("latitude", "longitude").row(0) == pytest.approx(fix[1:3], abs=1e-8)
    found = dataset.frame.select("altitude", "speed", "course", "accuracy").row(0)
    assert found == pytest.approx((500, 18**0.5, 315, 5), abs=2e-3)


def test_solutions_without_a_header():
    dataset = read(lines(map(made.pos_row, FIXES)))
    assert dataset.frame.rows() == read(made.pos(FIXES)).frame.rows()
    assert "no header" in dataset.warnings[0]
    baseline = read(lines([made.pos_row(FIXES[0], place="10.0000 -20.0000 0.5000")])).frame
    assert baseline.select("e-baseline(m)", "n-baseline(m)").row(0) == (10, -20)


def test_a_row_without_a_solution_and_one_cut_short():
    rows = [made.pos_row(FIXES[0], rest="0" + made.POS_ERRORS[1:]), *map(made.pos_row, FIXES[1:4])]
    dataset = read(made.pos_of(rows)[:-40])
    assert dataset.frame["latitude(deg)"].to_list() == [None, -33.5, -33.5]
    assert ("line 8" in dataset.warnings[0], "line 5" in dataset.warnings[1]) == (True, True)
    with pytest.raises(InputError, match="no solutions"):
        read(made.pos_of([]))
