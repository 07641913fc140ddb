"""The model by frequency: its poles, each channel's spectrum, and the flow between channels."""

import re
from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.autoregression.channels import MOST_LINES, Clock
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.report import Columns, Metrics, Tables
from estimation.analyses.views import Chart, HeatMap, Line, LineChart, Listing, Path, PathChart
from estimation.autoregression import Model, Spectra, spectra
from estimation.autoregression.model import matched_poles
from estimation.autoregression.samples import interpolated
from estimation.core.arrays import Complexes, Floats
from estimation.core.wording import figure

FREQUENCIES = 400
MOST_PAIRS = 240  # every pair of 16 channels
SHARP = 0.02  # a pole this near the unit circle could peak between the frequencies, so it gets its own
RINGING = 0.3  # a pole with a damping ratio below this shows as a rhythm
WEAK_INFLUENCE = 0.02
NAMED_POLES = 4


def spectral_tables(data: Prepared, model: Model) -> dict[str, Columns]:
    distance = np.abs(1 - np.abs(model.poles))
    peaks = np.angle(model.poles[(distance < SHARP) & (distance > 1e-9) & (model.poles.imag > 0)]) / (2 * np.pi)
    found = spectra(model, np.union1d((np.arange(FREQUENCIES) + 0.5) / (2 * FREQUENCIES), peaks))
    tables = {"poles": _poles(model.poles, data.clock), "spectra": _power(data, model, found)}
    if data.truth.coefficients is not None:
        tables["true_poles"] = _true_poles(model.poles, Model(data.truth.coefficients[-1]).poles)
    if model.channels > 1:
        tables |= _pairs(data, found)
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


def rhythm_finding(data: Prepared, tables: Tables) -> str:
    ringing = tables["poles"].filter(pl.col("imaginary") > 0, pl.col("damping_ratio") < RINGING)
    if ringing.is_empty():
        return "No pole rings, so the signal has no marked rhythm."
    pole, clock = ringing.row(0, named=True), data.clock
    return (
        f"The most lasting rhythm is at {figure(pole['frequency'])} {clock.frequency_unit} (a period of "
        f"{figure(pole['period'])} {clock.time_unit}), with a damping ratio of {pole['damping_ratio']:.2g}."
    )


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
    measured = _welch(interpolated(data.samples) - model.mean, found.frequencies)
    columns: Columns = {"frequency": found.frequencies * rate}
    for index, noise in enumerate(model.noise_variances):
        columns[f"signal_{index + 1}"] = found.power[:, index] / rate
        columns[f"with_noise_{index + 1}"] = (found.power[:, index] + 2 * noise) / rate
        columns[f"measured_{index + 1}"] = measured[index] / rate
    return columns


def _welch(centred: Floats, frequencies: Floats) -> list[Floats]:
    """Hann-tapered segments that overlap by half. Importing scipy.signal for this would take longer than most jobs."""
    length = min(max(len(centred) // 4, 8), 2 * FREQUENCIES)
    segments = np.lib.stride_tricks.sliding_window_view(centred.T, length, axis=1)[:, :: length - length // 2]
    taper, grid = np.hanning(length + 1)[:-1], np.fft.rfftfreq(length)
    densities = 2 * (np.abs(np.fft.rfft(segments * taper)) ** 2).mean(axis=1) / (taper @ taper)
    # The two ends would not be doubled in a one-sided spectrum, and are left out.
    return [np.interp(frequencies, grid[1:-1], density[1:-1]) for density in densities]


def _density_label(data: Prepared) -> str:
    per_frequency = "/Hz" if data.clock.frequency_unit == "Hz" else f" × {data.clock.time_unit}"
    return f"Power density (data units²{per_frequency})"


def _by_frequency(data: Prepared) -> partial[LineChart]:
    return partial(LineChart, x_label=f"Frequency ({data.clock.frequency_unit})", linked_axis="frequency")


def spectrum_charts(data: Prepared) -> list[Chart]:
    by_frequency, shown = _by_frequency(data), data.channels.first(3 * MOST_LINES)
    return [
        by_frequency(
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
    return _by_frequency(data)(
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


def _pairs(data: Prepared, found: Spectra) -> dict[str, Columns]:
    """Pairs come strongest first."""
    frequency, channels = found.frequencies * data.clock.rate, len(data.names)
    coherence, directed = found.coherence, found.partial_directed_coherence
    strength, alike = directed.mean(axis=0), coherence.mean(axis=0)
    to, source = np.nonzero(~np.eye(channels, dtype=np.bool_))
    ranking = np.argsort(-strength[to, source], kind="stable")
    to, source = to[ranking], source[ranking]
    first, second = np.triu_indices(channels, 1)
    likest = np.argsort(-alike[first, second], kind="stable")[:MOST_PAIRS]
    return {
        "coherence": {"frequency": frequency}
        | {f"{i + 1}_with_{j + 1}": coherence[:, i, j] for i, j in zip(first[likest], second[likest], strict=True)},
        "directed_coherence": {"frequency": frequency}
        | {f"{j + 1}_to_{i + 1}": directed[:, i, j] for i, j in zip(to[:MOST_PAIRS], source, strict=False)},
        "connections": {
            "from": [data.names[j] for j in source],
            "to": [data.names[i] for i in to],
            "mean_directed_coherence": strength[to, source],
            "peak_directed_coherence": directed.max(axis=0)[to, source],
            "peak_frequency": frequency[directed.argmax(axis=0)[to, source]],
            "mean_coherence": alike[to, source],
        },
        "influence": {"from": np.arange(1, channels + 1)}
        | {f"to_{i + 1}": np.where(np.arange(channels) == i, np.nan, strength[i]) for i in range(channels)},
    }


def connection_charts(data: Prepared, tables: Tables) -> list[Chart]:
    if "coherence" not in tables:
        return []
    charts: list[Chart] = []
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
            _by_frequency(data)(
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


def influence_finding(data: Prepared, tables: Tables) -> str:
    if "connections" not in tables:
        return ""
    link = tables["connections"].row(0, named=True)
    if not (link["mean_directed_coherence"] or 0) > WEAK_INFLUENCE:
        return "No channel's past says much about another channel."
    peak, lowest = link["peak_frequency"], tables["spectra"]["frequency"][0]
    where = "at the lowest frequencies" if peak == lowest else f"near {figure(peak)} {data.clock.frequency_unit}"
    return (
        f"The strongest influence is of “{link['from']}” on “{link['to']}”. Its partial directed coherence peaks at "
        f"{link['peak_directed_coherence']:.2f}, {where}."
    )
