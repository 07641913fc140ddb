"""The methods, and the noise levels and rates that each one uses."""

from dataclasses import dataclass, fields
from typing import Literal, get_args

from estimation.core.checks import check_choice, check_count
from estimation.core.errors import InputError
from estimation.core.results import brief_repr
from estimation.tracking.motion import EXTENDED_TURN, HELD_ACCELERATION, SINGER, STEADY, UNSCENTED_TURN

MethodName = Literal[
    "imm-singer",
    "imm",
    "ekf-imm",
    "ukf-imm",
    "kf-cv",
    "kf-ca",
    "kf-singer",
    "mie",
    "rb-garch",
    "pf-garch",
    "pf",
    "mmpf",
]
Volatility = Literal["garch", "heston", "jump"]
Proposal = Literal["bootstrap", "auxiliary"]

# A value for each name in `Tuning` that a method uses.
Values = dict[str, float]

MODE_KINDS = {
    "imm-singer": (SINGER, SINGER),
    "imm": (STEADY, SINGER),
    "ekf-imm": (STEADY, SINGER, EXTENDED_TURN),
    "ukf-imm": (STEADY, SINGER, UNSCENTED_TURN),
    "kf-cv": (STEADY,),
    "kf-ca": (SINGER,),
    "kf-singer": (SINGER,),
    "mie": (HELD_ACCELERATION,),
}
TURNING = ("ekf-imm", "ukf-imm")
SAMPLING = ("pf-garch", "pf", "mmpf")  # these draw the state itself, and have no smoother
WITH_PARTICLES = ("rb-garch", *SAMPLING)
WITH_VOLATILITY = ("rb-garch", "pf-garch")

_SWITCHING = ("process_noise", "manoeuvre_noise", "manoeuvre_start", "manoeuvre_end")
_GARCH = ("omega", "alpha", "beta", "time_constant")
JUMP_PARAMETERS = ("process_noise", "manoeuvre_noise", "manoeuvre_start", "time_constant")
MOTION_PARAMETERS = {
    "imm-singer": (*_SWITCHING, "time_constant"),
    "imm": _SWITCHING,
    "ekf-imm": (*_SWITCHING, "turn_noise", "turn_rate"),
    "ukf-imm": (*_SWITCHING, "turn_noise", "turn_rate"),
    "kf-cv": ("process_noise",),
    "kf-ca": ("process_noise",),
    "kf-singer": ("process_noise", "time_constant"),
    "mie": ("process_noise",),
    "rb-garch": _GARCH,
    "pf-garch": _GARCH,
    "pf": ("process_noise", "time_constant"),
    "mmpf": _SWITCHING,
}
NOISES = ("position_noise", "range_noise", "bearing_noise", "velocity_noise")
TIMING_ERRORS = ("timing_jitter", "timing_drift")
SENSOR_PARAMETERS = (*NOISES, *TIMING_ERRORS)
PROBABILITIES = ("manoeuvre_start", "manoeuvre_end")


@dataclass(frozen=True, kw_only=True)
class Method:
    """A filter and its options. An option that the filter does not have is ignored.

    `per_axis` gives x and y their own modes or particles, which needs independent errors in x and y. By default
    only `rb-garch` does so, where it can. With `recover`, particles that have lost the target start again from
    the estimate of `imm-singer`.
    """

    name: MethodName = "imm-singer"
    particles: int | None = None  # by default 200 for `rb-garch`, and 2,000 for the others
    volatility: Volatility = "garch"
    proposal: Proposal = "bootstrap"
    per_axis: bool | None = None
    recover: bool = True

    def __post_init__(self) -> None:
        for option, choices in (("name", MethodName), ("volatility", Volatility), ("proposal", Proposal)):
            check_choice(option, getattr(self, option), get_args(choices))
        if self.particles is not None:
            check_count("particles", self.particles)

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
    """

    position_noise: float | None = None  # standard deviations
    range_noise: float | None = None
    bearing_noise: float | None = None  # degrees
    velocity_noise: float | None = None
    timing_jitter: float | None = None  # seconds. It adds noise along the track, in proportion to the speed
    timing_drift: float | None = None  # seconds in √s: a timing error that accumulates
    process_noise: float | None = None  # the intensity of the only mode, or of the quiet one
    manoeuvre_noise: float | None = None  # the intensity in a manoeuvre or a jump
    manoeuvre_start: float | None = None
    manoeuvre_end: float | None = None
    time_constant: float | None = None  # 1 / μ, in seconds
    turn_noise: float | None = None  # the intensity in a coordinated turn
    turn_rate: float | None = None  # the standard deviation of a new turn's rate, in degrees a second
    omega: float | None = None
    alpha: float | None = None  # the paper's β₁
    beta: float | None = None  # the paper's α₁
    start_acceleration: float | None = None  # its standard deviation in a track's first row. Never fitted

    def __post_init__(self) -> None:
        given = self.given()
        for name, value in given.items():
            if not 0 <= value < float("inf"):
                raise InputError("Must be a finite number, and not negative.", name)
            if name in PROBABILITIES and value > 1:
                raise InputError("A chance cannot be over 1.", name)
        if self.time_constant == 0:
            raise InputError("The time constant must be over 0.", "time_constant")
        if (persistence := given.get("alpha", 0) + given.get("beta", 0)) >= 1:
            message = f"Alpha + beta must be below 1 for the volatility to stay finite, not {persistence:g}."
            raise InputError(message, "beta" if "beta" in given else "alpha")

    def __repr__(self) -> str:
        return brief_repr("Tuning", self.given())

    def given(self) -> Values:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: float(value) for name, value in values.items() if value is not None}
