"""What the volatility analysis takes: its roles and settings, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.analyses.roles import TIME, Inputs, Role, column_names, first_named, guess_time, name_key
from estimation.analyses.row_range import AnalysisSettings
from estimation.analyses.selection import Selection, some_rows
from estimation.analyses.transforms import Transform, in_long_runs, to_changes, transform_setting
from estimation.core.arrays import Samples
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.data.dataset import Column
from estimation.volatility.model import MINIMUM_SAMPLES
from estimation.volatility.qmle import LEAST_SEGMENT_LENGTH

FILTERS = ("ekf", "ukf", "ckf")
METHODS = {
    "qmle": "Quasi-maximum likelihood",
    "ekf": "Second-order extended Kalman filter",
    "ukf": "Unscented Kalman filter",
    "ckf": "Cubature Kalman filter",
}
STUCK_RUN = 10
TRUTHS = ("variance", "omega", "alpha", "beta")

ROLES = (
    Role("series", "Series", "Prices, returns, or complex samples.", ("number", "complex")),
    TIME,
    Role("i", "I", "The in-phase part of radar samples. Give I and Q in place of a series."),
    Role("q", "Q", "The quadrature part of radar samples."),
    *(Role(f"true_{name}", f"True {name}", "Where it is known, to measure errors.", advanced=True) for name in TRUTHS),
)

SERIES_NAMES = (
    *("series", "return", "returns", "logreturn", "logreturns", "ret", "iq"),
    *("adjclose", "adjustedclose", "close", "closelast", "price", "last", "value"),
)
IQ_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"))


class VolatilitySettings(AnalysisSettings):
    method: Literal["qmle", "ekf", "ukf", "ckf"] = setting(
        "qmle",
        "Method",
        "Quasi-maximum likelihood is best for constant coefficients. The filters follow drifting ones.",
        labels=METHODS,
    )
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    horizon: int = setting(20, "Forecast horizon", "How far ahead to forecast.", unit="steps", ge=1, le=1000)
    smooth: bool = setting(
        True, "Smooth", "Use later samples too in the estimate for each step.", methods=FILTERS, advanced=True
    )
    process_noise: float | None = setting(
        None,
        "Process noise",
        "The standard deviation of a coefficient's drift. Left empty, it is chosen by likelihood.",
        unit="per step",
        methods=FILTERS,
        advanced=True,
        ge=0,
        le=1,
    )
    segment_length: int | None = setting(
        None,
        "Length of each short series",
        "For many short series laid end to end, such as the range cells of each pulse.",
        unit="rows",
        methods=["qmle"],
        advanced=True,
        ge=LEAST_SEGMENT_LENGTH,
    )
    remove_mean: bool = setting(
        True, "Remove the mean", "Allow for a constant mean, or a receiver's offset.", advanced=True
    )
    window: int = setting(
        100,
        "Moving window",
        "The span of the moving autocorrelation of the innovations.",
        unit="steps",
        advanced=True,
        ge=10,
        le=100_000,
    )


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection  # one row a sample
    samples: Samples
    transform: Transform

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.samples)


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    free = [column for column in columns if column.name not in column_names(named)]
    guesses = {f"true_{name}": first_named(free, [f"true{name}"]) for name in TRUTHS}
    guesses = {role: column for role, column in guesses.items() if column and column.kind == "number"}
    guesses["time"] = None if "time" in named else guess_time(free)
    candidates = [c for c in free if c.kind in ("number", "complex") and c not in guesses.values()]
    if not named.keys() & {"series", "i", "q"}:
        guesses |= _guess_samples(candidates)
    return {role: column.name for role, column in guesses.items() if column}


def _guess_samples(candidates: list[Column]) -> dict[str, Column | None]:
    real = [column for column in candidates if column.kind == "number"]
    for pair in IQ_NAMES:
        in_phase, quadrature = (first_named(real, [name]) for name in pair)
        if in_phase and quadrature:
            return {"i": in_phase, "q": quadrature}
    # Radar samples are saved as two bare columns. With a clock in the first, it would be ordered.
    if [name_key(c.name) for c in real if c.varies and not c.ordered] == ["column1", "column2"] and len(real) == 2:
        return {"i": real[0], "q": real[1]}
    varying = [column for column in candidates if column.varies] or candidates
    likeliest_first = sorted(varying, key=lambda column: (column.kind != "complex", column.ordered))
    return {"series": first_named(varying, SERIES_NAMES) or next(iter(likeliest_first), None)}


def prepare(selection: Selection, settings: VolatilitySettings) -> Prepared:
    role = _sample_role(selection)
    selection = selection.as_steps()
    samples = selection.values(role)
    if role == "i":
        samples = np.column_stack([samples, selection.values("q")]).view(np.complex128).ravel()
    _check_samples(selection, role, samples, "values")

    transform: Transform = "none"
    if not np.iscomplexobj(samples):
        changes = to_changes(selection, role, settings.transform)
        selection, samples, transform = changes.selection, changes.values, changes.transform
        _check_samples(selection, role, samples, "changes")
    elif settings.transform not in ("auto", "none"):
        raise InputError("Complex samples cannot be transformed.", "settings.transform")

    if (gaps := np.isnan(samples)).any():
        where = some_rows(selection.rows[gaps])
        selection = selection.warn(f"Values are missing in {where}. The model's prediction stood in for them.")
    # A long run of one value would drive the variance to zero, and the fit would never recover.
    if (stuck := in_long_runs(samples, STUCK_RUN)).any():
        samples = np.where(stuck, samples * np.nan, samples)
        _check_samples(selection, role, samples, "values that move")
        selection = selection.warn(
            f"The samples stand still for {STUCK_RUN} steps or more in {some_rows(selection.rows[stuck])}, "
            "as stale prices or a dropout do. These were treated as missing."
        )
    if settings.method == "qmle" and settings.segment_length:
        _check_segments(settings.segment_length, len(samples), transform)
    for name in TRUTHS:
        if f"true_{name}" in selection:
            selection.values(f"true_{name}")
    return Prepared(selection, samples, transform)


def _sample_role(selection: Selection) -> str:
    if "series" in selection:
        if "i" in selection or "q" in selection:
            raise InputError("Choose a series, or I and Q, but not both.", "inputs.series")
        return "series"
    if "i" not in selection and "q" not in selection:
        raise InputError("Choose a column of numbers as the series, or two as I and Q.", "inputs.series")
    for role, other in (("i", "q"), ("q", "i")):
        if role not in selection:
            raise InputError(f"{other.upper()} needs {role.upper()} beside it.", f"inputs.{role}")
    if selection.name("i") == selection.name("q"):
        raise InputError("I and Q must be different columns.", "inputs.q")
    return "i"


def _check_samples(selection: Selection, role: str, samples: Samples, noun: str) -> None:
    parts = {"i": samples.real, "q": samples.imag} if role == "i" else {role: samples}
    for part_role, part in parts.items():
        name, field = selection.name(part_role), f"inputs.{part_role}"
        if (count := np.count_nonzero(~np.isnan(part))) < MINIMUM_SAMPLES:
            raise InputError(f"“{name}” has {count} {noun}, and {MINIMUM_SAMPLES} or more are needed.", field)
        planes = (part.real, part.imag) if np.iscomplexobj(part) else (part.real,)
        edges = np.array([(np.fmin.reduce(plane), np.fmax.reduce(plane)) for plane in planes])
        size = np.abs(edges).max()
        # Steady growth gives changes that differ by rounding alone.
        if np.diff(edges).max() <= (1e-9 * size if noun == "changes" else 0.0):
            raise InputError(f"The {noun} of “{name}” are constant, so there is no variance to estimate.", field)
        if size < 1e-100:
            raise InputError(f"The {noun} of “{name}” are too small to square. Use a smaller unit.", field)


def _check_segments(length: int, samples: int, transform: Transform) -> None:
    if transform in ("difference", "log-returns"):
        message = "Changes would run from one short series into the next. Give returns, or set transform to none."
        raise InputError(message, "settings.segment_length")
    if length > samples:
        raise InputError(f"The data has only {samples:,} rows.", "settings.segment_length")
