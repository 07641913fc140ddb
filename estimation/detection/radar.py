"""How a scene becomes samples: the chirp, the Doppler transform, and the scatterers' walk through range.

A dwell is K pulses of M samples. With a chirp of Ns samples, Nv = M + Ns − 1 scatterer cells reach them, and
the M − Ns + 1 whose echo is whole are tested. Tested cell c is scatterer cell c + Ns − 1, and its echo starts
at sample c. Compressed data has Ns = 1. Doppler bins run from −(K // 2) up, and positive ones approach.
"""

import math

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers, Samples

# Powers are kept near 1, so this is silence. It keeps logarithms and ratios finite.
SILENCE = 1e-30
LEAST_BINS_FOR_FLOOR = 8  # with fewer, one echo fills most of them
LIGHT_SPEED = 299_792_458.0  # m/s
COMPRESSED_AT_ONCE = 32  # samples, as one product of matrices


def power_of(samples: Complexes) -> Floats:
    return samples.real**2 + samples.imag**2


def decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, SILENCE))


def chirp(length: int) -> Complexes:
    """A linear sweep of the whole band, with unit energy."""
    offsets = np.arange(length) - (length - 1) / 2
    return np.asarray(np.exp(1j * np.pi * offsets**2 / length) / math.sqrt(length))


def echo_matrix(waveform: Complexes, samples: int) -> Complexes:
    """P, which is M × Nv. It convolves, as the paper's equation 1 does; the P that it prints would correlate."""
    matrix = np.zeros((samples, samples + len(waveform) - 1), np.complex128)
    for sample in range(samples):
        matrix[sample, sample : sample + len(waveform)] = waveform[::-1]
    return matrix


def echo_of(scatterers: Complexes, waveform: Complexes) -> Complexes:
    """P x along the last axis, from Nv cells to M samples."""
    samples = scatterers.shape[-1] - len(waveform) + 1
    echo = np.zeros((*scatterers.shape[:-1], samples), np.complex128)
    for lag, value in enumerate(waveform[::-1]):
        echo += value * scatterers[..., lag : lag + samples]
    return echo


def compress(samples: Complexes, waveform: Complexes) -> Complexes:
    """The matched filters of all Nv cells along the last axis, each of unit norm."""
    if len(waveform) == 1:
        return samples
    count = samples.shape[-1]
    lines, piece = samples.reshape(-1, count), min(count, COMPRESSED_AT_ONCE)
    adjoint = echo_matrix(waveform, piece).conj()
    cells = np.zeros((len(lines), count + len(waveform) - 1), np.complex128)
    for first in range(0, count, piece):
        part = lines[:, first : first + piece]
        reach = part.shape[1] + len(waveform) - 1
        cells[:, first : first + reach] += part @ adjoint[: part.shape[1], :reach]
    cells *= 1 / np.sqrt(np.convolve(np.ones(count), power_of(waveform[::-1])))
    return cells.reshape(*samples.shape[:-1], -1)


def doppler_bins(pulses: int) -> Integers:
    return np.arange(pulses) - pulses // 2


def bin_of(doppler: Floats, bins: int) -> Integers:
    """The index of the nearest Doppler bin, for cycles a pulse. Data with no Doppler has one bin."""
    return (np.round(np.nan_to_num(doppler) * bins).astype(np.int64) + bins // 2) % bins


def doppler_apart(first: Floats, second: Floats) -> Floats:
    """In cycles a pulse, the short way round."""
    return np.abs((first - second + 0.5) % 1 - 0.5)


def steering(pulses: int, doppler: Floats) -> Complexes:
    """The phase of each pulse, along a new last axis, for Dopplers in cycles a pulse."""
    return np.asarray(np.exp(2j * np.pi * doppler[..., np.newaxis] * np.arange(pulses)))


def taper_window(pulses: int, tapered: bool) -> Floats:
    """Hann's window or none, scaled so that white noise keeps its power."""
    window = np.hanning(pulses + 2)[1:-1] if tapered else np.ones(pulses)
    return np.asarray(window / np.linalg.norm(window))


def doppler_spectra(dwells: Complexes, window: Floats) -> Complexes:
    """From dwells × pulses × range to dwells × Doppler bins × range: the paper's Y D."""
    from scipy import fft  # unlike NumPy's, it transforms several cells at once

    pulses = len(window)
    # Turning the pulses moves the lowest Doppler bin to the front, which saves a copy of the result.
    turned = window * np.exp(2j * np.pi * (np.arange(pulses) * (pulses // 2) % pulses) / pulses)
    spectra = fft.fft(np.multiply(dwells, turned[:, np.newaxis], order="C"), axis=1, overwrite_x=True)
    return np.ascontiguousarray(spectra, np.complex128)


def doppler_floor(ratios: Floats) -> Floats:
    """The median over the Doppler bins, which are the middle axis. NumPy sorts short rows faster than it partitions."""
    ordered = ratios.swapaxes(1, 2).copy()
    ordered.sort(axis=2)
    return np.asarray(ordered[:, np.newaxis, :, ratios.shape[1] // 2])


def range_profiles(beats: Samples) -> Complexes:
    """From an FMCW radar's beat samples, along the last axis, to range cells under a Hann window.

    Real samples have a mirrored spectrum, and give half as many cells.
    """
    count = beats.shape[-1]
    profiles = np.fft.fft(beats * taper_window(count, tapered=True))
    return np.asarray(profiles if np.iscomplexobj(beats) else profiles[..., : count // 2], np.complex128)


def range_shifts(walk: float, pulses: int, start: int, stop: int) -> Integers:
    """The whole cells by which each Doppler bin has come nearer since the dwell before, for these dwells."""
    travelled = np.round(walk * np.outer(np.arange(start - 1, stop), doppler_bins(pulses)))
    return np.diff(travelled, axis=0).astype(np.int64)


def evolution_matrix(cells: int, shift: int, decay: float) -> Floats:
    """The paper's F_l: scatterers come `shift` cells nearer, and an empty cell is a fading sum of its neighbours."""
    away = np.eye(cells, k=-1)
    away[0] = np.exp(-decay * np.arange(1, cells + 1))
    matrix = np.linalg.matrix_power(away, abs(shift))
    return np.ascontiguousarray(matrix[::-1, ::-1] if shift > 0 else matrix)


def cut_into_gates(samples: int, chirp_length: int, width: int) -> tuple[Integers, Integers]:
    """Gates of `width` samples that hold every tested echo whole: each one's first sample, and each cell's gate."""
    step = width - chirp_length + 1
    tested = samples - chirp_length + 1
    return np.minimum(np.arange(0, tested, step), samples - width), np.arange(tested) // step


def gate_width(samples: int, chirp_length: int) -> int:
    """How many samples share one covariance. The cost of a gate grows with the cube of this."""
    return min(samples, max(16, 2 * chirp_length + 4))


def space_time_covariance(by_doppler: Complexes, most_pulses: int | None = None) -> Complexes:
    """(D̄ ⊗ I) blockdiag(C_l) (D̄ ⊗ I)ᴴ, from K × M × M to KM × KM. Range runs fastest."""
    bins, samples, _ = by_doppler.shape
    pulses = min(bins, most_pulses or bins)
    lags = np.fft.ifft(np.fft.ifftshift(by_doppler, axes=0), axis=0)
    between = lags[np.subtract.outer(np.arange(pulses), np.arange(pulses)) % bins]
    return np.asarray(between.transpose(0, 2, 1, 3).reshape(pulses * samples, pulses * samples))
