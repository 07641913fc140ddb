"""The methods, and the noise levels and rates that each one uses."""

from typing import Literal

from estimation.tracking.motion import EXTENDED_TURN, HELD_ACCELERATION, SINGER, STEADY, UNSCENTED_TURN, WALK

MethodName = Literal[
    "imm-singer",
    "imm-walk",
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
Sensor = Literal["auto", "gps", "white"]

# A value for each name in `Tuning` that a method uses.
Values = dict[str, float]

MODE_KINDS = {
    "imm-singer": (SINGER, SINGER),
    "imm-walk": (WALK, WALK),
    "imm": (STEADY, SINGER),
    "ekf-imm": (STEADY, SINGER, EXTENDED_TURN),
    "ukf-imm": (STEADY, SINGER, UNSCENTED_TURN),
    "kf-cv": (STEADY,),
    "kf-ca": (SINGER,),
    "kf-singer": (SINGER,),
    "mie": (HELD_ACCELERATION,),
}
ADAPTIVE = ("imm-singer", "imm-walk")  # these gain a mode of rest and a wander, where the data shows them
TURNING = ("ekf-imm", "ukf-imm")
SAMPLING = ("pf-garch", "pf", "mmpf")  # these draw the state itself, and have no smoother
WITH_PARTICLES = ("rb-garch", *SAMPLING)
WITH_VOLATILITY = ("rb-garch", "pf-garch")

_SWITCHING = ("process_noise", "manoeuvre_noise", "manoeuvre_start", "manoeuvre_end")
_GARCH = ("omega", "alpha", "beta", "time_constant")
JUMP_PARAMETERS = ("process_noise", "manoeuvre_noise", "manoeuvre_start", "time_constant")
MOTION_PARAMETERS = {
    "imm-singer": (*_SWITCHING, "time_constant"),
    "imm-walk": (*_SWITCHING, "time_constant"),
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
REST_PARAMETERS = ("rest_start", "rest_end")
SENSOR_PARAMETERS = (*NOISES, *TIMING_ERRORS)
