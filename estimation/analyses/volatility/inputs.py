"""The columns that the volatility analysis takes, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.analyses.backtest import BacktestSettings
from estimation.analyses.calendars import from_row_to_row
from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.guessing import (
    PRICE_NAMES,
    RETURN_NAMES,
    TRACK_MARKS,
    as_inputs,
    iq_pairs,
    labelled,
    namesakes,
    one_or_several,
    series_among,
    unclaimed,
)
from estimation.analyses.roles import TIME, Inputs, Role, first_named, truth_roles
from estimation.analyses.selection import Selection, check_pair
from estimation.analyses.transforms import (
    STUCK_RUN,
    TAKING_CHANGES,
    Transform,
    recognise,
    refuse_for_complex,
    standing_still,
    to_changes,
)
from estimation.analyses.volatility.models import (
    VolatilitySettings,
    backtest_of,
    cut_off_future,
    requested,
    with_regressors,
)
from estimation.core.arrays import Samples
from estimation.core.diagnostics import autocorrelation, ljung_box
from estimation.core.errors import InputError
from estimation.core.grid import DAY
from estimation.core.time_axis import TRADING_DAYS
from estimation.data.dataset import Column
from estimation.volatility.fitting import Request
from estimation.volatility.model import MINIMUM_SAMPLES
from estimation.volatility.series import Data
from estimation.volatility.settings import RiskSettings

TRUTH_ROLES = truth_roles("variance", "omega", "alpha", "beta")

ROLES = (
    Role(
        "series",
        "Series",
        "Prices, returns, or complex samples. Several are each fitted.",
        ("number", "complex"),
        each=True,
    ),
    TIME,
    Role("i", "I", "The in-phase part of radar samples. Give I and Q in place of a series."),
    Role("q", "Q", "The quadrature part of radar samples."),
    Role(
        "regressors",
        "Regressors",
        "Known inputs to the mean. Rows after the series' last value give their future.",
        many=True,
        advanced=True,
    ),
    Role(
        "variance_regressors",
        "Variance regressors",
        "Inputs to the variance that are known before the return in their row, such as a day of announcements.",
        many=True,
        advanced=True,
    ),
    *TRUTH_ROLES,
)

ENOUGH_SAMPLES = 250
FOR_RETURNS = {"model": "auto", "distribution": "auto"}
MARKET_NAMES = (*RETURN_NAMES, *PRICE_NAMES)
SERIES_NAMES = ("series", *RETURN_NAMES, "iq", *PRICE_NAMES, "value")


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection  # one row a sample
    data: Data
    transform: Transform
    ahead: Data  # the regressors of the forecast's steps
    request: Request | None  # None for the Gaussian GARCH(1,1)
    backtest: BacktestSettings | None
    has_risk: bool  # the samples are one series of returns
    is_about_risk: bool  # and the settings ask for more than that model's variance

    @property
    def samples(self) -> Samples:
        return self.data.samples

    @property
    def regressors_ahead(self) -> dict[str, Any]:
        return {"regressors": self.ahead.regressors, "variance_regressors": self.ahead.variance_regressors}

    @property
    def unit(self) -> str:
        return "%" if self.transform == "log-returns" else ""

    @property
    def in_a_year(self) -> int | None:
        """The steps of a year, if volatility is to be annualised."""
        return self.selection.calendar.in_a_year if self.unit or self.is_about_risk else None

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
    samples = {} if named.keys() & {"series", "i", "q"} else _guess_samples(candidates, bool(time or "time" in named))
    return as_inputs({**truths, "time": time, **samples}, named)


def _guess_samples(candidates: list[Column], has_time: bool) -> dict[str, Column | Sequence[Column] | None]:
    if pairs := iq_pairs(candidates):
        return {"i": pairs[0][0], "q": pairs[0][1]}
    varying = [column for column in candidates if column.varies] or candidates
    if found := first_named(varying, SERIES_NAMES) or next((one for one in varying if one.kind == "complex"), None):
        return {"series": found}
    if first_named(candidates, TRACK_MARKS):
        return {}
    return {"series": one_or_several(series_among(varying, MARKET_NAMES, has_time) or varying[:1])}


def advise(samples: list[Selection]) -> Advice:
    """Prices and returns are told by their changes, which are all but unpredictable."""
    if "series" not in samples[0] or np.iscomplexobj(samples[0].values("series")):
        return Advice(Fitness.POSSIBLE, "for the variance of the samples")
    verdicts = [verdict for sample in samples if (verdict := _is_of_a_market(sample)) is not None]
    if 2 * sum(verdicts) > len(verdicts):
        return Advice(Fitness.EVIDENT, "since the values move as prices or returns do", FOR_RETURNS)
    return Advice(Fitness.POSSIBLE, "if the values are prices or returns", FOR_RETURNS)


def _is_of_a_market(selection: Selection) -> bool | None:
    """None if there is too little to tell by."""
    values = selection.values("series").real
    values = values[~np.isnan(values)]
    if len(values) < MINIMUM_SAMPLES or not 1e-100 < np.ptp(values) < 1e100:
        return None
    transform = recognise(values)
    if len(values) < ENOUGH_SAMPLES and transform != "none":
        return None  # a short run of prices says more about its level than about its variance
    changes = (
        values if transform == "none" else np.diff(np.log(values[values > 0]) if transform != "difference" else values)
    )
    changes = np.clip(changes, *np.quantile(changes, [0.005, 0.995]))
    if not changes.std() > 2 * abs(changes.mean()):
        return False
    name = Column(selection.name("series"), "number", 0, True, False)
    is_named, is_daily = bool(labelled([name], MARKET_NAMES)), selection.calendar == TRADING_DAYS
    if np.abs(autocorrelation(changes, 12)).max() > (0.4 if is_named else 0.15) + 2 / np.sqrt(len(changes)):
        return False
    if is_named or (is_daily and transform == "log-returns"):
        return True
    # A wandering series with no date may be any sensor's, so only returns count then.
    clusters = ljung_box(autocorrelation(np.abs(changes), 10), len(changes), 0).p_value < 1e-4
    is_slow = selection.has_dates and selection.time_axis.usual_interval >= 0.9 * DAY
    return bool(clusters and (transform == "none" or (is_slow and transform == "log-returns")))


def prepare(selection: Selection, settings: VolatilitySettings) -> Prepared:
    role = _sample_role(selection)
    samples = selection.values(role)
    if role == "i":
        samples = np.column_stack([samples, selection.values("q")]).view(np.complex128).ravel()
    _check_samples(selection, role, samples, "values")

    selection, ahead = cut_off_future(selection, role, settings.horizon)
    samples = samples[: len(selection.rows)]
    transform: Transform = "none"
    if not np.iscomplexobj(samples):
        changes = to_changes(selection, role, settings.transform, settings.keep_bad_values)
        selection, samples, transform = changes.selection, changes.values, changes.transform
        _check_samples(selection, role, samples, "changes")
    else:
        refuse_for_complex(settings.transform)

    selection = from_row_to_row(selection)
    if (gaps := selection.unexplained(np.isnan(samples))).any():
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
    selection, data = with_regressors(selection, samples, transform, ahead)
    selection, request = requested(selection, data, settings)
    backtest, of_risk = backtest_of(data, settings), settings.changed(*RiskSettings.model_fields)
    has_risk = not (np.iscomplexobj(samples) or settings.has_segments)
    for name in () if has_risk else of_risk:
        selection = selection.warn(f"The setting {name} has no effect, since only one series of returns has losses.")
    for name in () if backtest else settings.changed("origins", "refit_every"):
        selection = selection.warn(f"The setting {name} has no effect, since no rows are withheld. Set holdout.")
    is_about_risk = has_risk and bool(request or backtest or of_risk or settings.model == "auto")
    return Prepared(selection, data, transform, ahead, request, backtest, has_risk, is_about_risk)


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
