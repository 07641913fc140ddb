"""Several tests as one statistic with one false-alarm rate, and a threshold that follows the clutter.

Each test is shifted and scaled so that it takes its share of the false alarms in the calibration data. The statistic
is the greatest of them, in the decibels of the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.detection.thresholds import TAIL, quantile_threshold, tail_slope

MOST_DRIFT = math.log(4)  # the threshold may go where the calibration's rate is this many e-folds off
MOST_STEPS = 1_000
BEYOND_CLUTTER = math.log(300)  # e-folds past the threshold: such an alarm is a target's
# A cell holds a target while, in so many dwells, this share of its decisions and this multiple of pfa are alarms.
BUSY = ((129, 0.2, 5.0), (513, 0.08, 4.0))


@dataclass(frozen=True, eq=False)
class Fusion:
    scales: Floats
    offsets: Floats

    def __call__(self, tests: Floats) -> Floats:
        """Over the first axis. Tests that have no scale yet are passed over."""
        fused = self.scales[0] * tests[0] + self.offsets[0]
        for test, scale, offset in zip(tests[1:], self.scales[1:], self.offsets[1:], strict=False):
            np.maximum(fused, scale * test + offset, out=fused)
        return np.asarray(fused)

    def with_ready_test(self, threshold: float, slope: float) -> "Fusion":
        """With a last test that is calibrated already: it counts the e-folds of its tail beyond its threshold."""
        return Fusion(np.append(self.scales, slope), np.append(self.offsets, threshold))


def fuse(clutter: Sequence[Floats], shares: Sequence[float], pfa: float) -> Fusion:
    """From each test's decisions on clutter, in rising order."""
    if len(shares) == 1:
        return Fusion(np.ones(1), np.zeros(1))
    # The tests are matched as near to pfa as the data can show.
    rate = min(max(pfa, TAIL / len(clutter[0])), 0.2)
    anchors = np.array([quantile_threshold(one, share * rate) for one, share in zip(clutter, shares, strict=True)])
    slopes = np.array([tail_slope(one, share * rate) for one, share in zip(clutter, shares, strict=True)])
    scales = slopes[0] / slopes
    return Fusion(scales, anchors[0] - scales * anchors)


def follow_quantile(excess: Floats, counts: Flags, pfa: float, slope: float) -> Floats:
    """By how many decibels the threshold moves in each dwell, to keep the alarms at their rate (Robbins and Monro).

    `excess` is the statistic less the calibrated threshold, as dwells × decisions. Only the decisions in `counts`
    move it, and of those none that may be a target's. `slope` is the decibels in which the tail falls by e.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    drift = np.zeros(len(excess))
    alarms = (excess > 0).astype(np.float32)
    counts = counts & (excess < BEYOND_CLUTTER * slope)
    for dwells, share, multiple in BUSY:
        is_busy = uniform_filter1d(alarms, dwells, axis=0) > max(share, multiple * pfa)
        counts &= ~maximum_filter1d(is_busy, dwells, axis=0)
    if not (expected := pfa * np.count_nonzero(counts)):
        return drift
    # With many alarms a small gain follows fast enough, and adds less noise.
    gain = slope * float(np.clip(12 / expected, 0.002, 0.15))
    block = math.ceil(len(excess) / min(MOST_STEPS, 2 * expected))
    level, limit = 0.0, MOST_DRIFT * slope
    for start in range(0, len(excess), block):
        seen = excess[start : start + block][counts[start : start + block]]
        # With nothing to go by, the calibration is a better guess than wherever the last few alarms left it.
        drift[start : start + block] = level if len(seen) else 0.0
        step = gain * (np.count_nonzero(seen > level) - pfa * len(seen))
        level = min(max(level + min(max(step, -slope / 2), slope / 2), -limit), limit)
    return drift
