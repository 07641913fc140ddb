"""A model of returns as practitioners read it: the choice, the asymmetry, the tails, and volatility by the year."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from estimation import volatility
from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.charts import ahead_label, time_charts
from estimation.analyses.report import Columns, Report, as_tables
from estimation.analyses.residuals import p_value_in_words
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Chart, Level, Line, LineChart, Listing
from estimation.analyses.volatility.fitting import Fit
from estimation.analyses.volatility.inputs import Prepared
from estimation.core.arrays import Floats
from estimation.core.estimates import Estimate
from estimation.core.grid import DAY
from estimation.core.wording import figure
from estimation.volatility.fits import Past, future_of, past_of
from estimation.volatility.fitting import MANY_ZEROS, NOT_CONVERGED, PERVERSE, share_of_zeros
from estimation.volatility.parameters import LEAST_NU, MOST_NU

SIZE = 0.05
LARGE_SHOCK, SHOWN_SHOCK = 3, 5  # in usual volatilities
HEAVY_NU, NO_KURTOSIS = 30, 4
LOW_SQUARES = 0.8  # the mean squared residual, which should be 1
QUANTILES, TAIL_QUANTILES = 100, 40
MOST_TIMES_OF_DAY, LEAST_DAYS, UNEVEN_DAY = 48, 10, 1.5
# These describe the variance as the paper does, and step back in a report about risk.
DETAILS = ("series", "variance", "coefficients", "omega", "unconditional")

RETURNS_GLOSSARY = {
    "gamma": "Asymmetry between falls and rises",
    "nu": "Degrees of freedom of the tails",
    "skew": "Skew of the shocks",
    "ar1": "Weight of the last sample in the mean",
    "is_egarch": "The chosen model is EGARCH",
    "annual_volatility": "Volatility of the next step, annualised",
}


def as_returns(report: Report, data: Prepared, fit: Fit, long_run: float | None) -> Report:
    past, scale = past_of(fit), math.sqrt(data.in_a_year or 1)
    usual = float(np.median(past.variances))
    surprises = np.linspace(-SHOWN_SHOCK, SHOWN_SHOCK, 20 * SHOWN_SHOCK + 1) * math.sqrt(usual)
    impact = scale * np.sqrt(future_of(fit, 1).process.news_impact(surprises, usual))
    columns = {"news_impact": {"surprise": surprises, "volatility": impact}, "quantiles": _quantile_columns(past)}
    tables = report.tables | as_tables(columns) | _in_volatilities(report, data, scale)
    metrics, findings, listings = dict(report.metrics), [], list(report.listings)
    if data.in_a_year:
        metrics["annual_volatility"] = scale * (report.metrics["next_volatility"] or 0.0)
    if isinstance(fit, volatility.FitResult):
        findings = [
            *_choice(data, fit),
            *_asymmetry(data, fit, surprises, impact, scale * math.sqrt(usual)),
            *_tails(fit),
        ]
        if len(fit.candidates) > 1:
            tables["candidates"], metrics["is_egarch"] = _candidates(fit), fit.model == "egarch"
            listings.append(CANDIDATES)
    details = [chart.model_copy(update={"diagnostic": True}) for chart in report.charts if chart.name in DETAILS]
    diagnostics = [chart for chart in report.charts if chart.diagnostic]
    return replace(
        report,
        findings=[report.findings[0], *findings, *report.findings[1:]],
        warnings=[
            *report.warnings,
            *_flaws(fit),
            *_overstated(past),
            *_zeros(data),
            *_daily_pattern(data, past.residuals),
        ],
        metrics=metrics,
        tables=tables,
        charts=[*_charts(data, scale * math.sqrt(long_run) if long_run else None), *diagnostics, *details],
        listings=listings,
    )


def _in_volatilities(report: Report, data: Prepared, scale: float) -> dict[str, pl.DataFrame]:
    """Columns named annual_volatility, or without a calendar plain ones. The forecast joins the last estimate."""
    name, tables = _volatility_column(data), report.tables
    outlook = {column.name: scale * np.sqrt(column.to_numpy()) for column in tables["outlook"][:, 1:]}
    last = np.flatnonzero(~np.isnan(outlook["past_variance"]))[-1]
    forecast = np.array([outlook[column] for column in ("variance", "variance_lower", "variance_upper")])
    forecast[:, last] = outlook["past_variance"][last]
    added = as_tables({"outlook": {f"past_{name}": outlook["past_variance"], **with_edges(name, *forecast)}})
    in_a_year = {
        table: tables[table].with_columns((scale * pl.col("volatility")).alias(name))
        for table in ("variance", "forecast")
    }
    return in_a_year | {"outlook": tables["outlook"].hstack(added["outlook"])}


def _volatility_column(data: Prepared) -> str:
    return "annual_volatility" if data.in_a_year else "volatility"


def _quantile_columns(past: Past) -> Columns:
    """All of both tails, and some of the middle."""
    residuals = np.sort(past.residuals[np.isfinite(past.residuals)])
    count, tail = len(residuals), np.arange(min(TAIL_QUANTILES, len(residuals)))
    ranks = np.unique([*tail, *np.linspace(0, count - 1, QUANTILES).astype(int), *(count - 1 - tail)])
    expected = past.fitted_law.quantiles((ranks + 0.5) / count)
    return {"expected": expected, "residual": residuals[ranks], "perfect_fit": expected}


def _candidates(fit: volatility.FitResult) -> pl.DataFrame:
    names = ("model", "distribution", "parameter_count", "log_likelihood", "aic", "bic", "flaw")
    table = pl.DataFrame(
        {name: [getattr(one, name) for one in fit.candidates] for name in names},
        {**dict.fromkeys(names), "flaw": pl.String},
    )
    return table.with_columns(bic_difference=pl.col("bic") - fit.bic, chosen=pl.int_range(pl.len()) == 0)


CANDIDATES = Listing(
    title="The models that were tried",
    caption="The first was chosen. A lower BIC is better, and a difference of 10 or more is strong evidence.",
    table="candidates",
    columns={
        "model": "Model",
        "distribution": "Distribution",
        "parameter_count": "Parameters",
        "log_likelihood": "Log-likelihood",
        "bic": "BIC",
        "bic_difference": "Above the chosen one's",
        "flaw": "Passed over because",
    },
)


def _title(data: Prepared, candidate: volatility.Candidate) -> str:
    assert data.request
    return replace(data.request.models[0], variance=candidate.model, distribution=candidate.distribution).title


def _choice(data: Prepared, fit: volatility.FitResult) -> list[str]:
    chosen, *others = fit.candidates
    if not others:
        return [f"The model is {_title(data, chosen)}."]
    choice = f"Of {len(fit.candidates)} models, {_title(data, chosen)} has the lowest BIC"
    if any(one.bic < chosen.bic for one in others):
        choice += " among those without a flaw"
    plain = next((one for one in others if (one.model, one.distribution) == ("garch", "normal")), None)
    if plain and plain.bic > chosen.bic:
        choice += f", {figure(plain.bic - chosen.bic, 2)} below that of the Gaussian GARCH"
    return [f"{choice}."]


def _p_value(estimate: Estimate | None) -> float:
    """That the parameter is 0. One without an error gives no evidence."""
    if estimate is None or not estimate.robust_std_error:
        return 1.0
    return 2 * float(special.ndtr(-abs(estimate.value) / estimate.robust_std_error))


def _asymmetry(data: Prepared, fit: volatility.FitResult, surprises: Floats, impact: Floats, usual: float) -> list[str]:
    if not (gamma := fit.estimates.get("gamma")) or not gamma.robust_std_error:
        return []
    evidence = f"gamma = {figure(gamma.value, 2)}, {p_value_in_words(p_value := _p_value(gamma))}"
    if p_value >= SIZE:
        return [f"No difference was found between the effects of falls and of rises ({evidence})."]
    place = 10 * (SHOWN_SHOCK - LARGE_SHOCK)
    fall, rise, unit = impact[place], impact[-1 - place], data.unit
    more, less = ("Falls", "rises") if fall > rise else ("Rises", "falls")
    return [
        f"{more} stir the volatility more than {less} do ({evidence}). From its usual {figure(usual)}{unit}"
        f"{' a year' * bool(data.in_a_year)}, a fall of {figure(-surprises[place], 2)}{unit} takes it to "
        f"{figure(fall)}{unit}, and the same rise to {figure(rise)}{unit}."
    ]


def _tails(fit: volatility.FitResult) -> list[str]:
    if not (nu := fit.estimates.get("nu")) or not (nu.std_error or nu.value > MOST_NU - 1):
        return []
    # The test is on 1 / nu, which is 0 for the normal.
    is_heavy = nu.value < HEAVY_NU and _p_value(nu) < SIZE
    tails = "heavy tails" if is_heavy else "tails that are not clearly heavier than the normal's"
    lean, skew = "", fit.estimates.get("skew")
    if skew and _p_value(skew) < SIZE:
        lean = f", and a longer tail of {'losses' if skew.value < 0 else 'gains'} (skew = {figure(skew.value, 2)})"
    return [f"The shocks have {tails} (nu = {figure(nu.value, 2)}){lean}."]


def _flaws(fit: Fit) -> list[str]:
    if not isinstance(fit, volatility.FitResult) or (flaw := fit.candidates[0].flaw) in (None, NOT_CONVERGED):
        return []
    return [(Caveat if flaw == PERVERSE else Doubt)(f"The fitted model has a flaw: {flaw}.")]


def _overstated(past: Past) -> list[str]:
    if past.fitted_law.nu < LEAST_NU + 1e-9:
        return [
            Caveat(
                "The tails are so heavy that the variance may be infinite. Read the value at risk, not the volatility."
            )
        ]
    if past.fitted_law.nu > NO_KURTOSIS or (ratio := float(np.nanmean(past.residuals**2))) > LOW_SQUARES:
        return []
    return [
        f"With tails this heavy, much of the variance lies in shocks too rare to have been seen. So the samples have "
        f"varied {1 - math.sqrt(ratio):.0%} less than the volatility says. The value at risk allows for that."
    ]


def _zeros(data: Prepared) -> list[str]:
    if (share := share_of_zeros(data.samples)) < MANY_ZEROS:
        return []
    return [
        Caveat(
            f"{share:.0%} of the samples are exactly 0, as with thin trading or a coarse tick. No distribution here "
            "allows for that. Try risk_method = historical, or rows that are further apart."
        )
    ]


def _daily_pattern(data: Prepared, residuals: Floats) -> list[str]:
    """Within a day, markets are stormy at the same hours, and after the night's closure."""
    selection, known = data.selection, np.isfinite(residuals)
    if not selection.has_dates or not 0 < selection.time_axis.usual_interval < DAY / 2:
        return []
    minutes = selection.time.to_numpy()[known].astype("datetime64[m]").astype(np.int64) % 1_440
    times, which = np.unique(minutes, return_inverse=True)
    if len(times) > MOST_TIMES_OF_DAY:
        # A row after a closure stays apart from the rest of its half hour.
        is_opening = np.append(False, selection.time_axis.intervals > 10 * selection.time_axis.usual_interval)[known]
        times, which = np.unique(np.where(is_opening, minutes, minutes // 30 * 30 + 0.5), return_inverse=True)
    counts, sizes = np.bincount(which), np.abs(residuals[known])
    means = np.bincount(which, sizes) / counts
    evidence = np.where(counts >= LEAST_DAYS, (means - sizes.mean()) * np.sqrt(counts) / sizes.std(), 0.0)
    worst = int(evidence.argmax())
    if means[worst] < UNEVEN_DAY * sizes.mean() or special.ndtr(-evidence[worst]) * len(times) > 1e-4:
        return []
    hour, minute = divmod(int(times[worst]), 60)
    return [
        Caveat(
            f"The volatility has a daily pattern that the model lacks: at about {hour:02}:{minute:02} the shocks are "
            f"{figure(means[worst] / sizes.mean(), 2)} times their usual size, so the limit is too low then. Give a "
            "column that marks such times as a variance regressor, or use daily rows."
        )
    ]


def _charts(data: Prepared, long_run: float | None) -> list[Chart]:
    name, unit = _volatility_column(data), data.unit or "data units"
    label = f"Volatility ({unit}{' a year' * bool(data.in_a_year)})"
    levels = [Level(value=long_run, label="Long-run volatility")] if long_run else []
    return [
        time_charts(data.selection)(
            name="volatility",
            title="Volatility",
            caption="The standard deviation of each return. It rises in stormy spells, and falls back in calm ones.",
            table="variance",
            y_label=label,
            lines=[Line(label="Volatility", column=name)],
            levels=levels,
        ),
        LineChart(
            name="forecast",
            title="Volatility forecast",
            caption="The root of the expected variance. The band holds 95% of simulated futures.",
            table="outlook",
            x_label=ahead_label(data.selection),
            y_label=label,
            lines=[Line(label="Volatility", column=f"past_{name}", style="data"), banded_line("Forecast", name)],
            levels=levels,
        ),
        LineChart(
            name="news-impact",
            title="News impact",
            caption="The next step's volatility after a return, starting from the median volatility.",
            table="news_impact",
            x_label=f"Return less its mean ({unit})",
            y_label=label,
            lines=[Line(label="Next volatility", column="volatility")],
        ),
        LineChart(
            name="quantiles",
            title="Quantiles of the residuals",
            caption="The points should follow the line. If they fall below it on the left, losses are underrated.",
            table="quantiles",
            x_label="Quantile of the fitted distribution",
            y_label="Standardised residual",
            lines=[
                Line(label="Residuals", column="residual", style="points"),
                Line(label="A perfect fit", column="perfect_fit", style="data"),
            ],
        ),
    ]
