"""From columns to a radar's samples: I and Q or amplitudes, antennas, gaps and clipping, and an FMCW radar's beats."""

import re
from typing import Any

import numpy as np

from estimation.analyses.selection import Selection
from estimation.analyses.transforms import STUCK_RUN, standing_still
from estimation.core.arrays import Flags, Floats, Samples
from estimation.core.errors import InputError
from estimation.detection import radar
from estimation.detection.recording import MOST_SAMPLES, Recording

SAMPLE_ROLES = ("iq", "i", "q", "amplitude")
LEAST_BEAT_SAMPLES = 32
JUDGED_CHIRPS = 128
LEAST_ENVELOPES = 1_000
NEAR_RAYLEIGH = 0.04  # Kolmogorov's distance
BELOW_TARGETS = 0.95  # the law is judged up to this quantile
MOST_TARGET_SHARE = 0.12
CLEAR_TONE = 17.0  # decibels over the cells around it. Noise reaches about 13
CLEARER = 6.0  # decibels


def sample_role(selection: Selection) -> str:
    if "amplitude" in selection:
        if any(role in selection for role in ("iq", "i", "q")):
            raise InputError("Choose amplitudes, or I and Q, but not both.", "inputs.amplitude")
        return "amplitude"
    if "iq" in selection:
        if "i" in selection or "q" in selection:
            raise InputError("Choose complex columns, or I and Q, but not both.", "inputs.iq")
        return "iq"
    if "i" not in selection and "q" not in selection:
        raise InputError("Choose the complex column of each range cell, or its I and Q, or its amplitude.", "inputs.iq")
    in_phase, quadrature = (selection.inputs.get(role, []) for role in ("i", "q"))
    if len(in_phase) != len(quadrature):
        message = f"Each range cell needs one I and one Q. There are {len(in_phase)} of I and {len(quadrature)} of Q."
        raise InputError(message, "inputs.i" if len(in_phase) < len(quadrature) else "inputs.q")
    if set(in_phase) & set(quadrature):
        raise InputError("I and Q must be different columns.", "inputs.q")
    return "i"


def gather_samples(selection: Selection, role: str, are_beats: bool) -> tuple[Selection, Samples]:
    """Rows × columns, with NaN in the gaps."""
    shape = (len(selection.rows), len(selection.inputs[role]))
    if shape[0] * shape[1] > MOST_SAMPLES:
        message = f"There are {shape[0] * shape[1]:,} samples, and the limit is {MOST_SAMPLES:,}."
        raise InputError(f"{message} Take fewer rows or columns.", f"inputs.{role}")
    samples: Samples = np.empty(shape) if role == "amplitude" else np.empty(shape, np.complex128)
    for part, filled in ({"i": samples.real, "q": samples.imag} if role == "i" else {role: samples}).items():
        for index, column in enumerate(selection.each(part)):
            name, values = column.name(part), column.values(part)
            filled[:, index] = values
            present = values[~np.isnan(values)]
            if not len(present):
                raise InputError(f"Column “{name}” is empty.", f"inputs.{part}")
            if len(present) >= STUCK_RUN and (present == present[0]).all():
                raise InputError(f"Column “{name}” is constant, so it holds no radar echo.", f"inputs.{part}")

    if (gaps := np.isnan(samples).any(axis=1)).any():
        where = selection.where(gaps)
        selection = selection.warn(f"Values are missing in {where}. A cell is not tested in a dwell with a gap.")
    if role != "amplitude" or are_beats:
        samples, bits = unwrapped(samples)
        if bits:
            selection = selection.warn(
                f"The samples are counts of {bits} bits that wrap round, as when signed and unsigned numbers are "
                "confused. They were unwrapped."
            )
    if role == "amplitude":  # coarse steps and a floor at zero are usual there, and are neither clipping nor a dropout
        return selection, samples
    at_limit_i, at_limit_q = _at_its_limits(samples.real), _at_its_limits(samples.imag)
    if (clipped := at_limit_i | at_limit_q).any():
        selection = selection.warn(
            f"The receiver seems to clip, in {selection.where(clipped.any(axis=1))}. "
            "That spreads a strong echo over other Dopplers."
        )
    # The clutter's return after a dropout would look like a target. A saturated receiver repeats itself too, but on
    # the strongest echoes of all.
    stuck = np.column_stack([standing_still(cell) for cell in samples.T]) & ~(at_limit_i & at_limit_q & (samples != 0))
    if stuck.any():
        samples[stuck] = np.nan
        selection = selection.warn(
            f"The samples stand still for {STUCK_RUN} rows or more in {selection.where(stuck.any(axis=1))}, "
            "as in a dropout. These were treated as missing."
        )
    return selection, samples


def unwrapped(samples: Samples) -> tuple[Samples, int | None]:
    """Counts that crowd both ends of their type's range, and leave its middle empty, made whole; and their bits."""
    flat = np.ascontiguousarray(samples).view(np.float64).ravel()
    seen = flat[:: (len(flat) // 2**16) | 1]
    seen = seen[~np.isnan(seen)]
    if len(seen) < 64 or (seen != np.round(seen)).any():
        return samples, None
    least, most = seen.min(), seen.max()
    for bits in (8, 10, 12, 14, 16):
        span = 2**bits
        middle = span / 2 if least >= 0 else 0.0
        if not (middle - span / 2 <= least and most < middle + span / 2):
            continue
        low, high = np.mean(seen < middle - span / 4), np.mean(seen > middle + span / 4)
        is_saturated = np.mean((seen == least) | (seen == most)) > 0.5
        if low + high > 0.95 and min(low, high) > 0.002 and not is_saturated:
            whole = flat - span * (flat >= middle) if least >= 0 else flat + span * (flat < 0)
            whole = whole.view(np.complex128) if np.iscomplexobj(samples) else whole
            return whole.reshape(samples.shape), bits
    return samples, None


def clipped_cells(samples: Samples, recording: Recording) -> Flags:
    """Dwells × tested cells, from the pulses × samples that the recording was cut from."""
    clipped = (_at_its_limits(samples.real) | _at_its_limits(samples.imag))[: len(recording.dwells) * recording.pulses]
    clipped = np.asarray(clipped.reshape(len(recording.dwells), -1, recording.samples).any(axis=1))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(clipped, len(recording.waveform), axis=1).any(axis=2))


def _at_its_limits(part: Floats) -> Flags:
    """Samples at the least or the greatest value, if many more lie there than at the next value in."""
    clipped = np.zeros(part.shape, np.bool_)
    for extreme in (np.fmin, np.fmax):
        at_limit = part == extreme.reduce(part, axis=None)
        if (count := np.count_nonzero(at_limit)) >= STUCK_RUN:
            following = extreme.reduce(part, axis=None, where=~at_limit, initial=np.nan)
            clipped |= at_limit & (count > 3 * np.count_nonzero(part == following))
    return clipped


def antennas_down_the_rows(selection: Selection, samples: Samples) -> tuple[Selection, Samples, int]:
    """The first antenna's rows, the samples with the others' beside them, and how many antennas there are."""
    name = selection.name("antenna")
    _, labels, counts = np.unique(selection.values("antenna"), return_inverse=True, return_counts=True)
    if counts.min() < counts.max():
        message = f"Each antenna in “{name}” needs the same pulses, but they have {counts.min():,} to {counts.max():,}."
        raise InputError(message, "inputs.antenna")
    rows = np.argsort(labels, kind="stable").reshape(len(counts), -1)
    return selection.take(rows[0]), samples[rows.T].reshape(rows.shape[1], -1), len(counts)


def antennas_across(names: list[str]) -> int:
    """How many runs of the same cells the columns make, as in “antenna 2 cell 20”."""
    found = [re.fullmatch(r"(.*\d)\W+(cell \d+)(?:\.i)?", name) for name in names]
    cells: dict[str, list[str]] = {}
    for match in filter(None, found):
        cells.setdefault(match[1], []).append(match[2])
    first = next(iter(cells.values()), [])
    in_runs = [(antenna, cell) for antenna in cells for cell in first]
    return len(cells) if in_runs == [match and match.groups() for match in found] else 1


def as_amplitudes(values: Floats, scale: str) -> Floats:
    if scale == "decibels":
        with np.errstate(over="ignore"):
            return np.asarray(10 ** (values / 20))
    if (values < 0).any():
        raise InputError(
            f"Some values are negative, which no {scale} is. If they are in decibels, set amplitude_scale to decibels. "
            "If they are an FMCW radar's beat samples, set rows_are to fmcw-chirps.",
            "settings.amplitude_scale",
        )
    return np.sqrt(values) if scale == "power" else values


def look_like_envelopes(values: Floats) -> bool:
    """Whether the columns follow Rayleigh's law, each at its own scale, as the amplitude of noise or clutter does."""
    values = values[np.isfinite(values).all(axis=1)]
    if values.size < LEAST_ENVELOPES or (values < 0).any() or not (medians := np.median(values, axis=0)).all():
        return False
    chances = 1 - 0.5 ** np.minimum(np.sort(values / medians, axis=None), 10.0) ** 2
    body = chances[chances < BELOW_TARGETS] / BELOW_TARGETS
    is_mostly_clutter = len(body) >= (1 - MOST_TARGET_SHARE) * BELOW_TARGETS * len(chances)
    return is_mostly_clutter and bool(np.abs(body - np.linspace(0, 1, len(body))).max() < NEAR_RAYLEIGH)


def scale_of_envelopes(values: Floats) -> str | None:
    """The `amplitude_scale` at which they look like envelopes, if any."""
    for scale in ("amplitude", "power", "decibels"):
        if (scale == "decibels" or not (values < 0).any()) and look_like_envelopes(as_amplitudes(values, scale)):
            return scale
    return None


def look_like_beats(samples: Samples) -> bool:
    """Whether an echo is a tone across the columns, and not a peak in one. The samples are of one antenna."""
    from scipy.ndimage import median_filter

    if samples.shape[1] < LEAST_BEAT_SAMPLES or not len(samples):
        return False
    chirps: Any = np.nan_to_num(samples[: min(JUDGED_CHIRPS, max(2**15 // samples.shape[1], 1))])
    chirps = chirps / (np.abs(chirps).max() or 1.0)
    window = radar.taper_window(len(chirps), tapered=True)

    def clearest(cells: Samples, edge: int) -> float:
        power = radar.decibels(
            radar.power_of(radar.doppler_spectra(cells[np.newaxis].astype(np.complex128), window)[0])
        )
        # Far below the strongest echo there is only rounding.
        power = np.maximum(power, power.max() - 100)
        return float((power - median_filter(power, (1, 17), mode="wrap"))[:, edge : -edge or None].max())

    # An offset is a tone of no frequency, in any radar.
    return clearest(radar.range_profiles(chirps), edge=3) > max(CLEAR_TONE, clearest(chirps, edge=0) + CLEARER)
