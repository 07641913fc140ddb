"""Detections against the truth, where the data has it."""

from dataclasses import dataclass

import numpy as np

from estimation.analyses.detection.inputs import Prepared
from estimation.detection.scanning import Scan
from estimation.detection.thresholds import Rate, decide_on, rate_of


@dataclass(frozen=True)
class AgainstTruth:
    """Both are counted outside the calibration data, and are None where no decision counts."""

    pd: Rate | None
    false_alarms: Rate | None


def compare_with_truth(data: Prepared, scan: Scan) -> AgainstTruth | None:
    if data.true_cell is None:
        return None
    result, recording, decision = scan.result, scan.detector.recording, scan.detector.settings.decision
    decisions = decide_on(result.statistic, decision)
    counts = ~np.isnan(decisions) & ~result.calibration[:, np.newaxis, : decisions.shape[2]]
    true_cell = data.true_cell[:, np.newaxis, np.newaxis]
    is_present = ~np.isnan(true_cell)
    in_the_cell = true_cell == np.arange(recording.cells)
    holds_target = in_the_cell.any(axis=2, keepdims=True) if decision == "dwell" else in_the_cell
    # A chirp spreads a target over its neighbours, where an alarm is not a false one.
    is_touched = is_present if decision == "dwell" or len(recording.waveform) > 1 else in_the_cell
    if (bins := decisions.shape[1]) > 1:
        doppler = np.full(len(decisions), np.nan) if data.true_doppler is None else data.true_doppler
        true_bin = (np.round(doppler * bins) + bins // 2) % bins
        holds_target = holds_target & (true_bin[:, np.newaxis] == np.arange(bins))[:, :, np.newaxis]
    alarms = decisions > result.threshold.value
    return AgainstTruth(rate_of(alarms[counts & holds_target]), rate_of(alarms[counts & ~is_touched]))
