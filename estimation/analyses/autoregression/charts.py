"""The charts of an autoregression report. The tables hold every channel, and the charts the first."""

import re
from functools import partial

from estimation.analyses.autoregression.fitting import Outcome
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.tables import coefficient_name
from estimation.analyses.bands import banded_line, truth_lines
from estimation.analyses.charts import ahead_label, time_charts, value_label
from estimation.analyses.report import Tables
from estimation.analyses.residuals import autocorrelation_chart, residual_chart
from estimation.analyses.views import Chart, HeatMap, Line, LineChart, Path, PathChart
from estimation.autoregression import Fit

MOST_SIGNALS = 8
MOST_FORECASTS = 4
MOST_LINES = 6  # as many as there are colours


def build_charts(data: Prepared, outcome: Outcome, tables: Tables) -> list[Chart]:
    return [
        *_signals(data, outcome),
        *_convergence(data, outcome.fit, tables),
        _poles(data, tables),
        *_spectra(data, tables),
        *_forecasts(data),
        *_diagnostics(data, outcome, tables),
    ]


def _first(data: Prepared, most: int) -> list[tuple[int, str]]:
    return list(enumerate(data.names[:most], 1))


def _value_label(data: Prepared, number: int) -> str:
    name, transform = data.names[number - 1], data.channels.transforms[number - 1]
    return f"Growth of {name} (%)" if transform == "log-returns" else value_label(name, transform)


def _density_label(data: Prepared) -> str:
    per_frequency = "/Hz" if data.clock.frequency_unit == "Hz" else f" × {data.clock.time_unit}"
    return f"Power density (data units²{per_frequency})"


def _signals(data: Prepared, outcome: Outcome) -> list[Chart]:
    charts: list[Chart] = []
    source = "the samples up to each row" if outcome.fit.online else "all the samples"
    for number, name in _first(data, MOST_SIGNALS):
        lines = [Line(label="Samples", column=f"observed_{number}", style="data")]
        if outcome.fit.model.noise_variances[number - 1] > 0 or data.request.data.breaks:
            title, caption = "Noisy and recovered", f"The signal without its noise, from {source}, with a 95% band."
            lines.append(
                Line(label="Recovered", column=f"signal_{number}", band=(f"lower_{number}", f"upper_{number}"))
            )
        else:
            title = "Samples and predictions of"
            caption = "The model gives this channel no noise to take out. The closer the lines, the more it foresees."
            lines.append(Line(label="Predicted one step ahead", column=f"prediction_{number}"))
        if data.truth.signals is not None:
            lines.append(Line(label="True signal", column=f"true_signal_{number}", style="truth"))
        charts.append(
            time_charts(data.selection)(
                name=f"signal-{number}",
                title=f"{title} {name}",
                caption=caption,
                table="signals",
                y_label=_value_label(data, number),
                lines=lines,
            )
        )
    return charts


def _convergence(data: Prepared, fit: Fit, tables: Tables) -> list[Chart]:
    if "convergence" not in tables:
        return []
    present, channels = tables["convergence"].columns, len(data.names)
    over_time = partial(time_charts(data.selection), table="convergence")
    caption = "The filter's estimate at each step." if fit.online else "Fitted on the samples up to each point."
    caption += " It should settle, unless the signal changes. A1[1,2] is the weight of channel 2 in channel 1."
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1)] if channels == 2 else [(i, i) for i in range(min(channels, MOST_LINES))]
    charts: list[Chart] = []
    for lag in range(min(fit.model.order, 2 if channels <= 2 else 1)):
        lines = []
        for name in (coefficient_name(lag, *pair) for pair in pairs):
            if name in present:
                # A filter's first bands are so wide that they would flatten the paths.
                lines.append(Line(label=name, column=name) if fit.online else banded_line(name, name))
            lines += truth_lines(tables["convergence"], f"True {name}", name)
        title = f"Convergence of A{lag + 1}" + ("'s diagonal" if channels > 2 else "")
        charts.append(
            over_time(name=f"convergence-{lag + 1}", title=title, caption=caption, y_label="Coefficient", lines=lines)
        )
    if "noise_variance_1" in present:
        charts.append(
            over_time(
                name="adapted-noise",
                title="Noise and drive over time",
                caption="The recursive estimates. They move slowly, and correct a wrong start only in part.",
                y_label="Variance (data units²)",
                log_y=True,
                lines=[
                    Line(label=f"{kind.title()} of {name}", column=f"{kind}_variance_{number}")
                    for number, name in _first(data, MOST_LINES // 2)
                    for kind in ("noise", "drive")
                ],
            )
        )
    return charts


def _poles(data: Prepared, tables: Tables) -> Chart:
    hover = {"modulus": "Modulus", "frequency": f"Frequency ({data.clock.frequency_unit})", "damping_ratio": "Damping"}
    paths = [Path(label="Poles", table="poles", x="real", y="imaginary", style="points", hover=hover)]
    if "true_poles" in tables:
        paths.append(Path(label="True poles", table="true_poles", x="real", y="imaginary", style="marks"))
    return PathChart(
        name="poles",
        title="Poles",
        caption="The angle is a frequency. The nearer the circle, the longer it rings. Outside is unstable.",
        x_label="Real part",
        y_label="Imaginary part",
        paths=paths,
        unit_circle=True,
    )


def _by_frequency(data: Prepared) -> partial[LineChart]:
    return partial(LineChart, x_label=f"Frequency ({data.clock.frequency_unit})", linked_axis="frequency")


def _spectra(data: Prepared, tables: Tables) -> list[Chart]:
    by_frequency, numbered = _by_frequency(data), _first(data, 3 * MOST_LINES)
    charts: list[Chart] = [
        by_frequency(
            name=f"spectra-{first // MOST_LINES + 1}" if first else "spectra",
            title="Spectra" + (f", from channel {first + 1} on" if first else ""),
            caption="The model's one-sided spectrum of each signal, without its noise. A peak is a rhythm.",
            table="spectra",
            y_label=_density_label(data),
            log_y=True,
            lines=[
                Line(label=name, column=f"signal_{number}") for number, name in numbered[first : first + MOST_LINES]
            ],
        )
        for first in range(0, len(numbered), MOST_LINES)
    ]
    if "coherence" not in tables:
        return charts
    for table, title, joint, meaning in (
        ("coherence", "Coherence", " and ", "How closely two signals move together at each frequency, from 0 to 1."),
        (
            "directed_coherence",
            "Partial directed coherence",
            " → ",
            "The share of a channel's outflow that goes straight to another.",
        ),
    ):
        columns = tables[table].columns[1:]
        labels = [joint.join(data.names[int(number) - 1] for number in re.findall(r"\d+", name)) for name in columns]
        charts.append(
            by_frequency(
                name=table.replace("_", "-"),
                title=title,
                caption=meaning + (f" The {MOST_LINES} strongest pairs." if len(columns) > MOST_LINES else ""),
                table=table,
                y_label=f"{title} (squared, 0 to 1)",
                lines=[
                    Line(label=label, column=name) for label, name in zip(labels[:MOST_LINES], columns, strict=False)
                ],
            )
        )
    if len(data.names) > 3:
        charts.append(
            HeatMap(
                name="influence",
                title="Which channel drives which",
                caption="Partial directed coherence, averaged over frequency: the higher, the stronger the influence. "
                "Channels are numbered as listed.",
                table="influence",
                x_label="From channel",
                y_label="To channel",
                columns=tables["influence"].columns[1:],
                y=list(range(1, len(data.names) + 1)),
                value_label="Mean squared magnitude",
            )
        )
    return charts


def _forecasts(data: Prepared) -> list[Chart]:
    return [
        LineChart(
            name=f"forecast-{number}",
            title=f"Forecast of {name}",
            caption="The 95% band includes the noise, and takes the model as known.",
            table="forecast",
            x_label=ahead_label(data.selection),
            y_label=_value_label(data, number),
            linked_axis="ahead",
            lines=[
                Line(label="Samples", column=f"observed_{number}", style="data"),
                Line(label="Forecast", column=f"forecast_{number}", band=(f"lower_{number}", f"upper_{number}")),
            ],
        )
        for number, name in _first(data, MOST_FORECASTS)
    ]


def _diagnostics(data: Prepared, outcome: Outcome, tables: Tables) -> list[Chart]:
    labels = {f"residual_{number}": name for number, name in _first(data, MOST_LINES)}
    charts: list[Chart] = [
        residual_chart(data.selection, "signals", labels),
        autocorrelation_chart(labels, outcome.whiteness.rows),
        _by_frequency(data)(
            name="measured-spectra",
            title="The model against the measured spectra",
            caption="The model's spectrum with its noise should run through Welch's estimate from the samples.",
            table="spectra",
            y_label=_density_label(data),
            log_y=True,
            lines=[
                line
                for number, name in _first(data, 3)
                for line in (
                    Line(label=name, column=f"with_noise_{number}"),
                    Line(label=f"{name}, measured", column=f"measured_{number}", style="truth"),
                )
            ],
            diagnostic=True,
        ),
    ]
    if "orders" in tables:
        lines = [Line(label="Ignoring the noise", column="without_noise")]
        if "with_noise" in tables["orders"].columns:
            lines.append(Line(label="Allowing for the noise", column="with_noise", style="points"))
        charts.append(
            LineChart(
                name="orders",
                title="Choice of the order",
                caption="The chosen order is at zero. Noise that is ignored makes the order look higher than it is.",
                table="orders",
                x_label="Order (lags)",
                y_label=f"{data.request.criterion.upper()} above its least",
                lines=lines,
                diagnostic=True,
            )
        )
    return charts
