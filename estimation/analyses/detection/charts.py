"""The line charts and listings of a detection report."""

from estimation.analyses.bands import banded_line
from estimation.analyses.detection.axes import Axes
from estimation.analyses.detection.settings import DetectionSettings
from estimation.analyses.report import Tables
from estimation.analyses.views import Level, Line, LineChart, Listing

LAW_NAMES = {"rayleigh": "Rayleigh", "weibull": "Weibull", "log_normal": "Log-normal", "k": "K"}


def build_charts(tables: Tables, axes: Axes, settings: DetectionSettings) -> list[LineChart]:
    by_time = "time" in tables["statistic"].columns
    charts = [
        LineChart(
            name="statistic",
            title="Statistic and threshold",
            caption=f"The greatest statistic in each {'dwell' if by_time else 'cell'}. Crossings are alarms.",
            table="statistic",
            x_label=axes.time_label if by_time else axes.range_label,
            y_label="Statistic (dB)",
            lines=[
                Line(label="Tested", column="statistic"),
                Line(label="Calibration data", column="calibration", style="data"),
                Line(label="Threshold", column="threshold"),
            ],
            linked_axis="time" if by_time else None,
        )
    ]
    if by_time and tables["cells"].height > 1:
        charts.append(
            LineChart(
                name="cells",
                title="Alarms by range",
                caption="Over the whole recording. A target that stays lifts its cell far above the others.",
                table="cells",
                x_label=axes.range_label,
                y_label="Share of decisions",
                lines=[Line(label="Alarm rate", column="alarm_rate", style="bars")],
                levels=[] if settings.decision == "dwell" else [Level(value=settings.pfa, label="Expected of clutter")],
            )
        )
    if "roc" in tables:
        charts += _injection_charts(settings)
    return [*charts, *_clutter_charts(tables, axes)]


def _injection_charts(settings: DetectionSettings) -> list[LineChart]:
    lines = [banded_line("Injected target", "pd")]
    return [
        LineChart(
            name="detection-curve",
            title="Detection against target strength",
            caption=f"A synthetic target in this clutter, at a false-alarm probability of {settings.pfa:g}, with a 95% "
            "band. Further left is better.",
            table="detection_curve",
            x_label="Signal-to-clutter ratio in one pulse (dB)",
            y_label="Probability of detection",
            lines=lines,
        ),
        LineChart(
            name="roc",
            title="Receiver operating characteristic",
            caption=f"The same target at {settings.inject_scr:g} dB, with each threshold set on the calibration data. "
            "Higher is better.",
            table="roc",
            x_label="False-alarm probability",
            y_label="Probability of detection",
            lines=lines,
            log_x=True,
        ),
    ]


def _clutter_charts(tables: Tables, axes: Axes) -> list[LineChart]:
    charts = []
    if "amplitudes" in tables:
        charts.append(
            LineChart(
                name="amplitudes",
                title="Amplitude of the clutter",
                caption="How often the calibration data exceeds each amplitude. Spiky clutter lies right of Rayleigh.",
                table="amplitudes",
                x_label="Amplitude over its root mean square (dB)",
                y_label="Probability of exceeding",
                lines=[
                    Line(label="Measured", column="measured", style="points"),
                    *(Line(label=label, column=name) for name, label in LAW_NAMES.items()),
                ],
                log_y=True,
                diagnostic=True,
            )
        )
    if "spectrum" in tables:
        charts.append(
            LineChart(
                name="spectrum",
                title="Doppler spectrum of the clutter",
                caption="The band holds 90% of the calibration data. A mean far above the median shows spikes.",
                table="spectrum",
                x_label=axes.doppler_label,
                y_label="Power (dB)",
                lines=[
                    Line(label="Median", column="median", band=("lower", "upper")),
                    Line(label="Mean", column="mean"),
                ],
                diagnostic=True,
            )
        )
    return charts


def detections_listing(axes: Axes) -> Listing:
    hint = "" if axes.doppler_unit == "Hz" else " Give the pulse rate to have times in seconds and Doppler in Hz."
    return Listing(
        title="The clearest detections",
        caption=f"The table “detections” has them all. Strength is over the long-run clutter in the same bin.{hint}",
        table="clearest_detections",
        columns={
            "time": axes.time_label,
            "range": axes.range_label,
            "doppler": axes.doppler_label,
            "strength": "Strength (dB)",
            "statistic": "Statistic (dB)",
        },
        when_empty="Nothing crossed the threshold.",
    )
