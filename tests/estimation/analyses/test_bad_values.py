import arch.data.nasdaq
import arch.data.sp500
import arch.data.wti
import numpy as np
import pytest
from statsmodels import datasets

from estimation import volatility
from estimation.analyses import bad_values, run
from estimation.analyses.trust import CAUTION

RETURNS = volatility.simulate(volatility.Coefficients(0.05, 0.08, 0.88), 1_000, seed=1).samples
PRICES = 50 * np.exp(np.cumsum(RETURNS) / 100)
DAYS = np.busday_offset("2015-01-02", np.arange(1_000))
KEEP = {"keep_bad_values": True}


def changed(values, where, value):
    values = values.copy()
    values[where] = value
    return values


def analyse(prices, analysis="volatility", **settings):
    return run(analysis, {"date": DAYS, "close": prices}, settings=settings)


def warned(report, words):
    return any(words in warning for warning in report.warnings)


@pytest.mark.parametrize("analysis", ["volatility", "market-efficiency", "state-space"])
@pytest.mark.parametrize("rows", [[600], [0], [300, 301, 302], [100, 110, 800]])
def test_a_mistyped_value_is_the_same_as_a_gap(analysis, rows):
    report, blank = (analyse(changed(PRICES, rows, value), analysis) for value in (10 * PRICES[rows], np.nan))
    assert (report.parameters, report.metrics) == (blank.parameters, blank.metrics)
    table = report.tables["bad_values"]
    assert (table["row"].to_list(), table["value"].to_list()) == (
        [row + 1 for row in rows],
        (10 * PRICES[rows]).tolist(),
    )
    assert (table["time"].to_numpy() == DAYS[rows]).all()
    assert not warned(report, "has no value")
    marks = next(trace for trace in report.figure().data if trace.name == "Left out")
    assert 1 <= len(marks.x) <= len(rows)


@pytest.mark.parametrize(
    ("ratio", "name"), [(4, "4:1 split"), (2, "2:1 split"), (1.5, "3:2 split"), (0.1, "1:10 reverse split")]
)
def test_a_split_is_named_and_its_return_left_out(ratio, name):
    split = PRICES / np.where(np.arange(1_000) < 600, 1, ratio)
    report = analyse(split)
    right = volatility.fit_qmle(changed(RETURNS, 600, np.nan)[1:])
    assert report.metrics["next_variance"] == pytest.approx(right.next_variance, rel=1e-5)
    assert report.tables["bad_values"].select("row", "reason").rows() == [(601, name)]
    assert warned(report, f"{name}, to")

    kept = analyse(split, **KEEP)
    assert "bad_values" not in kept.tables
    assert kept.findings[0].startswith(f"{CAUTION} The sample in row 601")
    assert "caught the clustering" not in " ".join(kept.findings)


def test_a_lone_negative_price_is_skipped_and_a_spread_that_crosses_zero_is_not():
    report = analyse(changed(PRICES, 700, -5))
    assert report.parameters == analyse(changed(PRICES, 700, np.nan)).parameters
    assert report.tables["bad_values"]["reason"].to_list() == ["Impossible price"]
    for other in (analyse(changed(PRICES, 700, -5), **KEEP), analyse(PRICES - np.sort(PRICES)[1] + 0.01)):
        assert "bad_values" not in other.tables
        assert not warned(other, "looks like prices")


@pytest.mark.parametrize(
    ("package", "column"), [(arch.data.wti, "DCOILWTICO"), (arch.data.sp500, "Close"), (arch.data.nasdaq, "Close")]
)
def test_real_crashes_stay_in(package, column):
    """Oil fell by a third on 17 January 1991, which is the ratio of a split of 3 for 2."""
    prices = package.load()[column].dropna()
    for series in (prices, 100 * np.log(prices).diff().dropna()):
        assert "bad_values" not in run("volatility", series.rename("value")).tables


def test_a_fall_that_stirs_the_market_up_is_a_crash_whatever_its_ratio():
    stormy = RETURNS * np.where(np.arange(1_000) > 600, 4, 1)
    prices = 50 * np.exp(np.cumsum(changed(stormy, 600, -100 * np.log(2))) / 100)
    assert "bad_values" not in analyse(prices).tables


def test_a_crash_on_the_last_day_stays_and_is_not_contradicted():
    report = analyse(changed(PRICES, -1, 0.85 * PRICES[-2]))
    assert "bad_values" not in report.tables
    assert "higher than at any time" in " ".join(report.findings)
    assert report.doubts


def test_heavy_tails_and_real_peaks_are_seldom_taken_for_mistakes():
    generator = np.random.default_rng(0)
    found = [len(bad_values.wild_values(generator.standard_t(4, 2_500), False, lambda: None)) > 0 for _ in range(300)]
    assert np.mean(found) <= 0.02
    yearly_peak = generator.standard_normal(24) + 80 * (np.arange(24) % 12 == 5)
    assert not len(bad_values.wild_values(yearly_peak, False, lambda: 12))
    for values in (datasets.sunspots.load_pandas().endog, datasets.nile.load_pandas().endog):
        assert not len(bad_values.wild_values(values.to_numpy(), False, lambda: None))


def test_a_value_that_a_regressor_may_explain_is_kept():
    pulse = changed(np.zeros(1_000), 400, 1)
    report = run(
        "state-space", {"y": RETURNS + 500 * pulse, "x": pulse}, inputs={"observations": "y", "regressors": "x"}
    )
    assert "bad_values" not in report.tables


def test_a_missed_trend_is_said_first_and_nothing_reassures():
    growing = {"year": np.arange(1990, 2020), "y": 100 * np.exp(np.cumsum(0.03 + RETURNS[:30] / 200))}
    report = run("state-space", growing)
    assert report.findings[0].startswith(f"{CAUTION} The series keeps rising, by about 3")
    assert report.summary()["doubts"] == [report.findings[0].removeprefix(f"{CAUTION} ")]
    assert "pass the tests" not in " ".join(report.findings)
    assert run("state-space", growing, settings={"model": "local-linear-trend"}).doubts == []
