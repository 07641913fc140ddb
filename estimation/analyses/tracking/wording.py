"""What a tracking report says in words."""

import math
from collections import Counter

import numpy as np
import polars as pl

from estimation.analyses.report import Metrics, Tables
from estimation.analyses.tracking.fitting import Outcome
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import METHODS, TrackingSettings, tuning_of, users_of
from estimation.analyses.wording import NOT_CONVERGED, out_by
from estimation.core.wording import counted, figure, listed
from estimation.tracking.likelihood import ON_BOUND
from estimation.tracking.methods import SAMPLING, SENSOR_PARAMETERS
from estimation.tracking.particles import LOST_NIS

SENSOR_PHRASES = {
    "position_noise": "{} m in position",
    "range_noise": "{} m in range",
    "bearing_noise": "{}° in bearing",
    "velocity_noise": "{} m/s in velocity",
    "timing_jitter": "{} s of jitter in the times",
    "timing_drift": "a drift of {} s/√s in the clock",
}
KIND_NOUNS = {"speeding up": "speed-up", "slowing down": "slow-down", "speed changes": "speed swing"}
FEW_ROWS = 30


def build_findings(
    data: Prepared, outcome: Outcome, settings: TrackingSettings, tables: Tables, metrics: Metrics
) -> list[str]:
    tracks, speeds = int(data.tracks[-1]) + 1, tables["track"]["speed"].to_numpy()
    sentences = [
        f"{counted(tracks, 'track') if tracks > 1 else 'One track'} of {counted(len(speeds), 'row')} "
        f"{'were' if tracks > 1 else 'was'} {'smoothed' if outcome.plane.smoothed else 'filtered'} "
        f"({METHODS[settings.method]}). The median speed is {figure(float(np.nanmedian(speeds)))} m/s, "
        f"and the highest {figure(np.nanmax(speeds))} m/s.",
        _manoeuvres(tables["manoeuvres"]),
        *_sensor_noise(outcome, settings),
    ]
    if (rmse := metrics.get("position_rmse")) is not None:
        sentence = out_by("the position is", f"{figure(rmse)} m")
        if (raw := metrics.get("measured_position_rmse")) is not None:
            sentence += f", where the measurements are out by {figure(raw)} m"
        if (coverage := metrics.get("position_coverage")) is not None:
            sentence += f". The 95% ellipses hold it in {coverage:.0%} of the rows"
        sentences.append(f"{sentence}.")
    if settings.horizon:
        last = (data.shown_track + 1) * settings.horizon - 1
        reach = math.sqrt(-2 * math.log(0.05) * max(np.linalg.eigvalsh(outcome.ahead.covariances[0][last])[-1], 0))
        seconds, whose = figure(outcome.plane.prediction.seconds_ahead[last]), " of the charted track" * (tracks > 1)
        sentences.append(f"Predicted {seconds} s past the end{whose}, the position is within {figure(reach)} m (95%).")
    return sentences


def _manoeuvres(table: pl.DataFrame) -> str:
    if not table.height:
        return "No manoeuvre stands out from the noise."
    kinds = listed([counted(count, KIND_NOUNS.get(kind, kind)) for kind, count in Counter(table["kind"]).most_common()])
    peak = figure(table["peak_acceleration"].to_numpy().max())
    return f"{counted(table.height, 'manoeuvre')} found: {kinds}. The strongest reached {peak} m/s²."


def _sensor_noise(outcome: Outcome, settings: TrackingSettings) -> list[str]:
    """Only the levels that were fitted, and that the data pins down."""
    plane, given = outcome.plane, tuning_of(settings).given()
    fitted = {name: value for name, value in plane.tuning.given().items() if value and name not in given}
    known = {name: value for name, value in fitted.items() if name in SENSOR_PHRASES and name not in plane.notes}
    if not known:
        return []
    noises = listed([phrase.format(figure(known[name])) for name, phrase in SENSOR_PHRASES.items() if name in known])
    along = " So positions are less sure along the track than across it." * ("timing_jitter" in known)
    return [f"The likelihood put the sensor's noise at {noises}.{along}"]


def build_warnings(data: Prepared, outcome: Outcome, settings: TrackingSettings, metrics: Metrics) -> list[str]:
    plane, where = outcome.plane, data.selection.where
    warnings = []
    if plane.wild.any():
        warnings.append(f"Wild positions were left out: {where(plane.wild)}. Set gate to 0 to keep them.")
    if data.height and outcome.height and outcome.height.wild.any():
        name, wild = data.selection.name(data.height.role), data.height.rows[outcome.height.wild]
        warnings.append(f"Wild values of “{name}” were left out: {where(wild)}.")
    if plane.stale.any():
        warnings.append(
            f"The last position is only repeated in {where(plane.stale)}, as a feed does when it has no "
            "new fix. These were treated as missing."
        )
    if plane.restarted.any():
        warnings.append(
            f"The particles collapsed in {where(plane.restarted)}: none was near the measurement. They were "
            "restarted from an IMM's estimate. More particles help, and rb-garch needs far fewer."
        )
    elif settings.method in SAMPLING and (lost := plane.nis > LOST_NIS / 2).any():
        warnings.append(f"The particles collapsed, and lost the target in {where(lost)}. Try recover, or rb-garch.")
    if plane.effective_size is not None and (thin := plane.effective_size < 2).any():
        warnings.append(f"One particle held nearly all the weight in {where(thin)}. The bands there are too narrow.")
    return [*warnings, *_fit_warnings(data, outcome, metrics), *_idle_settings(data, outcome, settings)]


def _fit_warnings(data: Prepared, outcome: Outcome, metrics: Metrics) -> list[str]:
    plane = outcome.plane
    warnings = []
    if not plane.converged:
        warnings.append(NOT_CONVERGED)
    if (plane.notes or plane.std_errors) and (count := int(data.measurements.has_position.sum())) < FEW_ROWS:
        warnings.append(
            f"{count} positions say little about noise levels, so the bands are rough. Give any that you know."
        )
    if plane.notes.get("position_noise") == ON_BOUND:
        warnings.append(
            "The positions show hardly any noise from row to row, so they may have been smoothed, interpolated or "
            "rounded already. An error that lasts cannot be seen in them, and the ellipses leave it out."
        )
    if (nis := metrics["mean_nis"]) is not None and nis > 2:
        warnings.append(
            f"The squared innovations are {figure(nis)} times what the model expects. Its bands are too narrow."
        )
    if (coverage := metrics.get("position_coverage")) is not None and coverage < 0.5:
        warnings.append(
            "The ellipses miss the truth most of the time. A sensor's error that lasts from row to row, as GPS has, "
            "looks like motion to any filter."
        )
    return warnings


def _idle_settings(data: Prepared, outcome: Outcome, settings: TrackingSettings) -> list[str]:
    """Those that the method has, and that this data or this choice of volatility leaves unused."""
    used = outcome.plane.tuning.given()
    idle = [
        name
        for name, value in tuning_of(settings).given().items()
        if value and name not in used and (name in SENSOR_PARAMETERS or settings.method in users_of(name))
    ]
    if settings.height_noise is not None and not data.height:
        idle.append("height_noise")
    return [f"The setting {name} has no effect with these columns and options." for name in idle]
