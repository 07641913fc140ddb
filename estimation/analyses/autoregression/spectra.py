"""The model by frequency: its poles, and each channel's spectrum."""

from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.autoregression.channels import MOST_LINES
from estimation.analyses.autoregression.clock import Clock
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.report import Columns, Metrics, Tables
from estimation.analyses.views import Chart, Line, LineChart, Listing, Path, PathChart
from estimation.autoregression import Model, Spectra, cleaning, spectra
from estimation.autoregression.model import matched_poles
from estimation.autoregression.samples import trials_between
from estimation.core.arrays import Complexes, Floats
from estimation.core.wording import figure

FREQUENCIES = 400
SHARP = 0.02  # a pole this near the unit circle could peak between the frequencies, so it gets its own
RINGING = 0.3  # a pole with a damping ratio below this shows as a rhythm
RHYTHM_SHARE = 0.02
NAMED_POLES = 4


def spectra_of(model: Model) -> Spectra:
    distance = np.abs(1 - np.abs(model.poles))
    peaks = np.angle(model.poles[(distance < SHARP) & (distance > 1e-9) & (model.poles.imag > 0)]) / (2 * np.pi)
    return spectra(model, np.union1d((np.arange(FREQUENCIES) + 0.5) / (2 * FREQUENCIES), peaks))


def spectral_tables(data: Prepared, model: Model, found: Spectra) -> dict[str, Columns]:
    tables = {"poles": _poles(model.poles, data.clock), "spectra": _power(data, model, found)}
    if data.truth.coefficients is not None:
        tables["true_poles"] = _true_poles(model.poles, Model(data.truth.coefficients[-1]).poles)
    return tables


def _poles(poles: Complexes, clock: Clock) -> Columns:
    """A pole is e^(−decay ± i angle), and its damping ratio that of the oscillator with the same response."""
    modulus, angle = np.abs(poles), np.angle(poles)
    frequency = np.abs(angle) / (2 * np.pi) * clock.rate
    decay = -np.log(np.maximum(modulus, 1e-300))
    return {
        "pole": np.arange(1, len(poles) + 1),
        "real": poles.real,
        "imaginary": poles.imag,
        "modulus": modulus,
        "angle": angle,
        "frequency": frequency,
        "period": 1 / np.where(frequency > 0, frequency, np.nan),
        "damping_ratio": decay / np.maximum(np.hypot(decay, angle), 1e-300),
        "half_life": np.log(2) / np.where(decay > 0, decay, np.nan) / clock.rate,
    }


def pole_chart(data: Prepared, tables: Tables) -> Chart:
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


def pole_listing(data: Prepared) -> Listing:
    frequency, time = data.clock.frequency_unit, data.clock.time_unit
    return Listing(
        title="Poles",
        caption="The most lasting come first. A damping ratio near 0 rings long, and 1 does not ring at all.",
        table="poles",
        columns={
            "pole": "Pole",
            "modulus": "Modulus",
            "angle": "Angle (radians)",
            "frequency": f"Frequency ({frequency})",
            "period": f"Period ({time})",
            "damping_ratio": "Damping ratio",
            "half_life": f"Half-life ({time})",
        },
    )


def main_rhythm(tables: Tables) -> dict[str, float] | None:
    """The most lasting pole that makes a peak in the spectra."""
    ringing = tables["poles"].filter(pl.col("imaginary") > 0, pl.col("damping_ratio") < RINGING)
    frequencies, power = tables["spectra"]["frequency"].to_numpy(), tables["spectra"][:, 1::3].to_numpy()
    return next((pole for pole in ringing.iter_rows(named=True) if _is_marked(pole, frequencies, power)), None)


def rhythm_finding(data: Prepared, pole: dict[str, float] | None) -> str:
    if pole is None:
        return "No rhythm stands out in the spectra."
    clock = data.clock
    return (
        f"The most lasting rhythm is at {figure(pole['frequency'])} {clock.frequency_unit} (a period of "
        f"{figure(pole['period'])} {clock.time_unit}), with a damping ratio of {pole['damping_ratio']:.2g}."
    )


def _is_marked(pole: dict[str, float], frequencies: Floats, power: Floats) -> bool:
    """Whether it makes a peak in some channel, with some share of the power. Most poles of a large model do not."""
    centre = pole["frequency"]
    reach = max(abs(pole["damping_ratio"]) * centre, frequencies[-1] / FREQUENCIES)
    total = np.trapezoid(power, frequencies, axis=0)
    below, peak, above = (
        np.array([np.interp(at, frequencies, channel) for channel in power.T])
        for at in (centre - 2 * reach, centre, centre + 2 * reach)
    )
    return bool(((peak > 1.2 * np.maximum(below, above)) & (np.pi * reach * peak > RHYTHM_SHARE * total)).any())


def _true_poles(estimates: Complexes, truth: Complexes) -> Columns:
    paired = matched_poles(estimates, truth)
    return {
        "pole": np.arange(1, len(truth) + 1),
        "real": truth.real,
        "imaginary": truth.imag,
        "modulus": np.abs(truth),
        "angle": np.angle(truth),
        "modulus_error": np.abs(paired) - np.abs(truth),
        "angle_error": np.angle(paired * truth.conj()),
    }


def pole_errors(tables: Tables) -> Metrics:
    rows = tables["true_poles"].head(NAMED_POLES).iter_rows(named=True) if "true_poles" in tables else ()
    return {f"pole_{row['pole']}_{name}": row[name] for row in rows for name in ("modulus_error", "angle_error")}


def _power(data: Prepared, model: Model, found: Spectra) -> Columns:
    rate = data.clock.rate
    measured = _measured(data, model, found.frequencies)
    columns: Columns = {"frequency": found.frequencies * rate}
    for index, noise in enumerate(model.noise_variances):
        columns[f"signal_{index + 1}"] = found.power[:, index] / rate
        columns[f"with_noise_{index + 1}"] = (found.power[:, index] + 2 * noise) / rate
        columns[f"measured_{index + 1}"] = measured[index] / rate
    return columns


def _measured(data: Prepared, model: Model, frequencies: Floats) -> list[Floats]:
    trials = trials_between(data.request.data.cuts, len(data.samples))
    length = max(min(max(len(data.samples) // 4, 8), 2 * FREQUENCIES, cleaning.usual_length(trials)), 4)
    densities, _ = cleaning.welch(data.samples - model.mean, trials, np.hanning(length + 1)[:-1])
    # The two ends would not be doubled in a one-sided spectrum, and are left out.
    return [np.interp(frequencies, np.fft.rfftfreq(length)[1:-1], density[1:-1]) for density in densities.T]


def _density_label(data: Prepared) -> str:
    per_frequency = "/Hz" if data.clock.frequency_unit == "Hz" else f" × {data.clock.time_unit}"
    return f"Power density (data units²{per_frequency})"


def by_frequency(data: Prepared) -> partial[LineChart]:
    return partial(LineChart, x_label=f"Frequency ({data.clock.frequency_unit})", linked_axis="frequency")


def spectrum_charts(data: Prepared) -> list[Chart]:
    chart, shown = by_frequency(data), data.channels.first(3 * MOST_LINES)
    return [
        chart(
            name=f"spectra-{first // MOST_LINES + 1}" if first else "spectra",
            title="Spectra" + (f", from channel {first + 1} on" if first else ""),
            caption="The model's one-sided spectrum of each signal, without its noise. A peak is a rhythm.",
            table="spectra",
            y_label=_density_label(data),
            log_y=True,
            lines=[Line(label=name, column=f"signal_{number}") for number, name in shown[first : first + MOST_LINES]],
        )
        for first in range(0, len(shown), MOST_LINES)
    ]


def measured_spectrum_chart(data: Prepared) -> Chart:
    return by_frequency(data)(
        name="measured-spectra",
        title="The model against the measured spectra",
        caption="The model's spectrum with its noise should run through Welch's estimate from the samples.",
        table="spectra",
        y_label=_density_label(data),
        log_y=True,
        lines=[
            line
            for number, name in data.channels.first(3)
            for line in (
                Line(label=name, column=f"with_noise_{number}"),
                Line(label=f"{name}, measured", column=f"measured_{number}", style="truth"),
            )
        ],
        diagnostic=True,
    )
