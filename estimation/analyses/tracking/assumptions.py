"""What the report says of the model that was chosen: the sensor's lasting error, the rest and the fall-back."""

import numpy as np
from scipy import ndimage

from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings
from estimation.analyses.tracking.receiver import ACCURACY_KINDS, accuracy_kind
from estimation.core.wording import figure
from estimation.tracking.lasting import USUAL_ACCURACY, usual_accuracy
from estimation.tracking.withholding import LONGEST_LINE


def findings(data: Prepared, fitted: TrackFit, settings: TrackingSettings) -> list[str]:
    sentences = [_lasting_error(data, fitted, settings), _stated_accuracy(data, settings), _fall_back(fitted, settings)]
    return [sentence for sentence in sentences if sentence]


def _lasting_error(data: Prepared, fitted: TrackFit, settings: TrackingSettings) -> str | None:
    tuning = fitted.plane.tuning
    if not tuning.lasting_error:
        return None
    if tuning.lasting_error == settings.lasting_error or tuning.lasting_error == settings.wander:
        source = "as it was given"
    elif tuning.lasting_error == tuning.wander:
        source = "as the positions show. Any part that changes more slowly is not included"
    elif data.measurements.accuracy is not None:
        source = f"going by “{data.selection.name('accuracy')}”"
    else:
        source = (
            f"on the assumption of a satellite receiver that is good to {USUAL_ACCURACY:g} m. "
            "If it is not, set lasting_error or sensor"
        )
    sentence = (
        f"The ellipses allow for an error of {figure(tuning.lasting_error)} m that lasts from row to row, {source}."
    )
    if tuning.wander and tuning.wander_memory:
        sentence += (
            f" A wander of {figure(tuning.wander)} m over {figure(tuning.wander_memory)} s is not taken for motion."
        )
    return sentence


def _stated_accuracy(data: Prepared, settings: TrackingSettings) -> str | None:
    if data.measurements.accuracy is None:
        return None
    meaning = ACCURACY_KINDS[accuracy_kind(data.selection, settings.accuracy_unit)][0]
    return (
        f"Each fix is weighed by “{data.selection.name('accuracy')}”, read as {meaning} (see accuracy_unit). "
        f"The usual fix claims {figure(usual_accuracy(data.measurements))} m on each axis."
    )


def _fall_back(fitted: TrackFit, settings: TrackingSettings) -> str | None:
    if fitted.method.name == settings.method or not (trial := fitted.plane.trial):
        return None
    return (
        "The default method did little or no better than straight lines, so a correlated random walk took its place. "
        f"It misses {trial.fixes:,} withheld fixes by {figure(trial.error)} m on average, and straight lines by "
        f"{figure(trial.straight_error)} m."
    )


def warnings(data: Prepared, fitted: TrackFit) -> list[str]:
    plane, where = fitted.plane, data.selection.where
    sentences: list[str] = []
    if plane.jumped.any():
        first = int(np.argmax(plane.jumped))
        opening = int(np.argmax(fitted.trip_numbers == fitted.trip_numbers[first - 1]))
        stretch = f"rows {data.selection.rows[opening]} to {data.selection.rows[first - 1]}"
        sentences.append(
            f"The position jumps and stays away at {where(plane.jumped)}, so a new trip begins there. The stretch "
            f"before the {'first ' * (int(plane.jumped.sum()) > 1)}jump is {stretch}. One side may be a false fix."
        )
    if plane.shifted.any():
        sentences.append(
            f"The position steps aside, as no vehicle could, at {where(plane.shifted)}. That was taken for the "
            "receiver's error: it adds no speed, and the ellipses around it are wider."
        )
    if (after_gaps := np.append(False, np.diff(plane.trips) > 0) & ~plane.jumped).any():
        sentences.append(f"A new trip begins after a long gap, at {where(after_gaps)}. No motion is assumed in a gap.")
    is_short_gap = fitted.rejected & ~ndimage.binary_opening(fitted.rejected, np.ones(LONGEST_LINE + 1, bool))
    if plane.smoothed and (trial := plane.trial) and not trial.is_won and is_short_gap.any():
        sentences.append(
            f"Where one or two fixes are lacking the path is a straight line, since the model is not clearly better. "
            f"It misses withheld fixes by {figure(trial.error)} m on average, and lines by "
            f"{figure(trial.straight_error)} m."
        )
    return sentences
