"""The tracker's settings, declared once. `Method` and `Tuning` check against them, and the analysis inherits them."""

from dataclasses import dataclass
from typing import Any

from estimation.core.errors import InputError
from estimation.core.results import brief_repr
from estimation.core.settings import Settings, check_arguments, setting
from estimation.tracking.methods import (
    ADAPTIVE,
    JUMP_PARAMETERS,
    MOTION_PARAMETERS,
    REST_PARAMETERS,
    SAMPLING,
    TURNING,
    WITH_PARTICLES,
    WITH_VOLATILITY,
    MethodName,
    Proposal,
    Sensor,
    Values,
    Volatility,
)

METHODS = {
    "imm-singer": "IMM: quiet and manoeuvring Singer modes",
    "imm-walk": "IMM: slow and fast correlated random walks",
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


def users_of(parameter: str) -> list[str]:
    """The methods that have a parameter of the motion, under one option or another."""
    if parameter in REST_PARAMETERS:
        return list(ADAPTIVE)
    by_option = WITH_VOLATILITY if parameter in JUMP_PARAMETERS else ()
    return [name for name in METHODS if parameter in MOTION_PARAMETERS[name] or name in by_option]


def sensor_setting(title: str, description: str, unit: str | None) -> Any:
    return setting(None, title, f"{description} Left empty, it is fitted.", unit=unit, section="Sensor", ge=0)


def _motion(name: str, title: str, description: str, unit: str | None = None, **bounds: Any) -> Any:
    text = f"{description} Left empty, it is fitted."
    return setting(None, title, text, unit=unit, methods=users_of(name), section="Motion", **(bounds or {"ge": 0}))


class TrackerSettings(Settings):
    method: MethodName = setting(
        "imm-singer",
        "Method",
        "The first suits most tracks. The two with a turn are best for clean arcs.",
        labels=METHODS,
    )
    smooth: bool = setting(
        True, "Smooth", "Use later measurements too in the estimate for each row.", methods=SMOOTHING
    )
    horizon: int = setting(10, "Predict ahead", "How far past each track's end.", unit="steps", ge=0)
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
        ge=1,
    )

    gate: float = setting(
        5.0,
        "Gate",
        "A point this far off is left out, unless the next ones show a manoeuvre. 0 keeps every point.",
        unit="standard deviations",
        advanced=True,
        ge=0,
        allow_inf_nan=True,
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
    start_acceleration: float | None = setting(
        None,
        "Doubt in the first acceleration",
        "A standard deviation. Left empty, it is the data's own scale, or 0 at a true start.",
        unit="m/s²",
        advanced=True,
        ge=0,
    )

    sensor: Sensor = setting(
        "auto",
        "Sensor",
        "A satellite receiver has an error that lasts from row to row. White noise is new in each row.",
        labels={"auto": "Automatic", "gps": "Satellite receiver", "white": "White noise"},
        section="Sensor",
    )
    lasting_error: float | None = setting(
        None,
        "Lasting error",
        "Its standard deviation on each axis. Left empty, it is what the other noise leaves of the stated accuracy, "
        "or of 3 m for a satellite receiver.",
        unit="m",
        section="Sensor",
        ge=0,
    )
    wander: float | None = setting(
        None,
        "Wander",
        "The part of the lasting error that comes and goes. Left empty, it is fitted where the data shows it.",
        unit="m",
        methods=ADAPTIVE,
        section="Sensor",
        ge=0,
    )
    wander_memory: float | None = setting(
        None,
        "Memory of the wander",
        "Its time constant. Left empty, 60 s.",
        unit="s",
        methods=ADAPTIVE,
        section="Sensor",
        ge=1e-9,
    )
    position_noise: float | None = sensor_setting("Position noise", "The standard deviation on each axis.", "m")
    range_noise: float | None = sensor_setting("Range noise", "A standard deviation.", "m")
    bearing_noise: float | None = sensor_setting("Bearing noise", "A standard deviation.", "degrees")
    velocity_noise: float | None = sensor_setting("Velocity noise", "The standard deviation on each axis.", "m/s")
    timing_jitter: float | None = sensor_setting(
        "Timing jitter", "The error in each time, which adds noise along the track. 0 trusts the clock.", "s"
    )
    timing_drift: float | None = sensor_setting("Timing drift", "How an error in the times accumulates.", "s/√s")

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
    rest_start: float | None = _motion(
        "rest_start", "Chance of a stop", "That the target comes to rest. 0 rules it out.", "per step", ge=0, le=1
    )
    rest_end: float | None = _motion("rest_end", "Chance of moving off", "That a rest ends.", "per step", ge=0, le=1)
    time_constant: float | None = _motion(
        "time_constant", "Time constant", "How long an acceleration lasts, or in a random walk a velocity: 1/μ.", "s"
    )
    turn_noise: float | None = _motion("turn_noise", "Turn noise", "The intensity in a coordinated turn.", "m²/s³")
    turn_rate: float | None = _motion(
        "turn_rate", "Turn rate", "The standard deviation of a new turn's rate.", "degrees/s"
    )
    omega: float | None = _motion("omega", "Omega", "The constant in the volatility: the paper's α₀.", "m²/s⁵")
    alpha: float | None = _motion("alpha", "Alpha", "The weight of the last shock: the paper's β₁.", ge=0, lt=1)
    beta: float | None = _motion("beta", "Beta", "The weight of the last volatility: the paper's α₁.", ge=0, lt=1)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A filter and its options. An option that the filter does not have is ignored.

    Args:
        name: The filter. The default suits most tracks, and `ekf-imm` and `ukf-imm` are best for clean arcs.
        particles: How many. By default 200 for `rb-garch`, and 2,000 for the others.
        volatility: How the intensity of `rb-garch` and `pf-garch` moves: `garch`, `heston` or `jump`.
        proposal: `auxiliary` looks at the next measurement before it resamples, and `bootstrap` does not.
        per_axis: Give x and y their own modes or particles, which needs independent errors in x and y. By default
            only `rb-garch` does so, where it can.
        recover: Particles that have lost the target start again from the estimate of `imm-singer`.

    Example:
        >>> from estimation import tracking
        >>> tracking.Method(name="rb-garch", volatility="jump").parameters
        ('process_noise', 'manoeuvre_noise', 'manoeuvre_start', 'time_constant')
    """

    name: MethodName = "imm-singer"
    particles: int | None = None
    volatility: Volatility = "garch"
    proposal: Proposal = "bootstrap"
    per_axis: bool | None = None
    recover: bool = True

    def __post_init__(self) -> None:
        options = {"particles": self.particles, "volatility": self.volatility, "proposal": self.proposal}
        object.__setattr__(self, "particles", check_arguments(TrackerSettings, method=self.name, **options).particles)

    @property
    def particle_count(self) -> int:
        return self.particles or (200 if self.name == "rb-garch" else 2_000)

    @property
    def splits_axes(self) -> bool:
        """Whether the caller insists on it."""
        return bool(self.per_axis) and self.name not in TURNING

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those of the motion."""
        if self.name in WITH_VOLATILITY and self.volatility == "jump":
            return JUMP_PARAMETERS
        return MOTION_PARAMETERS[self.name]


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Noise levels and rates. Whatever is None is fitted, and whatever the method does not use is ignored.

    Lengths are in the unit of the positions, here called m. An intensity is in m²/s³ where it drives the velocity
    (steady motion and turns), m²/s⁵ where it drives the acceleration, and m²/s⁴ for `mie`. Chances, and the GARCH
    coefficients, are for the median interval between rows.

    Args:
        position_noise: The standard deviation on each axis.
        range_noise: A standard deviation.
        bearing_noise: A standard deviation, in degrees.
        velocity_noise: The standard deviation on each axis.
        timing_jitter: The error in each time, in seconds. It adds noise along the track. 0 trusts the clock.
        timing_drift: A timing error that accumulates, in s/√s.
        process_noise: The intensity of the only mode, or of the quiet one.
        manoeuvre_noise: The intensity in a manoeuvre or a jump.
        manoeuvre_start: The chance that one begins.
        manoeuvre_end: The chance that a manoeuvre ends.
        time_constant: How long an acceleration lasts, in seconds.
        turn_noise: The intensity in a coordinated turn.
        turn_rate: The standard deviation of a new turn's rate, in degrees a second.
        omega: The constant in the volatility.
        alpha: The weight of the last shock.
        beta: The weight of the last volatility.
        start_acceleration: Its standard deviation in a track's first row. It is never fitted.
        lasting_error: The standard deviation on each axis of an error that lasts from row to row. It is never fitted.
        wander: The part of it that comes and goes, as a Gauss-Markov process. 0 rules that out.
        wander_memory: That process's time constant, 60 s unless it is given.
        rest_start: The chance that the target comes to rest. 0 rules that out.
        rest_end: The chance that it moves off.

    Example:
        >>> from estimation import tracking
        >>> tracking.Tuning(position_noise=20, timing_jitter=0).given()
        {'position_noise': 20.0, 'timing_jitter': 0.0}
    """

    position_noise: float | None = None
    range_noise: float | None = None
    bearing_noise: float | None = None
    velocity_noise: float | None = None
    timing_jitter: float | None = None
    timing_drift: float | None = None
    process_noise: float | None = None
    manoeuvre_noise: float | None = None
    manoeuvre_start: float | None = None
    manoeuvre_end: float | None = None
    time_constant: float | None = None
    turn_noise: float | None = None
    turn_rate: float | None = None
    omega: float | None = None
    alpha: float | None = None
    beta: float | None = None
    start_acceleration: float | None = None
    lasting_error: float | None = None
    wander: float | None = None
    wander_memory: float | None = None
    rest_start: float | None = None
    rest_end: float | None = None

    def __post_init__(self) -> None:
        check_arguments(TrackerSettings, **{name: value for name, value in vars(self).items() if value is not None})
        if self.time_constant == 0:
            raise InputError("time_constant must be greater than 0.", "time_constant")
        given = self.given()
        if (persistence := given.get("alpha", 0) + given.get("beta", 0)) >= 1:
            message = f"Alpha + beta must be below 1 for the volatility to stay finite, not {persistence:g}."
            raise InputError(message, "beta" if "beta" in given else "alpha")

    def __repr__(self) -> str:
        return brief_repr("Tuning", self.given())

    def given(self) -> Values:
        """The values that are set.

        Returns:
            Each by its name.

        Example:
            >>> from estimation import tracking
            >>> tracking.Tuning(time_constant=20).given()
            {'time_constant': 20.0}
        """
        return {name: float(value) for name, value in vars(self).items() if value is not None}
