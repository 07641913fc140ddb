"""What a tracking report says in words."""

import math
from collections import Counter

import numpy as np
import polars as pl

from estimation.analyses.selection import some_rows
from estimation.analyses.tracking.accuracy import Metrics
from estimation.analyses.tracking.fitting import Fit
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import METHODS, TrackingSettings, method_of, tuning_of, users_of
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
FEW_ROWS = 30


def figure(value: float) -> str:
    """Three significant digits, without an exponent where that is easier to read."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def findings(
    data: Prepared, fit: Fit, settings: TrackingSettings, tables: dict[str, pl.DataFrame], metrics: Metrics
) -> list[str]:
    tracks, speeds = int(data.tracks[-1]) + 1, tables["track"]["speed"].to_numpy()
    sentences = [
        f"{_counted(tracks, 'track') if tracks > 1 else 'One track'} of {_counted(len(speeds), 'row')} "
        f"{'were' if tracks > 1 else 'was'} {'smoothed' if fit.plane.smoothed else 'filtered'} "
        f"({METHODS[settings.method]}). The median speed is {figure(float(np.nanmedian(speeds)))} m/s, "
        f"and the highest {figure(np.nanmax(speeds))} m/s.",
        _manoeuvres(tables["manoeuvres"]),
        *_chosen(fit, settings),
    ]
    if (rmse := metrics.get("position_rmse")) is not None:
        sentence = f"Against the truth, the position is out by {figure(rmse)} m (root mean square)"
        if (raw := metrics.get("measured_position_rmse")) is not None:
            sentence += f", where the measurements are out by {figure(raw)} m"
        if (coverage := metrics.get("position_coverage")) is not None:
            sentence += f". The 95% ellipses hold it in {coverage:.0%} of the rows"
        sentences.append(f"{sentence}.")
    if settings.horizon:
        last = (data.shown_track + 1) * settings.horizon - 1
        reach = math.sqrt(-2 * math.log(0.05) * max(np.linalg.eigvalsh(fit.ahead.covariances[0][last])[-1], 0))
        seconds, whose = figure(fit.plane.prediction.seconds_ahead[last]), " of the charted track" * (tracks > 1)
        sentences.append(f"Predicted {seconds} s past the end{whose}, the position is within {figure(reach)} m (95%).")
    return sentences


def _manoeuvres(table: pl.DataFrame) -> str:
    if not table.height:
        return "No manoeuvre stands out from the noise."
    kinds = _listed([f"{kind} ({count})" for kind, count in Counter(table["kind"]).most_common()])
    peak = figure(table["peak_acceleration"].to_numpy().max())
    return f"{_counted(table.height, 'manoeuvre')} found: {kinds}. The strongest reached {peak} m/s²."


def _chosen(fit: Fit, settings: TrackingSettings) -> list[str]:
    used, given = fit.plane.tuning.given(), tuning_of(settings).given()
    fitted = {name: value for name, value in used.items() if name not in given and value}
    sentences = []
    if noises := [phrase.format(figure(fitted[name])) for name, phrase in SENSOR_PHRASES.items() if name in fitted]:
        sentences.append(f"The likelihood put the sensor's noise at {_listed(noises)}.")
        if "timing_jitter" in fitted:
            sentences[0] += " So positions are less sure along the track than across it."
    if motion := [f"{name} {fitted[name]:.3g}" for name in method_of(settings).parameters if name in fitted]:
        sentences.append(f"For the motion, {'it' if sentences else 'the likelihood'} chose {_listed(motion)}.")
    return sentences


def warnings(data: Prepared, fit: Fit, settings: TrackingSettings, metrics: Metrics) -> list[str]:
    plane, rows = fit.plane, data.selection.rows
    notices = []
    if plane.wild.any():
        notices.append(f"Wild positions were left out: {some_rows(rows[plane.wild])}. Set gate to 0 to keep them.")
    if data.height and fit.height and fit.height.wild.any():
        name, where = data.selection.name(data.height.role), some_rows(rows[data.height.rows[fit.height.wild]])
        notices.append(f"Wild values of “{name}” were left out: {where}.")
    if plane.stale.any():
        notices.append(
            f"The last position is only repeated in {some_rows(rows[plane.stale])}, as a feed does when it has no "
            "new fix. These were treated as missing."
        )
    if plane.restarted.any():
        notices.append(
            f"The particles collapsed in {some_rows(rows[plane.restarted])}: none was near the measurement. They were "
            "restarted from an IMM's estimate. More particles help, and rb-garch needs far fewer."
        )
    elif settings.method in SAMPLING and (lost := plane.nis > LOST_NIS / 2).any():
        notices.append(
            f"The particles collapsed, and lost the target in {some_rows(rows[lost])}. Try recover, or rb-garch."
        )
    if plane.effective_size is not None and (thin := plane.effective_size < 2).any():
        notices.append(
            f"One particle held nearly all the weight in {some_rows(rows[thin])}. The bands there are too narrow."
        )
    return [*notices, *_fit_warnings(data, fit, metrics), *_idle_settings(data, fit, settings)]


def _fit_warnings(data: Prepared, fit: Fit, metrics: Metrics) -> list[str]:
    plane = fit.plane
    notices = []
    if not plane.converged:
        notices.append("The fit did not converge. The noise levels are the best that were found.")
    if (plane.notes or plane.std_errors) and (count := int(data.measurements.has_position.sum())) < FEW_ROWS:
        notices.append(
            f"{count} positions say little about noise levels, so the bands are rough. Give any that you know."
        )
    if plane.notes.get("position_noise") == ON_BOUND:
        notices.append(
            "The positions show hardly any noise from row to row, so they may have been smoothed, interpolated or "
            "rounded already. An error that lasts cannot be seen in them, and the ellipses leave it out."
        )
    if (nis := metrics["mean_nis"]) is not None and nis > 2:
        notices.append(
            f"The squared innovations are {figure(nis)} times what the model expects. Its bands are too narrow."
        )
    if (coverage := metrics.get("position_coverage")) is not None and coverage < 0.5:
        notices.append(
            "The ellipses miss the truth most of the time. A sensor's error that lasts from row to row, as GPS has, "
            "looks like motion to any filter."
        )
    return notices


def _idle_settings(data: Prepared, fit: Fit, settings: TrackingSettings) -> list[str]:
    """Those that the method has, and that this data or this choice of volatility leaves unused."""
    used = fit.plane.tuning.given()
    idle = [
        name
        for name, value in tuning_of(settings).given().items()
        if value and name not in used and (name in SENSOR_PARAMETERS or settings.method in users_of(name))
    ]
    if settings.height_noise is not None and not data.height:
        idle.append("height_noise")
    return [f"The setting {name} has no effect with these columns and options." for name in idle]
