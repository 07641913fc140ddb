"""What a real recording needs before a model fits it: no dropout, drift, mains hum, empty band or dependent channel.

Samples are rows × channels with NaN in the gaps, and frequencies are in cycles a sample. Drift and hum are subtracted
as a few smooth components. A filter would leave a hole in the spectrum, which takes many lags to describe.
"""

from collections.abc import Sequence

import numpy as np

from estimation.autoregression.samples import interpolated, trials_between
from estimation.core.arrays import Flags, Floats

DRIFT_SHARE = 0.5  # of a channel's variance, in a polynomial
CUBIC_ROWS, LINEAR_ROWS = 500, 100  # a shorter stretch would lose its signal to the polynomial
LEAST_SEGMENT = 32
STOP_BAND = 10**-2.5  # beside the pass band
STOP_EDGE = 2.5  # times the pass band's edge. A resonance falls by only a few decibels that far
FAR = 10  # robust standard deviations from the median
LEAST_DROPOUT, MOST_DROPOUTS = (
    4,
    20,
)  # rows in one, and how many. Shorter ones are spikes, and more are the signal's nature
ROUNDING = 4  # times the variance that rounding alone would leave


def welch(samples: Floats, trials: Sequence[slice], taper: Floats) -> tuple[Floats, int]:
    """One-sided densities as frequencies × channels, from segments that overlap by half. And their number.

    Importing scipy.signal for this would take longer than most jobs.
    """
    length, total, count = len(taper), np.zeros((samples.shape[1], len(taper) // 2 + 1)), 0
    for trial in (samples[rows] for rows in trials if rows.stop - rows.start >= length):
        segments = np.lib.stride_tricks.sliding_window_view(_filled(trial).T, length, axis=1)[
            :, :: length - length // 2
        ]
        total += (np.abs(np.fft.rfft(segments * taper)) ** 2).sum(axis=1)
        count += segments.shape[1]
    return 2 * total.T / (max(count, 1) * (taper @ taper)), count


def usual_length(trials: Sequence[slice]) -> int:
    """At least half the trials have this many rows."""
    return int(sorted(rows.stop - rows.start for rows in trials)[len(trials) // 2])


def _filled(samples: Floats) -> Floats:
    gaps = np.isnan(samples)
    return interpolated(np.where(gaps.all(axis=0), 0.0, samples)) if gaps.any() else samples


def dropouts(channel: Floats) -> Flags:
    """Stretches far outside a channel's range, which end in one step, as when a sensor comes off and is put back.

    A blink, a heartbeat or a response that fades goes as far, but takes several steps to return.
    """
    found, present = np.zeros(len(channel), np.bool_), np.flatnonzero(~np.isnan(channel))
    offsets = channel[present] - np.median(channel[present])
    # The second keeps a channel that mostly rests from losing all that it does.
    spread = max(1.4826 * np.median(np.abs(offsets)), np.quantile(np.abs(offsets), 0.8) / 1.2816)
    side = np.sign(offsets) * (np.abs(offsets) > FAR * spread)
    starts = np.flatnonzero(np.diff(side, prepend=np.nan))
    stops, steps = np.append(starts[1:], len(side)), np.abs(np.diff(offsets, prepend=offsets[0], append=offsets[-1]))
    is_long = (side[starts] != 0) & (stops - starts >= LEAST_DROPOUT)
    if not spread or is_long.sum() > MOST_DROPOUTS:
        return found
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        sizes = np.abs(offsets[start:stop])
        found[present[start:stop]] = (
            min(steps[stop if stop < len(side) else start], np.median(sizes)) > 0.7 * sizes.max()
        )
    return found


def _polynomial(samples: Floats) -> Floats:
    degree = 3 if len(samples) >= CUBIC_ROWS else int(len(samples) >= LINEAR_ROWS)
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, len(samples)), degree))[0]
    return np.asarray(basis @ (basis.T @ samples))


def has_drift(samples: Floats, trials: Sequence[slice]) -> bool:
    """Whether some channel is mostly a slow curve, or an offset that differs from trial to trial."""
    centred = [_filled(samples[rows] - np.nanmean(samples, axis=0)) for rows in trials]
    left = np.sum([((trial - _polynomial(trial)) ** 2).sum(axis=0) for trial in centred], axis=0)
    return bool((left < (1 - DRIFT_SHARE) * np.sum([(trial**2).sum(axis=0) for trial in centred], axis=0)).any())


def without_drift(samples: Floats, trials: Sequence[slice], cutoff: float) -> Floats:
    """Each trial loses a polynomial, and the cosines below `cutoff`. Each channel keeps its mean."""
    from scipy import fft

    cleaned, mean = samples.copy(), np.nanmean(samples, axis=0)
    for rows in trials:
        trial = _filled(samples[rows] - mean)
        curve = _polynomial(trial)
        cosines = fft.dct(trial - curve, axis=0)
        cosines[int(2 * cutoff * len(trial)) :] = 0.0
        cleaned[rows] -= curve + fft.idct(cosines, axis=0)
    return cleaned


def spectral_lines(samples: Floats, trials: Sequence[slice], wanted: Sequence[float], reach: float) -> list[bool]:
    """Whether some channel has a line within `reach` of each frequency, far above the spectrum on both sides."""
    length = min(usual_length(trials), int(2 / reach))
    if length < LEAST_SEGMENT:
        return [False] * len(wanted)
    density, segments = welch(samples - np.nanmean(samples, axis=0), trials, np.hanning(length + 1)[:-1])
    found = []
    for frequency in wanted:
        offsets = np.arange(len(density)) - frequency * length
        sides = [density[(side > 3) & (side < 12)] for side in (offsets, -offsets)]
        floors = [np.median(side, axis=0) for side in sides if len(side) > 1]
        # A few segments give a ragged spectrum, whose chance peaks are higher.
        least = np.max(floors, axis=0) * (3 + 30 / segments) if floors else np.inf
        found.append(bool((density[np.abs(offsets) <= 1].max(axis=0, initial=0.0) > least).any()))
    return found


def without_line(samples: Floats, trials: Sequence[slice], frequency: float, reach: float) -> Floats:
    """Less a sinusoid near `frequency`, whose amplitude and phase wander as fast as the samples show."""
    cleaned = samples.copy()
    for rows in trials:
        if rows.stop - rows.start >= LEAST_SEGMENT:
            hum = np.zeros(samples[rows].shape)
            # A straight line through a gap misses the hum, so the gap is filled again once that is known.
            for _ in range(3 if np.isnan(samples[rows]).any() else 1):
                hum = _line(_filled(samples[rows] - hum) + hum, frequency, reach)
            cleaned[rows] -= hum
    return cleaned


def _line(trial: Floats, frequency: float, reach: float) -> Floats:
    from scipy import fft

    # Channels × rows, since transforms are quicker along memory.
    rows, centred = len(trial), np.ascontiguousarray((trial - trial.mean(axis=0)).T)
    padded = fft.next_fast_len(max(4 * rows, 4_096), real=True)
    near = np.flatnonzero(np.abs(fft.rfftfreq(padded) - frequency) <= max(reach, 1 / padded))
    power = np.column_stack([np.abs(fft.rfft(channel, padded)[near]) ** 2 for channel in centred])
    peak = near[np.argmax((power / np.maximum(np.median(power, axis=0), 1e-300)).sum(axis=1))] / padded
    angles = 2 * np.pi * peak * np.arange(rows)
    carriers = np.array([np.cos(angles), np.sin(angles)])[:, None]

    # Cosines of the envelope, in phase and in quadrature. The k-th lies k / 2N from the peak.
    most, cosines = int(4 * reach * rows) + 1, fft.dct(centred * carriers, overwrite_x=True)
    power = (cosines[..., : 4 * most + 20] ** 2).sum(axis=0).T
    ratios = power[:most] / np.maximum(np.median(power[most:], axis=0), 1e-300)
    excess = ratios.max(axis=1)
    # They are kept for as long as they stand clear on average. Chance gives each about 1.44 (1 + ln channels).
    kept = int(np.argmax(np.cumsum(excess - 3 * (2 + np.log(len(centred)))))) + 1
    # Cosines are flat at both ends. What two ramps add to them lets the envelope slope there.
    ramps = fft.dct(np.linspace(-1, 1, rows) ** np.array([[1], [2]]))[:, kept:]
    to_ramps = np.linalg.pinv(ramps[:, : 4 * kept + 4])
    hum = np.zeros(centred.shape)
    for turn in range(3):  # the image at minus the frequency leaks in at the ends, less each time
        if turn:
            cosines = fft.dct((centred - hum) * carriers, overwrite_x=True)
        cosines[..., kept:] = cosines[..., kept : 5 * kept + 4] @ to_ramps @ ramps
        hum += 2 * np.einsum("pcr,pcr->cr", fft.idct(cosines, overwrite_x=True), carriers)
    return np.asarray(hum.T * (ratios[:kept].mean(axis=0) > 3))  # a channel without it would only lose signal


def pass_band_edge(samples: Floats, trials: Sequence[slice]) -> float | None:
    """The frequency above which a filter has emptied every channel, if one has."""
    length = min(usual_length(trials), int(np.isfinite(samples[:, 0]).sum()) // 4, 1_024)
    if length < LEAST_SEGMENT:
        return None
    # Gaps that are bridged would fill the stop band.
    density, _ = welch(samples - np.nanmean(samples, axis=0), _whole(samples, trials, length), np.kaiser(length, 14))
    frequencies = np.fft.rfftfreq(length)
    # That of the differences, so that the strong low frequencies of most signals do not set the edge.
    density = density * np.sin(np.pi * frequencies)[:, None] ** 2
    totals = np.cumsum(density, axis=0)
    edges = np.argmax(totals >= 0.95 * totals[-1], axis=0)
    for channel, edge in zip(density.T, edges, strict=True):
        stop = channel[min(int(STOP_EDGE * edge), int(0.45 * length)) :]
        if edge < 4 or stop.max() >= STOP_BAND * np.median(channel[1 : edge + 1]):
            return None
    return float(frequencies[edges.max()])


def _whole(samples: Floats, trials: Sequence[slice], length: int) -> list[slice]:
    """The stretches without a gap, if any is long enough."""
    gaps = np.flatnonzero(np.isnan(samples).any(axis=1)).tolist()
    stretches = [rows for rows in trials_between(gaps, len(samples)) if rows.stop - rows.start >= length]
    return stretches or list(trials)


def dependent_channels(samples: Floats, least_share: float) -> dict[int, list[int]]:
    """Those that are a weighted sum of earlier ones, but for rounding or this share of their variance. And of which."""
    whole = samples[~np.isnan(samples).any(axis=1)]
    if len(whole) < 2 * samples.shape[1] + 2:
        return {}
    steps = np.diff(np.sort(whole[:20_000], axis=0), axis=0)
    quanta = np.where(steps > 0, steps, np.inf).min(axis=0)
    spread = whole.std(axis=0)
    usable = np.flatnonzero((spread > 0) & np.isfinite(quanta))
    scaled = (whole - whole.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    products, found = scaled.T @ scaled / len(whole), {}
    kept: list[int] = []
    for index in usable.tolist():
        weights = np.linalg.solve(products[np.ix_(kept, kept)], products[kept, index])
        left = 1 - products[index, kept] @ weights
        rounding = np.append(weights, 1.0) ** 2 @ (quanta[[*kept, index]] / spread[[*kept, index]]) ** 2 / 12
        if left > max(min(ROUNDING * rounding, 0.01), least_share):
            kept.append(index)
        else:
            found[index] = [kept[place] for place in np.flatnonzero(np.abs(weights) > 0.01 * np.abs(weights).max())]
    return found
