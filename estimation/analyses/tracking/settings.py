"""The settings of the tracking analysis."""

from dataclasses import fields
from typing import Any, Literal

from estimation.analyses.settings import AnalysisSettings
from estimation.core.settings import setting
from estimation.tracking import Method, Tuning
from estimation.tracking.methods import (
    JUMP_PARAMETERS,
    MOTION_PARAMETERS,
    SAMPLING,
    TURNING,
    WITH_PARTICLES,
    WITH_VOLATILITY,
    MethodName,
    Proposal,
    Volatility,
)

METHODS = {
    "imm-singer": "IMM: quiet and manoeuvring Singer modes",
    "imm": "IMM: constant velocity and acceleration",
    "ekf-imm": "EKF-IMM, with a coordinated turn",
    "ukf-imm": "UKF-IMM, with a coordinated turn",
    "kf-cv": "Kalman filter: constant velocity",
    "kf-ca": "Kalman filter: constant acceleration",
    "kf-singer": "Kalman filter: Singer",
    "mie": "Modified input estimation",
    "rb-garch": "Rao-Blackwellised particle filter with GARCH",
    "pf-garch": "Particle filter with GARCH (PF-AR-GARCH)",
    "pf": "Plain particle filter",
    "mmpf": "Multiple-model particle filter",
}
SMOOTHING = [name for name in METHODS if name not in SAMPLING]
LARGEST = 1e30


def users_of(parameter: str) -> list[str]:
    """The methods that have a parameter of the motion, under one option or another."""
    by_option = WITH_VOLATILITY if parameter in JUMP_PARAMETERS else ()
    return [name for name in METHODS if parameter in MOTION_PARAMETERS[name] or name in by_option]


def _sensor(title: str, description: str, unit: str | None, most: float = 1e15) -> Any:
    return setting(None, title, f"{description} Left empty, it is fitted.", unit=unit, section="Sensor", ge=0, le=most)


def _motion(name: str, title: str, description: str, unit: str | None = None, **bounds: float) -> Any:
    limits: dict[str, Any] = bounds or {"ge": 0, "le": LARGEST}
    text = f"{description} Left empty, it is fitted."
    return setting(None, title, text, unit=unit, methods=users_of(name), section="Motion", **limits)


class TrackingSettings(AnalysisSettings):
    method: MethodName = setting(
        "imm-singer",
        "Method",
        "The first suits most tracks. The two with a turn are best for clean arcs.",
        labels=METHODS,
    )
    smooth: bool = setting(
        True, "Smooth", "Use later measurements too in the estimate for each row.", methods=SMOOTHING
    )
    horizon: int = setting(10, "Predict ahead", "How far past each track's end.", unit="steps", ge=0, le=1000)
    volatility: Volatility = setting(
        "garch",
        "Volatility",
        "How the strength of the acceleration's noise moves. Jumps suit abrupt changes.",
        labels={"garch": "GARCH", "heston": "Heston", "jump": "Rare jumps"},
        methods=WITH_VOLATILITY,
    )
    particles: int | None = setting(
        None,
        "Particles",
        "Left empty: 200 for the Rao-Blackwellised filter, and 2,000 for the others.",
        methods=WITH_PARTICLES,
        ge=10,
        le=100_000,
    )

    time_step: float = setting(
        1.0, "Time step", "Between rows, where there is no time column.", unit="s", advanced=True, ge=1e-9, le=1e9
    )
    gate: float = setting(
        5.0,
        "Gate",
        "A point this far off is left out, unless the next ones show a manoeuvre. 0 keeps every point.",
        unit="standard deviations",
        advanced=True,
        ge=0,
        le=1e6,
    )
    show_track: str | None = setting(
        None,
        "Track to chart",
        "Of several, the one in the charts over time. Left empty, the longest.",
        advanced=True,
        max_length=200,
    )
    proposal: Proposal = setting(
        "bootstrap",
        "Form",
        "The auxiliary form looks at the next measurement before it resamples.",
        labels={"bootstrap": "Bootstrap", "auxiliary": "Auxiliary"},
        methods=SAMPLING,
        advanced=True,
    )
    recover: bool = setting(
        True,
        "Recover",
        "Restart particles that have lost the target from an IMM's estimate. The paper's filters do not.",
        methods=SAMPLING,
        advanced=True,
    )
    per_axis: bool | None = setting(
        None,
        "Separate axes",
        "Give x and y their own modes or particles. Automatic does so for the Rao-Blackwellised filter, where it can.",
        methods=[name for name in METHODS if name not in TURNING],
        advanced=True,
    )
    start: Literal["diffuse", "truth"] = setting(
        "diffuse",
        "Start",
        "The paper's tables start each filter at the true state. That needs the true position and velocity.",
        labels={"diffuse": "Unknown", "truth": "At the true state"},
        advanced=True,
    )
    start_acceleration: float | None = setting(
        None,
        "Doubt in the first acceleration",
        "A standard deviation. Left empty, it is the data's own scale, or 0 at a true start.",
        unit="m/s²",
        advanced=True,
        ge=0,
        le=1e15,
    )

    bearing_unit: Literal["auto", "degrees", "radians"] = setting(
        "auto",
        "Unit of bearings",
        "Automatic takes radians if no bearing is over 2π.",
        labels={"auto": "Automatic", "degrees": "Degrees", "radians": "Radians"},
        section="Sensor",
    )
    bearing_from: Literal["north", "east"] = setting(
        "north",
        "Bearings run",
        "A compass or a radar counts from north. Mathematics counts from the x axis.",
        labels={"north": "Clockwise from north", "east": "Anticlockwise from east"},
        section="Sensor",
    )
    position_noise: float | None = _sensor("Position noise", "The standard deviation on each axis.", "m")
    range_noise: float | None = _sensor("Range noise", "A standard deviation.", "m")
    bearing_noise: float | None = _sensor("Bearing noise", "A standard deviation.", "degrees", most=90)
    velocity_noise: float | None = _sensor("Velocity noise", "The standard deviation on each axis.", "m/s")
    height_noise: float | None = _sensor("Height noise", "The standard deviation of z or the altitude.", None)
    timing_jitter: float | None = _sensor(
        "Timing jitter", "The error in each time, which adds noise along the track. 0 trusts the clock.", "s"
    )
    timing_drift: float | None = _sensor("Timing drift", "How an error in the times accumulates.", "s/√s")

    process_noise: float | None = _motion(
        "process_noise",
        "Process noise",
        "The intensity in the only mode, or the quiet one: m²/s³ at constant velocity, m²/s⁴ for MIE, else m²/s⁵.",
    )
    manoeuvre_noise: float | None = _motion(
        "manoeuvre_noise", "Manoeuvre noise", "The intensity in a manoeuvre or a jump.", "m²/s⁵"
    )
    manoeuvre_start: float | None = _motion(
        "manoeuvre_start", "Chance of a start", "That a manoeuvre or a jump begins.", "per step", ge=0, le=1
    )
    manoeuvre_end: float | None = _motion(
        "manoeuvre_end", "Chance of an end", "That a manoeuvre ends.", "per step", ge=0, le=1
    )
    time_constant: float | None = _motion(
        "time_constant", "Time constant", "How long an acceleration lasts: 1/μ.", "s", ge=1e-9, le=LARGEST
    )
    turn_noise: float | None = _motion("turn_noise", "Turn noise", "The intensity in a coordinated turn.", "m²/s³")
    turn_rate: float | None = _motion(
        "turn_rate", "Turn rate", "The standard deviation of a new turn's rate.", "degrees/s", ge=0, le=1e9
    )
    omega: float | None = _motion("omega", "Omega", "The constant in the volatility: the paper's α₀.", "m²/s⁵")
    alpha: float | None = _motion("alpha", "Alpha", "The weight of the last shock: the paper's β₁.", ge=0, lt=1)
    beta: float | None = _motion("beta", "Beta", "The weight of the last volatility: the paper's α₁.", ge=0, lt=1)


def method_of(settings: TrackingSettings) -> Method:
    options = {field.name: getattr(settings, field.name) for field in fields(Method) if field.name != "name"}
    return Method(name=settings.method, **options)


def tuning_of(settings: TrackingSettings) -> Tuning:
    return Tuning(**{field.name: getattr(settings, field.name) for field in fields(Tuning)})
