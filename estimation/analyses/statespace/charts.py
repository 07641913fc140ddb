"""The charts and listings of a state-space report."""

import numpy as np

from estimation.analyses.bands import banded_line, truth_lines
from estimation.analyses.charts import ahead_label, time_charts, value_label
from estimation.analyses.report import Tables
from estimation.analyses.residuals import autocorrelation_chart, residual_chart
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.analyses.statespace.tables import residual_labels, suffixes
from estimation.analyses.views import Chart, Line, LineChart, Listing

MOST_STATE_CHARTS = 12
# The states of the ready models that are in the unit of the observations.
STATE_LABELS = {
    "level": "{}",
    "intercept": "{}",
    "slope": "{}, change a step",
    "seasonal": "{}, seasonal effect",
    "deviation": "{}, less its mean",
}


def build_charts(data: Prepared, outcome: Outcome, settings: StateSpaceSettings, tables: Tables) -> list[Chart]:
    over_time = time_charts(data.selection)
    signals: list[Chart] = []
    forecasts: list[Chart] = []
    for j, (channel, end) in enumerate(zip(data.channels, suffixes(data), strict=True)):
        y_label, of = value_label(channel, data.transform), f": {channel}" if end else ""
        observed = Line(label="Observed", column=f"observed{end}", style="data")
        # Without noise, the signal is the data itself.
        if np.any(outcome.noise_variance[..., j]):
            title, column, label = "Observations and signal", f"signal{end}", "Signal"
            caption = "The signal is the series without its noise, given all the data. Its band is 95%."
        else:
            title, column, label = "Observations and predictions", f"predicted{end}", "Predicted"
            caption = "Each value as predicted from those before it. The band should hold 95% of them."
        lines = [observed, banded_line(label, column)]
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
                x_label=data.selection.axis_label if "time" in tables["forecast"] else ahead_label(data.selection),
                y_label=y_label,
                lines=[observed, banded_line("Forecast", f"forecast{end}")],
            )
        )
    labels = {} if settings.model == "custom" else STATE_LABELS
    states = [
        over_time(
            name=f"state-{place + 1}",
            title=f"State: {name}",
            caption="Smoothed from all the data, with a 95% band, and filtered from the rows up to each point.",
            table="states",
            y_label=labels.get(name, name).format(value_label(data.channels[0], data.transform)),
            lines=[
                Line(label="Filtered", column=f"{name}_filtered", style="data"),
                banded_line("Smoothed", name),
                *truth_lines(tables["states"], "Truth", name),
            ],
        )
        for place, name in enumerate([state.name for state in data.choice.states if state.shown][:MOST_STATE_CHARTS])
    ]
    return [*signals, *forecasts, *states, *_diagnostics(data, tables)]


def _diagnostics(data: Prepared, tables: Tables) -> list[Chart]:
    labels = residual_labels(data)
    residuals = residual_chart(data.selection, "residuals", labels)
    if "diagnostics" not in tables:
        return [residuals]
    return [
        residuals,
        autocorrelation_chart(labels, min(tables["residuals"][column].count() for column in labels)),
        LineChart(
            name="quantiles",
            title="Residuals against the normal distribution",
            caption="Gaussian residuals follow the line. Heavy tails bend away from it at both ends.",
            table="quantiles",
            x_label="Normal quantile (standard deviations)",
            y_label="Residual quantile (standard deviations)",
            lines=[
                Line(label="Normal", column="expected", style="data"),
                *(Line(label=label, column=column, style="points") for column, label in labels.items()),
            ],
            diagnostic=True,
        ),
    ]


def build_listings(data: Prepared, tables: Tables) -> list[Listing]:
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
