"""The charts and listings of a state-space report."""

from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.columns import band_of, chance_limits
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.tables import suffixes
from estimation.analyses.views import Chart, Line, LineChart, Listing

MOST_STATE_CHARTS = 12
AXIS_LABELS = {"log": "Logarithm of {}", "difference": "Change in {}", "log-returns": "Return on {} (%)"}


def build_charts(data: Prepared, outcome: Outcome, tables: dict[str, pl.DataFrame]) -> list[Chart]:
    over_time = partial(LineChart, x_label=data.selection.axis_label, linked_axis="time")
    signals: list[Chart] = []
    forecasts: list[Chart] = []
    for j, (channel, end) in enumerate(zip(data.channels, suffixes(data), strict=True)):
        y_label, of = AXIS_LABELS.get(data.transform, "{}").format(channel), f": {channel}" if end else ""
        observed = Line(label="Observed", column=f"observed{end}", style="data")
        # Without noise, the signal is the data itself.
        if np.any(outcome.noise_variance[..., j]):
            title, column, label = "Observations and signal", f"signal{end}", "Signal"
            caption = "The signal is the series without its noise, given all the data. Its band is 95%."
        else:
            title, column, label = "Observations and predictions", f"predicted{end}", "Predicted"
            caption = "Each value as predicted from those before it. The band should hold 95% of them."
        lines = [observed, Line(label=label, column=column, band=band_of(column))]
        signals.append(
            over_time(
                name=f"signal{end}", title=title + of, caption=caption, table="signal", y_label=y_label, lines=lines
            )
        )
        forecasts.append(
            LineChart(
                name=f"forecast{end}",
                title=f"Forecast{of}",
                caption="The last observations, and what should follow. The 95% band takes the parameters as known.",
                table="outlook",
                x_label=data.selection.axis_label if data.spacing else "Steps ahead",
                y_label=y_label,
                lines=[observed, Line(label="Forecast", column=f"forecast{end}", band=band_of(f"forecast{end}"))],
            )
        )
    states = [
        over_time(
            name=f"state-{place + 1}",
            title=f"State: {name}",
            caption="Smoothed from all the data, with a 95% band, and filtered from the rows up to each point.",
            table="states",
            y_label=name,
            lines=[
                Line(label="Filtered", column=f"{name}_filtered", style="data"),
                Line(label="Smoothed", column=name, band=band_of(name)),
                *([Line(label="Truth", column=f"true_{name}", style="truth")] if name in data.truth else []),
            ],
        )
        for place, name in enumerate([state.name for state in data.choice.states if state.shown][:MOST_STATE_CHARTS])
    ]
    return [*signals, *forecasts, *states, *_diagnostics(data, tables)]


def _diagnostics(data: Prepared, tables: dict[str, pl.DataFrame]) -> list[Chart]:
    columns = {f"residual{end}": channel for end, channel in zip(suffixes(data), data.channels, strict=True)}
    diagnostic = partial(LineChart, diagnostic=True)
    charts: list[Chart] = [
        diagnostic(
            name="residuals",
            title="Standardised residuals",
            caption="Each prediction's error over its expected size. Their spread should be even, and mostly within 2.",
            table="residuals",
            x_label=data.selection.axis_label,
            y_label="Standard deviations",
            linked_axis="time",
            lines=[Line(label=label, column=column) for column, label in columns.items()],
        )
    ]
    if "diagnostics" not in tables:
        return charts
    return [
        *charts,
        diagnostic(
            name="autocorrelation",
            title="Autocorrelation of the residuals",
            caption="If the model has caught the pattern, nearly all the bars stay within the limits.",
            table="autocorrelation",
            x_label="Lag (steps)",
            y_label="Autocorrelation",
            lines=[Line(label=label, column=column, style="bars") for column, label in columns.items()],
            levels=chance_limits(min(tables["residuals"][column].count() for column in columns)),
        ),
        diagnostic(
            name="quantiles",
            title="Residuals against the normal distribution",
            caption="Gaussian residuals follow the line. Heavy tails bend away from it at both ends.",
            table="quantiles",
            x_label="Normal quantile",
            y_label="Residual quantile",
            lines=[
                Line(label="Normal", column="expected", style="data"),
                *(Line(label=label, column=column, style="points") for column, label in columns.items()),
            ],
        ),
    ]


def build_listings(data: Prepared, tables: dict[str, pl.DataFrame]) -> list[Listing]:
    listings = []
    if "error" in tables["parameters"].columns:
        headings = {
            "name": "Parameter",
            "value": "Estimate",
            "true_value": "Truth",
            "error": "Error",
            "std_error": "Std. error",
        }
        caption = "Most errors should be within two standard errors."
        listings.append(Listing(title="Against the truth", caption=caption, table="parameters", columns=headings))
    if "diagnostics" in tables and len(data.channels) > 1:
        headings = {
            "channel": "Channel",
            "ljung_box_p_value": "No autocorrelation (p)",
            "jarque_bera_p_value": "Normality (p)",
            "variance_ratio_p_value": "Constant variance (p)",
        }
        caption = "A p-value below 0.05 speaks against the model."
        listings.append(Listing(title="Tests of the residuals", caption=caption, table="diagnostics", columns=headings))
    return listings
