"""Tables in the layouts, and with the flaws, that people bring."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from estimation import InputError, volatility
from estimation.analyses import bad_values, catalogue, run
from estimation.core.time_axis import TimeAxis
from estimation.data import read

NOISE = np.random.default_rng(0).standard_normal(1_800)
WALK = np.cumsum(NOISE)
RETURNS = volatility.simulate(volatility.Coefficients(0.05, 0.08, 0.88), 600, seed=1).samples
WEEKDAYS = np.busday_offset("2015-01-02", np.arange(600))
DAYS = np.datetime64("2020-01-01") + np.arange(1_100)
MONTHS = np.arange("2001-01", "2006-01", dtype="datetime64[M]").astype("datetime64[D]")
SEASONAL = WALK[:60] + np.resize(9 * NOISE[-12:], 60)
COUNTS = np.random.default_rng(1).poisson(20, 720)
COUNTRIES = pl.DataFrame(
    {
        "Entity": np.repeat([f"Land {number}" for number in range(60)], 30),
        "Code": pl.Series([None, None, *(f"L{number}" for number in range(58))]).gather(np.arange(1_800) // 30),
        "Year": np.tile(np.arange(1990, 2020), 60),
        "Life expectancy": 200 + WALK,
    }
)


def plan_of(table, inputs=None, **settings):
    return catalogue.planned("auto", read(table), inputs or {}, settings, 0)[1]


def said(report):
    return " ".join([*report.findings, *report.warnings])


def three_series(labels):
    return pl.DataFrame({"date": np.tile(MONTHS[:30], 3), "y": WALK[:90]}).with_columns(
        label=pl.Series(labels).gather(np.arange(90) // 30)
    )


PANELS = {
    "stores and items with numbers": (
        {
            "date": np.tile(DAYS[:120], 6),
            "store": np.repeat([1, 2], 360),
            "item": np.tile(np.repeat([1, 2, 3], 120), 2),
            "sales": COUNTS,
        },
        {"store", "item"},
    ),
    "stores and families": (
        {
            "date": np.repeat(DAYS[:120], 6),
            "store_nbr": np.tile(np.repeat([1, 2], 3), 120),
            "family": np.tile(["A", "B", "C"], 240),
            "sales": COUNTS,
        },
        {"store_nbr", "family"},
    ),
    "codes that a few lack": (COUNTRIES, {"Entity"}),
    "a missing label": (three_series(["a", None, "b"]), {"label"}),
    "dates as labels": (three_series(DAYS[:3]), {"label"}),
}


@pytest.mark.parametrize(("table", "keys"), PANELS.values(), ids=PANELS)
def test_labels_are_told_from_what_was_measured(table, keys):
    inputs = plan_of(table).inputs
    assert (set(inputs["group"]), len(inputs["observations"])) == (keys, 1)


def test_years_that_start_again_are_the_time_when_the_user_picks_the_series():
    alone = run("state-space", COUNTRIES.filter(Entity="Land 7"))
    picked = run("state-space", COUNTRIES, settings={"where": {"Entity": "Land 7"}})
    assert picked.tables["forecast"].equals(alone.tables["forecast"])
    assert plan_of(COUNTRIES, {"group": "Entity"}).inputs["time"] == "Year"


def test_labels_with_commas_do_not_merge():
    table = three_series(["x, y", "x", '"x']).with_columns(
        other=pl.Series(["z", "y, z", "z"]).gather(np.arange(90) // 30)
    )
    labels = run("state-space", table, inputs={"group": ["label", "other"]}).tables["groups"]["group"]
    assert labels.to_list() == ['"x, y", z', 'x, "y, z"', '"""x", z']


def test_a_series_that_ends_before_the_range_does_not_stop_auto():
    table = three_series(["a", "b", "c"]).filter((pl.col("label") != "a") | (pl.col("date") < date(2002, 6, 1)))
    errors = run("auto", table, settings={"first_time": "2002-07"}).tables["groups"]["error"]
    assert errors.is_not_null().to_list() == [True, False, False]


def test_where_takes_1_for_true_and_auto_names_a_fault_in_it_once():
    table = three_series([True, False, False])
    assert run("auto", table, settings={"where": {"label": 1}}).metrics["observations"] == 30
    with pytest.raises(InputError) as refusal:
        run("auto", table, settings={"where": {"label": 2}})
    assert list(refusal.value.problems) == ["settings.where"]


def test_rows_that_are_listed_twice_count_once():
    rows = np.r_[0:34, 30:60]
    twice, once = (run("auto", {"date": MONTHS[taken], "y": SEASONAL[taken]}) for taken in (rows, np.arange(60)))
    assert (twice.parameters, twice.metrics["period"]) == (once.parameters, 12)
    assert "rows 35, 36, 37 and" in said(twice)


@pytest.mark.parametrize("analysis", ["auto", "volatility", "state-space", "market-efficiency"])
def test_values_at_the_end_of_the_numbers_are_refused(analysis):
    with pytest.raises(InputError, match="too large"):
        run(analysis, {"date": WEEKDAYS, "y": np.tanh(RETURNS) * 1e308})


def test_a_crash_stays_in_returns_as_it_does_in_prices_and_a_price_among_them_does_not():
    def left_out(value):
        returns = np.where(np.arange(600) == 300, value, RETURNS)
        return "bad_values" in run("volatility", {"date": WEEKDAYS, "return": returns}).tables

    assert (left_out(-25), left_out(150)) == (False, True)


def test_a_takeover_bid_is_no_reverse_split():
    assert not bad_values.splits(np.cumsum(RETURNS) / 100 + np.log(1.5) * (np.arange(600) >= 300))


def test_a_split_just_before_the_end_is_fitted_and_doubted():
    prices = 50 * np.exp(np.cumsum(RETURNS) / 100) / np.where(np.arange(600) < 598, 1, 2)
    assert run("volatility", {"date": WEEKDAYS, "close": prices}).doubts


@pytest.mark.parametrize(
    ("name", "values", "is_rate"),
    [
        ("10y yield", 3 + np.cumsum(RETURNS) / 50, True),
        ("DGS3MO", np.abs(np.linspace(2, 0, 600).clip(0.2) + np.cumsum(RETURNS) / 100) + 0.01, True),
        ("close", 20 * np.exp(np.cumsum(RETURNS / 50 - 0.006)), False),
    ],
)
def test_an_interest_rate_moves_in_points_and_a_cheap_share_in_percent(name, values, is_rate):
    words = said(run("volatility", {"date": WEEKDAYS, name: values}))
    assert ("interest rate" in words, "annualised" in words) == (is_rate, not is_rate)


def test_a_band_below_zero_is_owned_up_to_for_counts():
    counts = np.random.default_rng(2).poisson(0.5, 200)
    assert "never negative" in said(run("auto", {"date": DAYS[:200], "units": counts}))
    assert "never negative" not in said(run("auto", {"date": DAYS[:200], "units": COUNTS[:200]}))


def test_a_long_season_is_named_with_a_remedy_that_works():
    times = np.datetime64("2021-01-01T00:00:00", "us") + np.arange(720) * np.timedelta64(10, "m")
    table = {"time": times, "temperature": 20 + 5 * np.sin(np.arange(720) * np.pi / 72) + NOISE[:720] / 5}
    assert "every 144 rows, which this model ignores" in run("state-space", table).doubts[0]
    assert run("state-space", table, settings={"model": "auto"}).metrics["period"] == 144
    assert not run("state-space", table | {"temperature": WALK[:720]}).doubts


def test_a_level_that_is_known_exactly_has_no_band_and_logarithms_are_named():
    smooth = {"y": np.exp(np.convolve(WALK[:100], np.ones(4) / 40, "valid"))}
    finding = run("state-space", smooth, settings={"transform": "log"}).findings
    level = next(words for words in finding if words.startswith("The level (in logarithms) moves"))
    assert "band" not in level


def test_a_wild_value_hides_no_season():
    assert run("auto", {"date": MONTHS, "y": np.where(np.arange(60) == 30, 1e4, SEASONAL)}).metrics["period"] == 12


def test_fiscal_quarters_and_expiries_keep_their_weekday():
    months = np.arange("2010-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    third_fridays = np.busday_offset(months, 2, "forward", weekmask="Fri")
    last_saturdays = np.busday_offset(months[::3] - 1, 0, "backward", weekmask="Sat")
    for dates in (third_fridays, last_saturdays):
        errors = (TimeAxis(dates[:-12]).future(12) - dates[-12:]) / np.timedelta64(1, "D")
        assert set(errors) <= {-7, 0, 7}
        assert np.count_nonzero(errors) <= 2
