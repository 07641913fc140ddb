"""What the calibration data is like: the law of its amplitude, and its Doppler spectrum."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.detection.inputs import Axes, Prepared
from estimation.analyses.views import Line, LineChart
from estimation.core.arrays import Complexes, Floats
from estimation.core.estimates import Estimate
from estimation.core.wording import figure
from estimation.detection import radar
from estimation.detection.amplitudes import AmplitudeLaw, fit_laws
from estimation.detection.scanning import Scan

MOST_DESCRIBED = 2**18  # samples of clutter, for its amplitudes and its spectrum
LEAST_AMPLITUDES = 10
SPECTRUM_LENGTH = 64
LINE_LENGTH = 512  # pulses
CLEAR_LINE = 10.0  # decibels
STRONG_CLUTTER, BAND_DEPTH = 15.0, 12.0  # decibels: over the quietest Doppler, and down from the peak
LAW_NAMES = {"rayleigh": "Rayleigh", "weibull": "Weibull", "log_normal": "Log-normal", "k": "K"}


@dataclass(frozen=True, eq=False)
class Clutter:
    samples: Complexes  # dwells × pulses × cells
    amplitudes: Floats  # in units of their root mean square
    laws: dict[str, AmplitudeLaw]  # none where the amplitudes are too few

    @property
    def shapes(self) -> dict[str, Estimate]:
        return {f"{name}_shape": Estimate(law.shape) for name, law in self.laws.items() if law.shape is not None}


def clutter_of(scan: Scan) -> Clutter:
    """Long runs from a few cells, if there is too much."""
    recording = scan.detector.recording
    dwells = np.flatnonzero(recording.clutter_dwells)[: MOST_DESCRIBED // recording.pulses]
    cells = np.flatnonzero(scan.background.clutter_cells)
    cells = cells[:: math.ceil(len(cells) * len(dwells) * recording.pulses / MOST_DESCRIBED)]
    samples = recording.compressed(scan.background.clutter[dwells])[:, :, cells]
    power = radar.power_of(samples).ravel()
    amplitudes = np.sqrt(power[power > 0] / (power.mean() or 1.0))
    return Clutter(samples, amplitudes, fit_laws(amplitudes) if len(amplitudes) >= LEAST_AMPLITUDES else {})


def amplitudes_table(clutter: Clutter) -> pl.DataFrame | None:
    if not clutter.laws:
        return None
    ordered = np.sort(clutter.amplitudes)
    levels = np.linspace(max(20 * math.log10(ordered[len(ordered) // 10]), -60), 20 * math.log10(ordered[-1]) + 0.5, 80)
    grid = 10 ** (levels / 20)
    chances = {"measured": 1 - np.searchsorted(ordered, grid, side="right") / len(ordered)}
    chances |= {name: law.exceeds(grid) for name, law in clutter.laws.items()}
    visible = {name: np.where(chance > 0.3 / len(ordered), chance, np.nan) for name, chance in chances.items()}
    return pl.DataFrame({"amplitude": levels, **visible}).sort("amplitude")


def amplitudes_chart() -> LineChart:
    return LineChart(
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


def amplitudes_finding(laws: dict[str, AmplitudeLaw]) -> str:
    if not laws:
        return ""
    shape = laws["k"].shape or math.inf
    if shape > 20:
        return "The clutter's amplitude has no heavier a tail than Rayleigh's."
    best = min(laws, key=lambda name: laws[name].distance)
    kind = "very spiky" if shape < 1 else "spiky" if shape < 5 else "mildly spiky"
    law = LAW_NAMES[best].replace("Log", "log")
    return f"The clutter is {kind} (K shape {shape:.2g}), and the {law} law fits its amplitude best."


def spectrum_table(data: Prepared, scan: Scan, clutter: Complexes) -> pl.DataFrame | None:
    """Welch's, with a finer step than a dwell's where the pulses run on from dwell to dwell."""
    window = scan.background.window
    pulses = clutter.reshape(-1, clutter.shape[2])
    if "dwell" not in data.selection and len(window) < SPECTRUM_LENGTH <= len(pulses) // 8:
        window = radar.taper_window(SPECTRUM_LENGTH, tapered=True)
        clutter = pulses[: len(pulses) // SPECTRUM_LENGTH * SPECTRUM_LENGTH].reshape(
            -1, SPECTRUM_LENGTH, pulses.shape[1]
        )
    if len(window) < 2 or not scan.detector.recording.has_phase:
        return None
    power = radar.power_of(radar.doppler_spectra(clutter, window)).swapaxes(0, 1).reshape(len(window), -1)
    lower, median, upper = np.quantile(power, (0.05, 0.5, 0.95), axis=1)
    levels = {"mean": power.mean(axis=1), "median": median, "lower": lower, "upper": upper}
    offset = 20 * math.log10(scan.detector.recording.unit)
    doppler = data.axes.dopplers(len(window))
    return pl.DataFrame(
        {"doppler": doppler, **{name: radar.decibels(level) + offset for name, level in levels.items()}}
    )


def steady_line_finding(scan: Scan, axes: Axes) -> str:
    """A lone cell has no neighbours in range, so an echo that never leaves is compared with those in Doppler."""
    from scipy.ndimage import median_filter

    recording = scan.detector.recording
    pulses = recording.dwells.reshape(-1, recording.dwells.shape[2])[:MOST_DESCRIBED]
    length = min(LINE_LENGTH, len(pulses) // 8)
    if recording.cells > 1 or not recording.has_phase or length < 32:
        return ""
    stretches = pulses[: len(pulses) // length * length].reshape(-1, length, pulses.shape[1])
    typical = radar.decibels(np.median(recording.range_doppler(stretches, radar.taper_window(length, True)), axis=0))
    typical = np.maximum(typical[:, 0], typical.max() - 100)  # below that there is only rounding
    excess = typical - median_filter(typical, 11, mode="wrap")
    if excess.max() < CLEAR_LINE:
        return ""
    doppler = figure(axes.dopplers(length)[excess.argmax()])
    return (
        f"A steady echo at {doppler} {axes.doppler_unit} lasts through most of the recording, {excess.max():.0f} dB "
        "over the Dopplers beside it: a target that never leaves, or interference. It may raise no alarms."
    )


def blind_band_finding(scan: Scan, axes: Axes) -> str:
    """Finding no target says little of the Dopplers that the clutter fills."""
    recording = scan.detector.recording
    excess = radar.decibels(np.median(scan.background.level, axis=1))
    excess -= excess.min()
    if recording.bins < radar.LEAST_BINS_FOR_FLOOR or excess.max() < STRONG_CLUTTER:
        return ""
    peak = int(excess.argmax())
    is_filled = np.roll(excess > excess.max() - BAND_DEPTH, -peak)
    edges = np.array([peak - np.argmin(is_filled[::-1]), peak + np.argmin(is_filled)]) - 0.5 - recording.bins // 2
    low, high = (figure(edge, 2) for edge in ((edges / recording.bins + 0.5) % 1 - 0.5) * axes.doppler_scale)
    return (
        f"From {low} to {high} {axes.doppler_unit} the clutter is up to {excess.max():.0f} dB over the quietest "
        "Doppler. A target there must be that much stronger to be seen, so one may be hidden."
    )


def spectrum_chart(axes: Axes) -> LineChart:
    return LineChart(
        name="spectrum",
        title="Doppler spectrum of the clutter",
        caption="The band holds 90% of the calibration data. A mean far above the median shows spikes.",
        table="spectrum",
        x_label=axes.doppler_label,
        y_label="Power (dB)",
        lines=[Line(label="Median", column="median", band=("lower", "upper")), Line(label="Mean", column="mean")],
        diagnostic=True,
    )
