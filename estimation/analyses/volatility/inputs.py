"""The columns and settings that the volatility analysis takes, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.guessing import (
    PRICE_NAMES,
    RETURN_NAMES,
    TRACK_MARKS,
    as_inputs,
    iq_pairs,
    namesakes,
    unclaimed,
)
from estimation.analyses.roles import TIME, Inputs, Role, first_named, truth_roles
from estimation.analyses.selection import Selection, check_pair
from estimation.analyses.settings import AnalysisSettings, horizon_setting
from estimation.analyses.transforms import (
    STUCK_RUN,
    TAKING_CHANGES,
    Transform,
    refuse_for_complex,
    standing_still,
    to_changes,
    transform_setting,
)
from estimation.core.arrays import Samples
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.data.dataset import Column
from estimation.volatility.model import MINIMUM_SAMPLES
from estimation.volatility.qmle import LEAST_SEGMENT_LENGTH
from estimation.volatility.settings import EstimatorSettings

TRUTH_ROLES = truth_roles("variance", "omega", "alpha", "beta")

ROLES = (
    Role("series", "Series", "Prices, returns, or complex samples.", ("number", "complex")),
    TIME,
    Role("i", "I", "The in-phase part of radar samples. Give I and Q in place of a series."),
    Role("q", "Q", "The quadrature part of radar samples."),
    *TRUTH_ROLES,
)

SERIES_NAMES = ("series", *RETURN_NAMES, "iq", *PRICE_NAMES, "value")


class VolatilitySettings(EstimatorSettings, AnalysisSettings):
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    horizon: int = horizon_setting()
    segment_length: int | None = setting(
        None,
        "Length of each short series",
        "For many short series laid end to end, such as the range cells of each pulse.",
        unit="rows",
        methods=["qmle"],
        advanced=True,
        ge=LEAST_SEGMENT_LENGTH,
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

    @property
    def column(self) -> str:
        return self.selection.name("series") if "series" in self.selection else "I + jQ"


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    truths = namesakes(TRUTH_ROLES, free)
    candidates = [column for column in free if column.kind in ("number", "complex") and column not in truths.values()]
    samples = {} if named.keys() & {"series", "i", "q"} else _guess_samples(candidates)
    return as_inputs({**truths, "time": time, **samples}, named)


def _guess_samples(candidates: list[Column]) -> dict[str, Column | None]:
    if pairs := iq_pairs(candidates):
        return {"i": pairs[0][0], "q": pairs[0][1]}
    varying = [column for column in candidates if column.varies] or candidates
    likeliest_first = sorted(varying, key=lambda column: (column.kind != "complex", column.ordered))
    fallback = None if first_named(candidates, TRACK_MARKS) else next(iter(likeliest_first), None)
    return {"series": first_named(varying, SERIES_NAMES) or fallback}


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
    else:
        refuse_for_complex(settings.transform)

    if (gaps := np.isnan(samples)).any():
        where = selection.where(gaps)
        selection = selection.warn(f"Values are missing in {where}. The model's prediction stood in for them.")
    # A long run of one value would drive the variance to zero, and the fit would never recover.
    if (stuck := standing_still(samples)).any():
        samples = np.where(stuck, samples * np.nan, samples)
        _check_samples(selection, role, samples, "values that move")
        selection = selection.warn(
            f"The samples stand still for {STUCK_RUN} steps or more in {selection.where(stuck)}, "
            "as stale prices or a dropout do. These were treated as missing."
        )
    if settings.method == "qmle" and settings.segment_length:
        _check_segments(settings.segment_length, len(samples), transform)
    selection.given(*(truth.name for truth in TRUTH_ROLES))  # refuses what is infinite
    return Prepared(selection, samples, transform)


def _sample_role(selection: Selection) -> str:
    if "series" in selection:
        if "i" in selection or "q" in selection:
            raise InputError("Choose a series, or I and Q, but not both.", "inputs.series")
        return "series"
    if "i" not in selection and "q" not in selection:
        raise InputError("Choose a column of numbers as the series, or two as I and Q.", "inputs.series")
    check_pair(selection, "i", "q", str.upper)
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
    if transform in TAKING_CHANGES:
        message = "Changes would run from one short series into the next. Give returns, or set transform to none."
        raise InputError(message, "settings.segment_length")
    if length > samples:
        raise InputError(f"The data has only {samples:,} rows.", "settings.segment_length")
