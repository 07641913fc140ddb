"""The tracking report, and its part on the fit: the noise levels, and whether the filter can be trusted."""

import math

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.metrics import SHARED_GLOSSARY
from estimation.analyses.report import Metrics, Report, Tables, as_table
from estimation.analyses.tracking import accuracy, assumptions, events, journey, kinematics, path, travel
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings, tuning_of
from estimation.analyses.tracking.kinematics import over_time
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Chart, Level, Line
from estimation.analyses.wording import NOT_CONVERGED
from estimation.core.diagnostics import mean_of_known
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.core.uncertainty import NOT_IDENTIFIED, ON_BOUND
from estimation.core.wording import figure, listed
from estimation.tracking import TrackResult
from estimation.tracking.methods import SAMPLING, SENSOR_PARAMETERS
from estimation.tracking.particles import LOST_NIS
from estimation.tracking.settings import users_of

NAME = "tracking"
FEW_ROWS = 30
FITTING_NIS = (0.7, 1.4)
SENSOR_PHRASES = {
    "position_noise": "{} m in position",
    "range_noise": "{} m in range",
    "bearing_noise": "{}° in bearing",
    "velocity_noise": "{} m/s in velocity",
    "timing_jitter": "{} s of jitter in the times",
    "timing_drift": "a drift of {} s/√s in the clock",
}
_PARAMETERS = {
    "position_noise": "Position noise (m)",
    "range_noise": "Range noise (m)",
    "bearing_noise": "Bearing noise (°)",
    "velocity_noise": "Velocity noise (m/s)",
    "timing_jitter": "Timing jitter (s)",
    "timing_drift": "Timing drift (s/√s)",
    "lasting_error": "Lasting error (m)",
    "wander": "Wander (m)",
    "wander_memory": "Memory of the wander (s)",
    "rest_start": "Chance of a stop, per step",
    "rest_end": "Chance of moving off, per step",
    "process_noise": "Intensity of quiet motion",
    "manoeuvre_noise": "Intensity in a manoeuvre (m²/s⁵)",
    "manoeuvre_start": "Chance of a manoeuvre's start, per step",
    "manoeuvre_end": "Chance of its end, per step",
    "time_constant": "Time constant of the acceleration (s)",
    "turn_noise": "Intensity in a turn (m²/s³)",
    "turn_rate": "Spread of turn rates (°/s)",
    "omega": "Constant in the volatility (m²/s⁵)",
    "alpha": "Weight of the last shock",
    "beta": "Weight of the last volatility",
    "start_acceleration": "Doubt in the first acceleration (m/s²)",
}
GLOSSARY = {
    **SHARED_GLOSSARY,
    **_PARAMETERS,
    "height_noise": "Height noise (the column's unit)",
    **{f"height_{name}": f"For the height: {title.split(' (')[0].lower()}" for name, title in _PARAMETERS.items()},
    "tracks": "Tracks",
    "manoeuvres": "Manoeuvres",
    "wild_points": "Wild points",
    "mean_nis": "Mean NIS per channel (1 is right)",
    "median_effective_size": "Median effective sample size",
    "restarts": "Restarts of the particles",
    **accuracy.GLOSSARY,
    **travel.GLOSSARY,
}


def describe(data: Prepared, fitted: TrackFit, settings: TrackingSettings, seed: int, progress: Progress) -> Report:
    errors, nees = accuracy.errors_against_truth(data, fitted)
    progress(0.5)
    track = as_table(kinematics.track_columns(data, fitted) | ({} if nees is None else {"nees": nees}))
    followed = journey.follow(data, fitted, track)
    tables = _tables(data, fitted, settings, track.with_columns(moving=followed.moving_rows()))
    metrics = _metrics(data, fitted, tables) | errors
    report = Report(
        analysis=NAME,
        findings=[
            events.manoeuvres_finding(tables["manoeuvres"]),
            *_sensor_noise(fitted, settings),
            *assumptions.findings(data, fitted, settings),
            *accuracy.findings(metrics),
            *([path.prediction_finding(data, fitted)] if settings.horizon else []),
            kinematics.method_finding(data, fitted),
        ],
        warnings=[
            *data.selection.warnings,
            *events.left_out_warnings(data, fitted),
            *assumptions.warnings(data, fitted),
            *_particle_warnings(data, fitted),
            *_fit_warnings(data, fitted, metrics),
            *accuracy.warnings(data, metrics),
            *_idle_settings(data, fitted, settings),
        ],
        parameters=_parameters(fitted),
        metrics=metrics,
        tables=tables,
        charts=[
            *kinematics.motion_charts(data, tables),
            *_diagnostic_charts(data, fitted, tables),
            *accuracy.charts(data, tables),
        ],
        listings=events.listings(data, tables),
    )
    return travel.with_travel(report, data, fitted, settings, followed)


def _tables(data: Prepared, fitted: TrackFit, settings: TrackingSettings, track: pl.DataFrame) -> Tables:
    tables = {
        "track": track[data.by_time],
        "manoeuvres": events.manoeuvres_table(data, fitted, track["moving"].to_numpy()),
        "wild_points": events.wild_points_table(data, fitted),
    }
    if settings.horizon:
        tables["prediction"] = path.prediction_table(data, fitted)
    if data.tracks[-1] > 0:
        tables["tracks"] = events.tracks_table(data, track, tables["manoeuvres"])
        tables["charted_track"] = track.filter(data.tracks == data.shown_track)
    return tables


def _parameters(fitted: TrackFit) -> dict[str, Estimate]:
    of_height = _tuning(fitted.height) if fitted.height else {}
    renamed = {f"height_{name.removeprefix('position_')}": parameter for name, parameter in of_height.items()}
    return _tuning(fitted.plane) | renamed


def _tuning(result: TrackResult) -> dict[str, Estimate]:
    return {
        name: Estimate(value, result.std_errors.get(name), note=result.notes.get(name))
        for name, value in result.tuning.given().items()
    }


def _metrics(data: Prepared, fitted: TrackFit, tables: Tables) -> Metrics:
    plane = fitted.plane
    metrics: Metrics = {
        "observations": len(data.tracks),
        "tracks": int(data.tracks[-1]) + 1,
        "manoeuvres": tables["manoeuvres"].height,
        "wild_points": tables["wild_points"]["row"].n_unique(),
        "log_likelihood": plane.log_likelihood,
        "mean_nis": mean_of_known(plane.nis),
    }
    if plane.effective_size is not None:
        sizes = plane.effective_size[~np.isnan(plane.effective_size)]
        metrics["median_effective_size"] = float(np.median(sizes)) if len(sizes) else None
    if fitted.method.name in SAMPLING:
        metrics["restarts"] = int(plane.restarted.sum())
    return metrics


def _sensor_noise(fitted: TrackFit, settings: TrackingSettings) -> list[str]:
    """Only the levels that were fitted, and that the data pins down."""
    plane, given = fitted.plane, tuning_of(settings).given()
    found = {name: value for name, value in plane.tuning.given().items() if value and name not in given}
    known = {name: value for name, value in found.items() if name in SENSOR_PHRASES and name not in plane.notes}
    if not known:
        return []
    noises = listed([phrase.format(figure(known[name])) for name, phrase in SENSOR_PHRASES.items() if name in known])
    along = " So positions are less sure along the track than across it." * ("timing_jitter" in known)
    return [f"The sensor's noise is about {noises}.{along}"]


def _diagnostic_charts(data: Prepared, fitted: TrackFit, tables: Tables) -> list[Chart]:
    charts: list[Chart] = []
    channels = 2 + int((~np.isnan(data.measurements.velocities)).any(axis=0).sum())
    charts.append(
        over_time(
            data,
            tables,
            name="innovations",
            title="Normalised innovations",
            caption="How far each measurement lay from its prediction. About one in twenty should be over the line.",
            y_label="Standard deviations",
            lines=[Line(label="Innovation", column="innovation", style="points")],
            levels=[Level(value=math.sqrt(special.chdtri(channels, 0.05) / channels), label="95% limit")],
            diagnostic=True,
        )
    )
    if "effective_size" in tables["track"].columns:
        charts.append(
            over_time(
                data,
                tables,
                name="effective_size",
                title="Effective sample size",
                caption="How many equal particles the cloud is worth. Near 1, the estimate rests on a single one.",
                y_label="Particles",
                lines=[Line(label="Effective size", column="effective_size")],
                levels=[Level(value=fitted.method.particle_count / 2, label="Resampled below this")],
                diagnostic=True,
            )
        )
    return charts


def _particle_warnings(data: Prepared, fitted: TrackFit) -> list[str]:
    plane, where = fitted.plane, data.selection.where
    warnings = []
    if plane.restarted.any():
        warnings.append(
            f"The particles collapsed in {where(plane.restarted)}: none was near the measurement. They were "
            "restarted from an IMM's estimate. More particles help, and rb-garch needs far fewer."
        )
    elif fitted.method.name in SAMPLING and (lost := plane.nis > LOST_NIS / 2).any():
        warnings.append(
            Doubt(f"The particles collapsed, and lost the target in {where(lost)}. Try recover, or rb-garch.")
        )
    if plane.effective_size is not None and (thin := plane.effective_size < 2).any():
        warnings.append(f"One particle held nearly all the weight in {where(thin)}. The bands there are too narrow.")
    return warnings


def _fit_warnings(data: Prepared, fitted: TrackFit, metrics: Metrics) -> list[str]:
    plane = fitted.plane
    warnings: list[str] = []
    if not plane.converged:
        # The track depends little on the noise levels, so long as they are about right.
        fits = FITTING_NIS[0] < (metrics["mean_nis"] or 0) < FITTING_NIS[1]
        stands = Caveat(f"{NOT_CONVERGED} The innovations have the size that they predict, so the track stands.")
        warnings.append(stands if fits else NOT_CONVERGED)
    if (plane.notes or plane.std_errors) and (count := int(data.measurements.has_position.sum())) < FEW_ROWS:
        warnings.append(
            f"{count} positions say little about noise levels, so the bands are rough. Give any that you know."
        )
    # Near 0 the likelihood is flat, so the search may stop short of the bound.
    if plane.notes.get("position_noise") in (ON_BOUND, NOT_IDENTIFIED) and not plane.tuning.lasting_error:
        warnings.append(
            "The positions show hardly any noise from row to row, so they may have been smoothed, interpolated or "
            "rounded already. An error that lasts cannot be seen in them, and the ellipses leave it out."
        )
    if (nis := metrics["mean_nis"]) is not None and nis > 2:
        warnings.append(
            Doubt(f"The squared innovations are {figure(nis)} times what the model expects. Its bands are too narrow.")
        )
    return warnings


def _idle_settings(data: Prepared, fitted: TrackFit, settings: TrackingSettings) -> list[str]:
    """Those that the method has, and that this data or this choice of volatility leaves unused."""
    used = fitted.plane.tuning.given()
    idle = [
        name
        for name, value in tuning_of(settings).given().items()
        if value
        and name not in used
        and (name in (*SENSOR_PARAMETERS, "lasting_error", "wander") or settings.method in users_of(name))
    ]
    if settings.height_noise is not None and not data.height:
        idle.append("height_noise")
    return [f"The setting {name} has no effect with these columns and options." for name in idle]
