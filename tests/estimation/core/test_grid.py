import numpy as np
import pandas as pd
import pytest

from estimation.core.time_axis import TimeAxis

RULES = {
    "YS": ("year", None, None),
    "QE": ("quarter", 4, 4),
    "MS": ("month", 12, 12),
    "BME": ("month", 12, 12),
    "W-FRI": ("week", 52, 52),
    "D": ("day", 365, 7),
    "B": ("trading day", 252, 5),
    "h": ("hour", 8_760, 24),
    "bh": ("hour", 2_016, 8),
    "15min": ("step", 35_040, 96),
    "4ms": ("step", None, None),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rule", RULES)
def test_absent_rows_hide_no_calendar(rule, seed):
    times = pd.date_range("1900-01-01", periods=260, freq=rule).to_numpy()
    is_present = np.random.default_rng(seed).random(250) > 0.1
    is_present[[0, -1]] = True
    axis = TimeAxis(times[:250][is_present])
    assert (axis.calendar.noun, axis.calendar.in_a_year, axis.season) == RULES[rule]
    assert axis.grid.positions.tolist() == np.flatnonzero(is_present).tolist()
    np.testing.assert_array_equal(axis.at_steps(np.flatnonzero(~is_present)), times[:250][~is_present])
    np.testing.assert_array_equal(axis.future(10), times[250:])


STAMPS = {
    "a steady clock with jitter": lambda ticks, generator: (ticks + generator.uniform(-0.25, 0.25, len(ticks))) / 250,
    "a logger that sleeps": lambda ticks, generator: 1.03 * ticks + np.cumsum(generator.normal(0, 0.05, len(ticks))),
    "milliseconds at 256 Hz": lambda ticks, generator: np.round(ticks / 256, 3),
    "years with two decimals": lambda ticks, generator: np.round(1950 + ticks / 12, 2),
}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_each_row_finds_its_step_despite_jitter(stamp, seed):
    generator = np.random.default_rng(seed)
    ticks = np.delete(np.arange(600), generator.choice(np.arange(1, 599), 12, replace=False))
    assert TimeAxis(stamp(ticks, generator)).grid.positions.tolist() == ticks.tolist()


def test_stamps_that_are_coarse_beside_the_step_show_no_absent_rows():
    grid = TimeAxis(np.round(np.arange(300) / 600, 3)).grid
    assert (grid.absent, grid.length) == (0, pytest.approx(1 / 600, rel=1e-3))


@pytest.mark.parametrize("rows", [40, 400])
def test_random_times_have_no_grid(rows):
    found = [TimeAxis(np.cumsum(np.random.default_rng(seed).exponential(1, rows))).grid for seed in range(100)]
    assert found == [None] * 100


def test_four_weeks_are_no_month_and_years_may_be_numbers():
    assert TimeAxis(np.datetime64("2020-01-06") + 28 * np.arange(30)).future(1) == np.datetime64("2022-04-25")
    assert [TimeAxis(1950 + np.arange(40) / n).calendar.noun for n in (1, 4, 12)] == ["year", "quarter", "month"]


def test_a_last_row_for_the_unfinished_month_has_no_step_of_its_own():
    months = np.arange("2015-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    axis = TimeAxis(np.append(months, np.datetime64("2019-12-13")))
    assert (np.flatnonzero(axis.grid.is_stray).tolist(), axis.future(1)) == ([60], np.datetime64("2020-01-01"))


def test_every_other_trading_day_is_not_annualised_as_each():
    assert TimeAxis(np.busday_offset("2020-01-02", np.arange(0, 600, 2))).calendar.in_a_year is None
