"""The tables of an autoregression report that run over poles and frequencies."""

import numpy as np

from estimation.analyses.autoregression.channels import Clock
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.report import Columns
from estimation.autoregression import Model, Spectra, spectra
from estimation.autoregression.poles import matched
from estimation.autoregression.samples import interpolated
from estimation.core.arrays import Complexes, Floats

FREQUENCIES = 400
MOST_PAIRS = 240  # every pair of 16 channels
SHARP = 0.02  # a pole this near the unit circle could peak between the frequencies, so it gets its own


def spectral_tables(data: Prepared, model: Model) -> dict[str, Columns]:
    distance = np.abs(1 - np.abs(model.poles))
    peaks = np.angle(model.poles[(distance < SHARP) & (distance > 1e-9) & (model.poles.imag > 0)]) / (2 * np.pi)
    found = spectra(model, np.union1d((np.arange(FREQUENCIES) + 0.5) / (2 * FREQUENCIES), peaks))
    tables = {"poles": _poles(model.poles, data.clock), "spectra": _power(data, model, found)}
    if data.truth.coefficients is not None:
        tables["true_poles"] = _pole_errors(model.poles, Model(data.truth.coefficients[-1]).poles)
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


def _pole_errors(estimates: Complexes, truth: Complexes) -> Columns:
    paired = matched(estimates, truth)
    return {
        "pole": np.arange(1, len(truth) + 1),
        "real": truth.real,
        "imaginary": truth.imag,
        "modulus": np.abs(truth),
        "angle": np.angle(truth),
        "modulus_error": np.abs(paired) - np.abs(truth),
        "angle_error": np.angle(paired * truth.conj()),
    }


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
