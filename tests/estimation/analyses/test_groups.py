from datetime import date

import numpy as np
import polars as pl
import pytest

from estimation import InputError, volatility
from estimation.analyses import catalogue, run, simulate
from estimation.data import read

DAYS = np.busday_offset("2020-01-02", np.arange(300))
TICKERS = ["BBB", "AAA", "CCC"]


def prices(seed, rows=300):
    returns = volatility.simulate(volatility.Coefficients(0.05, 0.1, 0.85), rows, seed=seed).samples
    return 20 * (seed + 1) * np.exp(np.cumsum(returns) / 100)


WIDE = pl.DataFrame({"date": DAYS} | {ticker: prices(seed) for seed, ticker in enumerate(TICKERS)})
STACKED = WIDE.unpivot(index="date", variable_name="ticker", value_name="close")
INTERLEAVED = STACKED.sort("date", maintain_order=True)
FORMS = {"wide": WIDE, "stacked": STACKED, "interleaved": INTERLEAVED, "newest first": INTERLEAVED.reverse()}


def guessed(table, analysis="state-space", **settings):
    return catalogue.find_analysis(analysis).plan(read(table), {}, settings, 0).inputs


@pytest.mark.parametrize("analysis", ["volatility", "state-space", "market-efficiency"])
@pytest.mark.parametrize("table", FORMS.values(), ids=FORMS)
def test_a_series_in_a_group_equals_the_same_series_alone(analysis, table):
    together = run(analysis, table, settings={"show_group": "CCC"})
    alone = run(analysis, WIDE.select("date", close="CCC"))
    assert (together.parameters, together.metrics) == (alone.parameters, alone.metrics | {"groups": 3})
    overview = together.tables["groups"]
    assert sorted(overview["group"]) == sorted(TICKERS)
    row = overview.row(by_predicate=pl.col("group") == "CCC", named=True)
    figures = alone.summary()["metrics"] | {name: found.value for name, found in alone.parameters.items()}
    assert row == figures | {"group": "CCC", "doubt": next(iter(alone.doubts), None), "error": None}
    for name, expected in alone.tables.items():
        own = together.tables[name].filter(group="CCC").drop("group", "row", "channel", strict=False)
        assert own.equals(expected.drop("row", "channel", strict=False)), name
    assert together.figure().data[-1].y == alone.figure().data[-1].y


def test_rows_keep_the_numbers_that_they_have_in_the_file():
    table = run("state-space", INTERLEAVED).tables["signal"]
    assert INTERLEAVED["close"].gather(table["row"] - 1).equals(table["observed"], check_names=False)


def test_one_bad_series_gets_its_own_error():
    table = WIDE.select("date", flat=pl.lit(5.0), AAA="AAA", BBB="BBB")
    report = run("volatility", table, inputs={"series": ["flat", "AAA", "BBB"]})
    errors = report.tables["groups"]["error"].to_list()
    assert ("are constant" in errors[0], errors[1:], report.shown_group) == (True, [None, None], "AAA")
    assert "“flat” could not be fitted" in report.warnings[-1]
    with pytest.raises(InputError, match=r"No series could be fitted\. For “BBB”"):
        run("volatility", STACKED.filter(pl.col("date") < date(2020, 1, 20)))


def test_groups_and_columns_combine():
    table = STACKED.with_columns(double=2 * pl.col("close"))
    report = run("state-space", table, inputs={"observations": ["close", "double"], "group": "ticker"})
    overview = report.tables["groups"]
    assert overview["group"].to_list()[:3] == ["BBB, close", "BBB, double", "AAA, close"]
    assert overview["next_forecast"][1] == pytest.approx(2 * overview["next_forecast"][0], rel=1e-5)


@pytest.mark.parametrize("scenario", ["ar-paper", "track-1a", "sea-clutter"])
def test_every_analysis_takes_a_group(scenario):
    analysis, declared = catalogue.find_scenario(scenario)
    settings = {"ar-paper": {"length": 200}, "sea-clutter": {"dwells": 40, "cells": 12}}.get(scenario, {})
    frames = [simulate(scenario, settings=settings, seed=seed).frame for seed in (0, 1)]
    table = pl.concat(frame.with_columns(site=pl.lit(site)) for site, frame in enumerate(frames))
    settings = {**declared.suggested, "show_group": 1}
    together = run(analysis.name, table, inputs={"group": "site"}, settings=settings)
    assert (
        together.summary()["parameters"]
        == run(analysis.name, frames[1], settings=declared.suggested).summary()["parameters"]
    )


@pytest.mark.parametrize(
    ("where", "groups"),
    [
        ({"ticker": "AAA"}, None),
        ({"TICKER": "aaa"}, None),
        ({"ticker": ["AAA"], "code": "1.0"}, None),
        ({"code": [1, 2]}, 2),
    ],
)
def test_where_takes_rows_by_their_values(where, groups):
    table = INTERLEAVED.with_columns(code=pl.col("ticker").replace_strict(TICKERS, [0, 1, 2]))
    report = run("volatility", table, settings={"where": where})
    assert report.parameters == run("volatility", WIDE["date", "AAA"]).parameters
    assert report.metrics.get("groups") == groups


@pytest.mark.parametrize(
    ("inputs", "settings", "field", "words"),
    [
        ({}, {"where": {"tickr": "AAA"}}, "settings.where", "Did you mean “ticker”"),
        ({}, {"where": {"ticker": "AAAA"}}, "settings.where", "never “AAAA”. Did you mean “AAA”"),
        ({}, {"where": {"ticker": "AAA"}, "last_row": 5}, "settings.where", "No row has all"),
        ({}, {"show_group": "DDD"}, "settings.show_group", "no series “DDD”"),
        ({"group": "close"}, {}, "inputs.group", "names no series"),
    ],
)
def test_a_refusal_names_its_field(inputs, settings, field, words):
    with pytest.raises(InputError) as refusal:
        run("volatility", STACKED, inputs=inputs, settings=settings)
    assert words in refusal.value.problems[field]


def test_series_that_are_kept_together_on_purpose_are_in_doubt():
    report = run("volatility", INTERLEAVED, inputs={"group": None})
    assert "Times repeat" in report.doubts[0]


GENERATOR = np.random.default_rng(0)
WALK = np.cumsum(GENERATOR.standard_normal(900))
SECONDS = np.datetime64("2024-01-01") + np.sort(GENERATOR.choice(10**6, 900, replace=False)).astype("timedelta64[s]")
PICKS = GENERATOR.integers(3, size=900)
TABLES = {
    "a numeric label": (STACKED.select("date", store=pl.col("ticker").rank("dense"), y="close"), ["store"]),
    "years that start again": (
        {"land": np.repeat(["a", "b"], 30), "year": np.tile(np.arange(1990, 2020), 2), "y": WALK[:60]},
        ["land"],
    ),
    "shuffled rows": (STACKED.sample(fraction=1, shuffle=True, seed=0), ["ticker"]),
    "a coarser label beside it": (STACKED.with_columns(sector=pl.col("ticker") == "AAA"), ["ticker"]),
    "two labels": (
        pl.concat([STACKED.with_columns(pl.col("close") * n, venue=pl.lit(f"v{n}")) for n in (1, 2)]),
        ["ticker", "venue"],
    ),
    "trades at times of their own": (
        {"time": SECONDS, "what": np.array(TICKERS)[PICKS], "y": WALK + 500 * PICKS},
        ["what"],
    ),
    "no time": (STACKED.drop("date"), ["ticker"]),
    "one series with a label": ({"time": SECONDS, "side": np.array(["buy", "sell", "?x"])[PICKS], "y": WALK}, None),
    "trades that share their seconds": (
        {"time": np.repeat(SECONDS[:450], 2), "size": GENERATOR.integers(200, size=900), "price": WALK},
        None,
    ),
    "pieces of one series, out of order": (
        {"time": np.roll(SECONDS, 450), "file": np.repeat(["b", "a"], 450), "y": np.roll(WALK, 450)},
        None,
    ),
    "a recording with states": ({"state": np.repeat(["open", "shut", "open"], 300), "y": WALK}, None),
}


@pytest.mark.parametrize(("table", "group"), TABLES.values(), ids=TABLES)
def test_the_group_is_guessed_from_the_values(table, group):
    inputs = guessed(table)
    assert inputs.get("group") == group
    assert len(inputs["observations"]) == 1


def test_a_track_is_guessed_from_the_values_too():
    ships = {"vessel": np.repeat([1, 2, 3], 300), "time": np.tile(SECONDS[:300], 3), "lat": WALK / 99, "lon": WALK / 50}
    assert guessed(ships, "tracking") == {"latitude": "lat", "longitude": "lon", "time": "time", "track": "vessel"}
    assert "track" not in guessed(ships | {"time": SECONDS}, "tracking")


def test_of_many_columns_the_named_ones_are_the_series():
    columns = {f"{field} {ticker}": WIDE[ticker] for field in ("Close", "Volume") for ticker in TICKERS[:2]}
    assert guessed({"Date": DAYS, **columns}, "volatility")["series"] == ["Close BBB", "Close AAA"]
    assert guessed(WIDE.with_columns(month=pl.col("date").dt.month()), "volatility")["series"] == TICKERS
