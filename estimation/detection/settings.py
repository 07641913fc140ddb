"""The settings of a detector, declared once for `detect` and for the analysis, and their use as keywords."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, StringConstraints
from pydantic.fields import FieldInfo

from estimation.core.errors import InputError
from estimation.core.settings import Settings, SettingsType, check_arguments, setting

MethodName = Literal["texture", "multiple-pf", "weibull", "garch", "ca-cfar", "go-cfar", "os-cfar", "amf", "anmf"]
Decision = Literal["bin", "cell", "dwell"]

METHODS = {
    "texture": "Texture filter",
    "multiple-pf": "Multiple particle filter",
    "weibull": "Weibull fit",
    "garch": "GARCH variance",
    "ca-cfar": "Cell-averaging CFAR",
    "go-cfar": "Greatest-of CFAR",
    "os-cfar": "Ordered-statistic CFAR",
    "amf": "Adaptive matched filter",
    "anmf": "Adaptive normalised matched filter",
}
DECISIONS = {"bin": "Each range-Doppler bin", "cell": "Each range cell in each dwell", "dwell": "Each dwell"}
CFARS = ("ca-cfar", "go-cfar", "os-cfar")
MATCHED_FILTERS = ("amf", "anmf")
COVARIANCE_FILTERS = ("texture", "multiple-pf")
WITH_REFERENCES = (*CFARS, *MATCHED_FILTERS, "weibull")
WITH_CLOSED_FORM = (*CFARS, *MATCHED_FILTERS, "garch")
ON_POWER = ("texture", *CFARS)  # these can sum antennas
WITHOUT_PHASE = (*ON_POWER, "weibull", "garch")
MOST_PULSES = 4_096  # in a dwell
MOST_CHIRP = 32

Function = TypeVar("Function", bound=Callable[..., Any])


def _as_text(value: Any) -> Any:
    """A number, a range, or a list or an array of numbers is as good as text."""
    if isinstance(value, range) and value and value.step == 1:
        return f"{value[0]}-{value[-1]}"
    if isinstance(value, list | tuple | range):
        return ", ".join(map(str, value))
    if isinstance(value, np.ndarray) or hasattr(value, "to_list"):  # a series or an index of pandas or polars
        return ", ".join(map(str, np.ravel(value)))
    return str(value) if isinstance(value, int | np.integer) else value


Spans = Annotated[str, StringConstraints(max_length=2_000), BeforeValidator(_as_text)]


def _radar(default: Any, title: str, description: str, **more: Any) -> Any:
    return setting(default, title, description, section="Radar", **more)


def _advanced(default: Any, title: str, description: str, methods: tuple[str, ...], **more: Any) -> Any:
    return setting(default, title, description, methods=methods, advanced=True, **more)


def _injection(default: Any, title: str, description: str, **more: Any) -> Any:
    return setting(default, title, description, section="Injected target", **more)


class DetectorSettings(Settings):
    method: MethodName = setting(
        "texture",
        "Method",
        "The texture filter follows the clutter in each range-Doppler bin, and finds both new and staying targets.",
        labels=METHODS,
    )
    pfa: float = setting(
        0.01, "False-alarm probability", "The share of decisions on clutter that may raise an alarm.", ge=1e-12, le=0.5
    )
    decision: Decision = setting(
        "cell", "One decision for", "What the false-alarm probability counts.", labels=DECISIONS
    )
    clutter_cells: Spans | None = setting(
        None, "Cells with clutter alone", "To calibrate on, counted from 1, such as 1-4, 10-14."
    )
    clutter_rows: Spans | None = setting(
        None, "Rows with clutter alone", "Such as 1-20000. With no cells or rows named, the first part is used."
    )

    dwell_length: int | None = _radar(
        None,
        "Pulses in a dwell",
        "Left empty, 16, or 1 for amplitudes. GARCH joins every n-th pulse, and takes n from their correlation.",
        ge=1,
        le=MOST_PULSES,
    )
    chirp_length: int | None = _radar(
        None, "Chirp length", "For data that is not pulse-compressed yet.", unit="range cells", ge=1, le=MOST_CHIRP
    )
    iq_correction: bool | None = _radar(
        None, "Correct I and Q", "Remove the receiver's offset and imbalance. Automatic does so if they are clear."
    )
    taper: bool | None = _radar(
        None,
        "Taper the dwells",
        "A Hann window against Doppler sidelobes. Automatic uses it if it gains more than it costs.",
        methods=(*COVARIANCE_FILTERS, *CFARS),
    )
    range_walk: float | None = _radar(
        None,
        "Range walk",
        "How far the first Doppler bin comes nearer in a dwell. Left empty, the data chooses among 0, 1 and −1.",
        unit="cells",
        methods=COVARIANCE_FILTERS,
        ge=-8,
        le=8,
    )

    threshold: Literal["auto", "closed-form", "calibrated"] = _advanced(
        "auto",
        "Threshold",
        "Automatic takes the closed form unless the calibration data contradicts it.",
        WITH_CLOSED_FORM,
        labels={"auto": "Automatic", "closed-form": "Closed form", "calibrated": "Calibrated"},
    )
    references: int | None = _advanced(
        None,
        "Reference cells",
        "Left empty: 16 for CFAR, four times the pulses for the matched filters, and 10 for Weibull.",
        WITH_REFERENCES,
        ge=1,
        le=1_024,
    )
    guard: int = _advanced(
        1, "Guard cells", "Left out of the references on each side of the tested cell.", WITH_REFERENCES, ge=0, le=64
    )
    references_along: Literal["auto", "range", "time"] = _advanced(
        "auto",
        "References along",
        "Neighbouring range cells, or other dwells of the same cell.",
        WITH_REFERENCES,
        labels={"auto": "Automatic", "range": "Range", "time": "Time"},
    )
    design_scr: float = _advanced(
        10.0,
        "Design signal-to-clutter ratio",
        "The target that the likelihood ratio expects. The texture filter looks for weaker ones too.",
        COVARIANCE_FILTERS,
        unit="dB",
        ge=-40,
        le=60,
    )
    particles: int = _advanced(50, "Particles", "In the filter of each Doppler bin.", ("multiple-pf",), ge=2, le=2_000)
    wishart_degrees: int = _advanced(
        16, "Wishart degrees of freedom", "Fewer let the covariance change faster.", ("multiple-pf",), ge=1, le=1_000
    )
    damping: float = _advanced(
        0.9, "Damping", "The share of the covariance that a dwell passes on.", ("multiple-pf",), ge=0, le=0.999
    )
    edge_decay: float = _advanced(
        1.0, "Edge decay", "The paper's α, for cells that enter the gate.", ("multiple-pf",), ge=0.7, le=20
    )
    garch_filter: Literal["ekf", "ukf", "ckf"] = _advanced(
        "ekf",
        "Filter",
        "The Kalman filter that predicts the variance.",
        ("garch",),
        labels={"ekf": "Extended", "ukf": "Unscented", "ckf": "Cubature"},
    )
    process_noise: float = _advanced(
        1e-4, "Process noise", "The drift of a GARCH coefficient.", ("garch",), unit="per sample", ge=0, le=0.1
    )

    inject_scr: float | None = _injection(
        None,
        "Signal-to-clutter ratio",
        "Give one to try a synthetic target on this clutter, for curves of its detection probability.",
        unit="dB",
        ge=-60,
        le=60,
    )
    inject_doppler: float | None = _injection(
        None, "Doppler", "Left empty, it is drawn at random.", unit="cycles per pulse", ge=-0.5, le=0.5
    )
    inject_cell: int | None = _injection(None, "Range cell", "Left empty, any cell of clutter.", ge=1, le=2**18)
    inject_fluctuating: bool = _injection(
        True, "Injected target fluctuates", "Swerling 1: a new amplitude in each dwell."
    )
    inject_staying: bool = _injection(
        False, "Injected target stays", "Leave it in the recording, where the detector may learn it. This takes longer."
    )


def check_keywords(model: type[SettingsType], keywords: Mapping[str, Any]) -> SettingsType:
    """Each problem is filed under settings.NAME, as are those that only the data can show."""
    try:
        return check_arguments(model, **keywords)
    except InputError as error:
        raise InputError.of({f"settings.{name}": text for name, text in error.problems.items()}) from error


def takes_settings(model: type[Settings]) -> Callable[[Function], Function]:
    """List a function's `**settings` in its signature and under its `Args:`, where `help` and editors see them."""

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {name: one for name, one in signature.parameters.items() if one.kind != one.VAR_KEYWORD}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in model.model_fields.items()
            if name not in own
        ]
        function.__signature__ = signature.replace(parameters=[*own.values(), *added])  # type: ignore[attr-defined]
        entries = (_entry(name, field) for name, field in model.model_fields.items())
        arguments, heading, rest = (inspect.getdoc(function) or "").partition("\n\nReturns:")
        function.__doc__ = "\n".join([arguments, *entries]) + heading + rest
        return function

    return describe


def _entry(name: str, field: FieldInfo) -> str:
    extras: Any = field.json_schema_extra or {}
    unit = f" ({extras['x-unit']})" if "x-unit" in extras else ""
    choices = f" One of: {', '.join(extras['x-labels'])}." if "x-labels" in extras else ""
    methods = f" For {', '.join(extras['x-methods'])}." if "x-methods" in extras else ""
    text = f"{name}: {field.title}{unit}. {field.description}{choices}{methods}"
    return textwrap.fill(text, 110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
