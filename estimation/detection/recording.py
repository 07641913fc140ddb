"""Samples checked, freed of the receiver's offset and imbalance, and cut into dwells; and which are clutter alone.

Nothing here compiles.
"""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.checks import as_numbers
from estimation.core.errors import InputError
from estimation.core.iq_imbalance import Imbalance, measure_imbalance
from estimation.detection import radar
from estimation.detection.settings import DetectorSettings

USUAL_DWELL = 16
LEAST_SAMPLES = 32
MOST_SAMPLES = 10_000_000
MOST_IN_A_DWELL = 2**18
MOST_DYNAMIC_RANGE = 1e50
LEAST_DWELLS_TO_SPLIT = 8  # with fewer, the first part of a recording is its nearer cells
WANTED_FALSE_ALARMS = 100  # in the calibration data, which fixes their rate to about 10%
UNCORRELATED = 0.2
MOST_STRIDE = 64

# For the receiver's offset and imbalance.
IMBALANCE_BLOCKS = 64
MOST_MEASURED = 2**19  # samples
CLEAR = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Recording:
    """The calibration data is `clutter_cells` during `clutter_dwells`. Antennas lie side by side along the samples."""

    dwells: Complexes  # dwells × pulses × samples: corrected, without gaps, and in units of `unit`
    unit: float
    imbalance: Imbalance | None  # what was removed
    waveform: Complexes
    usable: Flags  # dwells × tested cells: where no sample was missing
    clutter_dwells: Flags
    clutter_cells: Flags
    is_named: bool  # the user vouches for the calibration data
    antennas: int
    has_phase: bool  # otherwise the samples are amplitudes

    @property
    def bins(self) -> int:
        """In Doppler."""
        return self.pulses if self.has_phase else 1

    @property
    def looks(self) -> int:
        """How many powers are averaged in a range-Doppler bin."""
        return self.antennas * self.pulses // self.bins

    @property
    def pulses(self) -> int:
        return int(self.dwells.shape[1])

    @property
    def samples(self) -> int:
        return int(self.dwells.shape[2]) // self.antennas

    @property
    def cells(self) -> int:
        return len(self.clutter_cells)

    @property
    def tested(self) -> slice:
        """Where the tested cells lie among all that reach the samples."""
        return slice(len(self.waveform) - 1, self.samples)

    def compressed(self, samples: Complexes) -> Complexes:
        """The matched filters of the tested cells, at the first antenna."""
        return radar.compress(samples[..., : self.samples], self.waveform)[..., self.tested]

    def power(self, samples: Complexes, whole: bool = False) -> Floats:
        """In the tested cells, as a mean over the antennas. If `whole`, in all cells that reach the samples."""
        each = radar.power_of(radar.compress(samples.reshape(*samples.shape[:-1], self.antennas, -1), self.waveform))
        power = each.mean(axis=-2) if self.antennas > 1 else each[..., 0, :]
        return power if whole else power[..., self.tested]

    def range_doppler(self, dwells: Complexes, window: Floats, whole: bool = False) -> Floats:
        """The same as dwells × Doppler bins × cells. Without phase, the pulses' mean is the one bin."""
        if self.has_phase:
            return self.power(radar.doppler_spectra(dwells, window), whole)
        return np.asarray(self.power(dwells, whole).mean(axis=1, keepdims=True))


def cut_into_dwells(
    iq: ArrayLike, settings: DetectorSettings, rows: Integers | None = None, antennas: int = 1
) -> Recording:
    """Check pulses × range samples. `rows` numbers the pulses for `clutter_rows`, and by default counts from 1."""
    samples, has_phase = _checked(iq)
    waveform = radar.chirp(settings.chirp_length or 1)
    if len(waveform) > 1 and not has_phase:
        raise InputError("Amplitudes have no phase, so their pulses cannot be compressed.", "settings.chirp_length")
    if len(waveform) > (width := samples.shape[1] // antennas):
        message = f"The chirp is longer than the {width} range cells of the data."
        raise InputError(message, "settings.chirp_length")
    imbalance = find_imbalance(samples, settings.iq_correction) if has_phase else None
    samples = imbalance.removed_from(samples) if imbalance else samples

    pulses = _dwell_length(samples, width, settings) if has_phase or settings.dwell_length else 1
    count = len(samples) // pulses
    dwells = samples[: count * pulses].reshape(count, pulses, -1)
    whole = np.asarray(~np.isnan(dwells).any(axis=1))
    if not whole.any(axis=0).all():
        cell = int(np.argmin(whole.any(axis=0))) % width + 1
        raise InputError(f"Range cell {cell} has no dwell of {pulses} pulses without a gap.", "iq")
    magnitudes = np.abs(dwells[:: max(count // 256, 1)])
    unit = float(np.median(magnitudes[magnitudes > 0])) if (magnitudes > 0).any() else float(np.nanmax(np.abs(dwells)))
    dwells = dwells / unit
    fill_gaps(dwells, whole)
    if np.abs(dwells.view(np.float64)).max() > MOST_DYNAMIC_RANGE:
        raise InputError(f"A sample is over {MOST_DYNAMIC_RANGE:g} times the usual, too large to work with.", "iq")
    whole = np.asarray(whole.reshape(count, antennas, -1).all(axis=1))
    usable = np.asarray(np.lib.stride_tricks.sliding_window_view(whole, len(waveform), axis=1).all(axis=2))

    rows = np.arange(1, len(samples) + 1) if rows is None else rows
    rows = rows[: count * pulses].reshape(count, pulses)
    clutter_dwells, clutter_cells = _calibration(settings, usable, rows, has_phase)
    is_named = bool(settings.clutter_cells or settings.clutter_rows)
    if not _has_decisions(usable[np.ix_(clutter_dwells, clutter_cells)], settings):
        message = "The calibration data has a gap in every dwell. Name other rows or cells as clutter."
        raise InputError(message, "settings.clutter_rows")
    return Recording(
        dwells, unit, imbalance, waveform, usable, clutter_dwells, clutter_cells, is_named, antennas, has_phase
    )


def _has_decisions(usable: Flags, settings: DetectorSettings) -> bool:
    return bool((usable.all(axis=1) if settings.decision == "dwell" else usable).any())


def _checked(iq: ArrayLike) -> tuple[Complexes, bool]:
    """The samples, and whether they have a phase."""
    values = as_numbers("iq", iq)
    has_phase = values.dtype.kind == "c"
    if not has_phase and (values < 0).any():
        raise InputError("The samples must be complex, I + 1j * Q, or else amplitudes, which are never negative.", "iq")
    if values.ndim not in (1, 2):
        message = f"The samples must be pulses × range cells, or the pulses of one cell, and are {values.shape}."
        raise InputError(message, "iq")
    if values.size > MOST_SAMPLES:
        raise InputError(f"There are {values.size:,} samples, and the limit is {MOST_SAMPLES:,}. Take fewer.", "iq")
    present = values[~np.isnan(values)].astype(np.complex128, copy=False)
    if len(present) < LEAST_SAMPLES:
        raise InputError(f"There are {len(present)} samples, and at least {LEAST_SAMPLES} are needed.", "iq")
    if not 1e-100 < np.abs(present.view(np.float64)).max() < 1e100 and present.any():
        raise InputError("The samples are infinite, or too large or too small to square. Use another unit.", "iq")
    if not has_phase and present.real.min() == present.real.max():
        raise InputError("The amplitudes are constant, so they hold no echo.", "iq")
    for name, part in (("I", present.real), ("Q", present.imag)) if has_phase else ():
        if part.min() == part.max():
            raise InputError(f"{name} is constant, so these are not the samples of a coherent radar.", "iq")
    return np.ascontiguousarray(values, np.complex128).reshape(len(values), -1), has_phase


def _dwell_length(samples: Complexes, cells: int, settings: DetectorSettings) -> int:
    pulses = settings.dwell_length
    if pulses is None and settings.method == "garch":
        pulses = _decorrelation_lag(samples)
    elif pulses is None:
        pulses = USUAL_DWELL if len(samples) >= 2 * USUAL_DWELL else len(samples)
    if pulses > len(samples):
        raise InputError(f"The data has only {len(samples):,} pulses.", "settings.dwell_length")
    if pulses * cells > MOST_IN_A_DWELL:
        message = f"A dwell would hold {pulses * cells:,} samples, and the limit is {MOST_IN_A_DWELL:,}."
        raise InputError(message, "settings.dwell_length")
    return pulses


def _decorrelation_lag(samples: Complexes) -> int:
    """The fewest pulses over which the clutter forgets itself. Phases alone are used, so no target dominates."""
    opening = np.nan_to_num(samples[: max(2**16 // samples.shape[1], 2 * MOST_STRIDE), :512])
    phases = np.exp(1j * np.angle(opening)) * (opening != 0)
    # GARCH needs a series of some length.
    longest = max(min(MOST_STRIDE, len(phases) // 2, samples.size // (8 * LEAST_SAMPLES)), 1)
    for lag in range(1, longest):
        if abs(np.vdot(phases[:-lag], phases[lag:])) < UNCORRELATED * phases[lag:].size:
            return lag
    return longest


def fill_gaps(dwells: Complexes, whole: Flags) -> None:
    """Mirror earlier dwells into each gap. No decision is made there, but filters and references see clutter."""
    for cell in np.flatnonzero(~whole.all(axis=0)):
        present, missing = np.flatnonzero(whole[:, cell]), np.flatnonzero(~whole[:, cell])
        before = np.searchsorted(present, missing) - 1
        depth = missing - present[before]
        dwells[missing, :, cell] = dwells[present[np.abs(before + 1 - np.abs(depth)) % len(present)], :, cell]


def _calibration(settings: DetectorSettings, usable: Flags, rows: Integers, has_phase: bool) -> tuple[Flags, Flags]:
    count, cells = usable.shape
    clutter_dwells, clutter_cells = np.ones(count, np.bool_), np.ones(cells, np.bool_)
    if settings.clutter_cells:
        clutter_cells = _within(settings.clutter_cells, np.arange(1, cells + 1), "clutter_cells", strict=True)
    if settings.clutter_rows:
        clutter_dwells = np.asarray(_within(settings.clutter_rows, rows, "clutter_rows", strict=False).all(axis=1))
        if not clutter_dwells.any():
            message = f"These rows hold no whole dwell of {rows.shape[1]} pulses."
            raise InputError(
                f"{message} The rows in use are {rows.min():,} to {rows.max():,}.", "settings.clutter_rows"
            )
    if not (settings.clutter_cells or settings.clutter_rows):
        if count < LEAST_DWELLS_TO_SPLIT and cells > count and settings.decision != "dwell":
            clutter_cells[cells // 2 :] = False
        else:
            has_doppler = has_phase and settings.method not in ("weibull", "garch")
            each = {"bin": cells * (rows.shape[1] if has_doppler else 1), "cell": cells, "dwell": 1}[settings.decision]
            share = np.clip(WANTED_FALSE_ALARMS / (settings.pfa * count * each), 0.25, 0.5)
            decided = np.cumsum(usable.any(axis=1))
            clutter_dwells = decided <= max(share * decided[-1], 1)
    if settings.decision == "dwell" and not clutter_cells.all():
        message = "One decision for each dwell covers every cell, so some cells cannot calibrate it. Name rows."
        raise InputError(message, "settings.clutter_cells")
    return clutter_dwells, clutter_cells


def _within(spans: str, numbers: Integers, name: str, strict: bool) -> Flags:
    """Which of `numbers` lie in spans such as "1-4, 9". If `strict`, no span may reach beyond them."""
    bounds = []
    for span in spans.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,12})\s*(?:[-–:]\s*([0-9]{1,12})\s*)?", span)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            message = f"“{span.strip()[:40]}” is not a number from 1, or a rising span such as 1-4."
            raise InputError(message, f"settings.{name}")
        bounds.append((int(found[1]), int(found[2] or found[1])))
    firsts, lasts = np.sort(bounds, axis=0).T
    if strict and lasts[-1] > numbers.max():
        raise InputError(f"The tested cells run from 1 to {numbers.max()}.", f"settings.{name}")
    return np.asarray(np.searchsorted(firsts, numbers, side="right") > np.searchsorted(lasts, numbers))


def find_imbalance(samples: Complexes, wanted: bool | None) -> Imbalance | None:
    """What to remove. Left to choose, only what is clear: a wrong correction mirrors the clutter's spectrum."""
    if wanted is False:
        return None
    # Cell after cell, so that fixed echoes, which differ between cells, do not pass for an offset.
    series = samples[: max(MOST_MEASURED // samples.shape[1], 1)].T.ravel()
    series = series[~np.isnan(series)]
    if len(series) < IMBALANCE_BLOCKS:
        series = samples.T[~np.isnan(samples.T)]
    count = min(IMBALANCE_BLOCKS, len(series) // 4)
    blocks = series[: len(series) // count * count].reshape(count, -1)
    blocks = blocks[(np.ptp(blocks.real, axis=1) > 0) & (np.ptp(blocks.imag, axis=1) > 0)]
    if len(blocks) < 2:
        return None
    # Each block counts by its precision, so that a spike or a target decides nothing.
    spreads = blocks.var(axis=1)
    weights = np.median(spreads) / np.maximum(spreads, np.median(spreads))
    found = measure_imbalance(blocks, np.broadcast_to(weights[:, np.newaxis], blocks.shape))
    if wanted:
        return found
    centred = blocks - found.offset
    has_offset = _is_clear(weights * blocks.mean(axis=1))
    is_skewed = _is_clear((centred**2).mean(axis=1) / radar.power_of(centred).mean(axis=1))
    if is_skewed:
        return found
    return Imbalance(found.offset) if has_offset else None


def _is_clear(estimates: Complexes) -> bool:
    """Whether the mean of independent estimates differs from zero."""
    scaled = estimates / (np.abs(estimates).max() or 1.0)
    return bool(abs(scaled.mean()) > CLEAR * scaled.std(ddof=1) / math.sqrt(len(scaled)))
