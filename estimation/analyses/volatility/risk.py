"""Value at risk in tables, figures, words and a chart: for each past row, for the rows ahead, and how it has held."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimation import volatility
from estimation.analyses.charts import ahead_label, time_charts, value_label
from estimation.analyses.report import Columns, Metrics, Report, as_tables
from estimation.analyses.residuals import p_value_in_words
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Chart, Line, LineChart, Listing
from estimation.analyses.volatility.backtests import RIVAL, WithheldRisk
from estimation.analyses.volatility.fitting import Fit
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.models import LEAST_TESTED, VolatilitySettings
from estimation.analyses.wording import percent
from estimation.core.arrays import Floats
from estimation.core.wording import counted, figure
from estimation.volatility.risk import Coverage, coverage

SIZE = 0.05  # of each test
# Beyond these the limit is no use: so many times the stated rate of hits, and so small a p-value.
FAR_TOO_OFTEN, BEYOND_DOUBT = 3.0, 0.001
LEAST_EXPECTED_HITS = 5
LARGE_LOSS = 20  # in percent. From here on a log return is visibly more than the fall in price
ODDS = {10: "ten", 20: "twenty", 40: "forty", 50: "fifty", 100: "a hundred", 200: "two hundred", 1_000: "a thousand"}

RISK_GLOSSARY = {
    "value_at_risk": "Value at risk of the next step",
    "expected_shortfall": "Expected shortfall of the next step",
    "total_value_at_risk": "Value at risk over the horizon",
    "total_expected_shortfall": "Expected shortfall over the horizon",
    "fitted_hit_rate": "Share of fitted rows that crossed the limit",
    "hit_rate": "Share of withheld rows that crossed the limit",
    "hits": "Withheld rows that crossed the limit",
    "kupiec_p_value": "Kupiec's p-value: the rate of crossings is right",
    "independence_p_value": "Christoffersen's p-value: crossings are independent",
    "christoffersen_p_value": "Christoffersen's p-value: both hold",
    "shortfall_ratio": "Losses beyond the limit, over their expected shortfall",
    "qlike": "QLIKE one step ahead, on the withheld rows",
    "rival_qlike": "The same for an exponentially weighted average",
    "qlike_p_value": "Diebold and Mariano's p-value: the two are equal",
}


@dataclass(frozen=True, eq=False)
class _Record:
    """How the limit held: in the withheld rows if there are any, and else in the fitted ones."""

    tests: Coverage
    chance: float
    withheld: WithheldRisk | None

    @property
    def rate(self) -> float:
        return self.tests.hits / self.tests.steps

    @property
    def is_too_often(self) -> bool:
        return self.tests.kupiec < SIZE and self.rate > self.chance


def with_risk(
    report: Report, data: Prepared, fit: Fit, settings: VolatilitySettings, withheld: WithheldRisk | None, seed: int
) -> Report:
    """It leads a report that was asked about it. Any other gets a last finding, and no table to store."""
    chance, samples = settings.chance, data.samples.real
    past = fit.risk(chance, settings.risk_method)
    steps = settings.horizon if data.is_about_risk else 1
    ahead = fit.forecast_risk(steps, chance, settings.risk_method, seed=seed, **data.regressors_ahead)
    record = _Record(coverage(_hits(samples, past), chance), chance, None)
    metrics: Metrics = {
        **{name: float(getattr(ahead, name)[0]) for name in ("value_at_risk", "expected_shortfall")},
        "fitted_hit_rate": record.rate,
    }
    if not data.is_about_risk:
        advice = " Try model = auto, which allows for heavy tails." * (
            record.is_too_often and settings.method == "qmle"
        )
        findings = [*report.findings, _headline(data, ahead, record) + advice]
        return replace(report, findings=findings, metrics=report.metrics | metrics)

    metrics |= {name: float(getattr(ahead, name)[-1]) for name in ("total_value_at_risk", "total_expected_shortfall")}
    if withheld:
        hits = _hits(samples[withheld.first :], withheld.risk)
        record = _Record(coverage(hits, chance), chance, withheld)
        metrics |= _test_metrics(
            record, withheld, (-samples[withheld.first :] / withheld.risk.expected_shortfall)[hits == 1]
        )
        past.value_at_risk[withheld.first :] = withheld.risk.value_at_risk
        past.expected_shortfall[withheld.first :] = withheld.risk.expected_shortfall

    return replace(
        report,
        findings=[_headline(data, ahead, record), _outlook(data, ahead), *_verdict(data, record), *report.findings],
        metrics=report.metrics | metrics,
        tables=report.tables
        | as_tables({"risk": _risk_columns(data, past, withheld), "risk_forecast": _ahead_columns(data, ahead)}),
        warnings=[*report.warnings, *_warnings(data, record, settings, fit.observations)],
        charts=[
            _chart(data, chance, withheld),
            *report.charts[:2],
            *_ahead_charts(data, chance, settings.horizon),
            *report.charts[2:],
        ],
        listings=[*report.listings, _listing(data, chance)],
    )


def _hits(samples: Floats, risk: volatility.Risk) -> Floats:
    margins = samples + risk.value_at_risk
    return np.where(np.isnan(margins), np.nan, margins < 0)


def _test_metrics(record: _Record, withheld: WithheldRisk, shortfalls: Floats) -> Metrics:
    return {
        "hit_rate": record.rate,
        "hits": record.tests.hits,
        "kupiec_p_value": record.tests.kupiec,
        "independence_p_value": record.tests.independence,
        "christoffersen_p_value": record.tests.conditional,
        "shortfall_ratio": float(shortfalls.mean()) if len(shortfalls) else None,
        "qlike": float(withheld.qlike),
        "rival_qlike": float(withheld.rival_qlike),
        "qlike_p_value": withheld.qlike_p_value,
    }


def _risk_columns(data: Prepared, past: volatility.Risk, withheld: WithheldRisk | None) -> Columns:
    samples, limit = data.samples.real, -past.value_at_risk
    columns: Columns = {**data.selection.axis(), "sample": samples}
    columns |= {"value_at_risk": past.value_at_risk, "expected_shortfall": past.expected_shortfall}
    columns |= {"limit": limit, "crossing": np.where(samples < limit, samples, np.nan)}
    if withheld:
        is_withheld = np.arange(len(samples)) >= withheld.first
        columns |= {"limit": np.where(is_withheld, np.nan, limit), "withheld": is_withheld}
        columns["withheld_limit"] = np.where(is_withheld, limit, np.nan)
    return columns


def _ahead_columns(data: Prepared, ahead: volatility.RiskForecast) -> Columns:
    steps = len(ahead.value_at_risk)
    names = ("value_at_risk", "expected_shortfall", "total_value_at_risk", "total_expected_shortfall")
    losses = {name: getattr(ahead, name) for name in names}
    return data.selection.future_axis(steps) | {"steps_ahead": np.arange(1, steps + 1)} | losses


def _noun(data: Prepared) -> str:
    return data.selection.calendar.noun.removeprefix("trading ")


def _amount(data: Prepared, loss: float) -> str:
    if not data.unit:
        return figure(loss)
    in_price = f" ({figure(-100 * math.expm1(-loss / 100), 2)}% of the price)" if loss >= LARGE_LOSS else ""
    return f"{figure(loss, 2)}%{in_price}"


def _share(rate: float) -> str:
    return f"{figure(100 * rate, 2)}%"


def _headline(data: Prepared, ahead: volatility.RiskForecast, record: _Record) -> str:
    noun, odds, loss = _noun(data), round(1 / record.chance), ahead.value_at_risk[0]
    often = f"one {noun} in {ODDS.get(odds, f'{odds:,}')}"
    if abs(odds * record.chance - 1) > 1e-9:
        often = f"{percent(record.chance)} of {noun}s"
    event = f"A loss of more than {_amount(data, loss)}" if loss > 0 else f"A gain of less than {_amount(data, -loss)}"
    rows = "fitted rows"
    if record.withheld:
        in_a_year = data.selection.calendar.in_a_year
        rows = "withheld years" if in_a_year and record.tests.steps > 1.5 * in_a_year else "withheld rows"
    held = f"was crossed on {_share(record.rate)} of {noun}s" if record.tests.hits else "was never crossed"
    verdict = ", which is too often" * record.is_too_often
    return f"{event} is expected on {often}. In the {rows} that limit {held}{verdict}."


def _outlook(data: Prepared, ahead: volatility.RiskForecast) -> str:
    noun, steps = data.selection.calendar.noun, len(ahead.value_at_risk)
    given = ", given the regressors" * ("regressors" in data.selection)
    outlook = (
        f"That value at risk is for the next {noun}{given}, and moves with the volatility. "
        f"Beyond it the mean loss (expected shortfall) is {_amount(data, ahead.expected_shortfall[0])}."
    )
    if steps == 1:
        return outlook
    totals = (_amount(data, losses[-1]) for losses in (ahead.total_value_at_risk, ahead.total_expected_shortfall))
    return f"{outlook} Over the next {counted(steps, noun)} together, they are {' and '.join(totals)}."


def _verdict(data: Prepared, record: _Record) -> list[str]:
    if not (withheld := record.withheld):
        return []
    tests, noun = record.tests, _noun(data)
    is_right = tests.kupiec >= SIZE
    rate = "within chance" if is_right else "too many" if record.is_too_often else "too few, so the limit is cautious"
    verdict = (
        f"From {data.selection.place(withheld.first)} on, each limit came from a fit to earlier rows alone"
        f"{f' ({withheld.fits} fits in all)' * (withheld.fits > 1)}. It was crossed on {tests.hits:,} of "
        f"{counted(tests.steps, noun)}, against {figure(record.chance * tests.steps, 2)} expected: {rate} "
        f"(Kupiec {p_value_in_words(tests.kupiec)})."
    )
    if tests.hits > 1:
        runs = "One crossing tells of the next" if tests.independence < SIZE else "No runs of crossings were found"
        verdict += f" {runs} (Christoffersen {p_value_in_words(tests.independence)})."
    rank = "better than" if withheld.qlike < withheld.rival_qlike else "worse than"
    rank = rank if withheld.qlike_p_value < SIZE else "about as well as"
    losses = f"QLIKE {withheld.qlike:.3f} against {withheld.rival_qlike:.3f}"
    evidence = f"{losses}, Diebold-Mariano {p_value_in_words(withheld.qlike_p_value)}"
    return [verdict, f"One {noun} ahead, the variance was forecast {rank} by {RIVAL} ({evidence})."]


def _warnings(data: Prepared, record: _Record, settings: VolatilitySettings, observations: int) -> list[str]:
    warnings: list[str] = []
    if record.is_too_often:
        often = f"on {_share(record.rate)} of {_noun(data)}s in place of {percent(record.chance)}"
        advice = ""
        if settings.model != "auto" and settings.method == "qmle":
            advice = " Try model = auto."
        elif settings.risk_method != "historical":
            advice = " Try risk_method = historical."
        is_useless = record.rate > FAR_TOO_OFTEN * record.chance and record.tests.kupiec < BEYOND_DOUBT
        warnings.append(
            (Doubt if is_useless else Caveat)(f"The value at risk is too low: it was crossed {often}.{advice}")
        )
    if observations * record.chance < LEAST_EXPECTED_HITS:
        source = "a handful of them" if settings.risk_method == "historical" else "the shape of the distribution"
        few = f"{observations:,} samples hold few losses as rare as {percent(record.chance)}"
        warnings.append(Caveat(f"{few}, so the value at risk rests on {source}."))
    if settings.model == "auto" and settings.holdout is None and not data.backtest:
        warnings.append(
            f"The limit was tested on no withheld rows, since that takes {LEAST_TESTED} returns or a holdout."
        )
    if record.withheld and record.tests.kupiec >= SIZE and record.tests.steps * record.chance < LEAST_EXPECTED_HITS:
        warnings.append("So few crossings are expected in the withheld rows that the tests would miss a modest error.")
    return warnings


def _chart(data: Prepared, chance: float, withheld: WithheldRisk | None) -> Chart:
    caption = f"About {percent(chance)} of the samples should fall below the limit, which follows the ones before."
    lines = [Line(label="Samples", column="sample", style="data"), Line(label="Limit", column="limit")]
    if withheld:
        caption += " In the withheld rows, the model too was fitted to earlier ones alone."
        lines.append(Line(label="Limit in the withheld rows", column="withheld_limit"))
    return time_charts(data.selection)(
        name="risk",
        title=f"The {percent(chance)} value at risk and its crossings",
        caption=caption,
        table="risk",
        y_label=value_label(data.column, data.transform),
        lines=[*lines, Line(label="Crossings", column="crossing", style="marks")],
    )


def _ahead_charts(data: Prepared, chance: float, horizon: int) -> list[Chart]:
    chart = LineChart(
        name="risk-forecast",
        title="Risk of holding on",
        caption=f"The total loss that has a chance of {percent(chance)}, and the mean loss beyond it.",
        table="risk_forecast",
        x_label=ahead_label(data.selection),
        y_label=f"Total loss ({data.unit or 'data units'})",
        lines=[
            Line(label="Value at risk", column="total_value_at_risk"),
            Line(label="Expected shortfall", column="total_expected_shortfall"),
        ],
    )
    return [chart] * (horizon > 1)


def _listing(data: Prepared, chance: float) -> Listing:
    unit = "percent, as log returns" if data.unit else "the data's units"
    return Listing(
        title="Risk ahead",
        caption=f"At {percent(chance)}. Losses are positive, and are in {unit}. All steps but the first are simulated.",
        table="risk_forecast",
        columns={
            **({"time": data.selection.axis_label} if data.selection.has_a_future else {}),
            "steps_ahead": "Steps ahead",
            "value_at_risk": "Value at risk",
            "expected_shortfall": "Expected shortfall",
            "total_value_at_risk": "Value at risk of the total",
            "total_expected_shortfall": "Shortfall of the total",
        },
        folded=True,
    )
