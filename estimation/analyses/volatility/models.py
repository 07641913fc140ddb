"""The settings of the volatility analysis, and the models, regressors and withheld rows that they ask for."""

import math
from contextlib import AbstractContextManager

import numpy as np

from estimation.analyses.backtest import SECTION, BacktestSettings
from estimation.analyses.errors import in_request_fields
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings, bad_values_setting, horizon_setting
from estimation.analyses.transforms import TAKING_CHANGES, Transform, recognise, transform_setting
from estimation.analyses.trust import Caveat
from estimation.analyses.wording import capitalised, some_names
from estimation.core.arrays import Samples
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.volatility.fitting import ROLES as REGRESSOR_ROLES
from estimation.volatility.fitting import Request
from estimation.volatility.model import MINIMUM_SAMPLES
from estimation.volatility.qmle import LEAST_SEGMENT_LENGTH
from estimation.volatility.series import Data
from estimation.volatility.settings import MOST_REGRESSORS, EstimatorSettings, ModelSettings, RiskSettings

# An automatic model is tested on the last third, if that is a year of trading days, with a new fit each such year.
TESTED_SHARE, LEAST_TESTED, USUAL_REFIT = 1 / 3, 750, 250
MOST_REFITS, MOST_REFITTED_ROWS = 8, 200_000


class VolatilitySettings(BacktestSettings, RiskSettings, EstimatorSettings, ModelSettings, AnalysisSettings):
    holdout: float | None = setting(  # type: ignore[assignment]
        None,
        "Share to withhold",
        "0.2 tests the forecasts and the value at risk on the last fifth of the rows. Left empty, an automatic model "
        f"is tested on the last third of {LEAST_TESTED} returns or more, with refits. 0 turns that off.",
        section=SECTION,
        ge=0,
        le=0.5,
    )
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    horizon: int = horizon_setting()
    keep_bad_values: bool = bad_values_setting()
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

    @property
    def has_segments(self) -> bool:
        return self.method == "qmle" and bool(self.segment_length)

    def changed(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]


def requested(selection: Selection, data: Data, settings: VolatilitySettings) -> tuple[Selection, Request | None]:
    """The models to fit, or None for the Gaussian GARCH(1,1). That is all that some methods and samples allow."""
    changed = [
        name for name in settings.changed(*ModelSettings.model_fields) if getattr(settings, name) not in ("normal", {})
    ]
    asked = {f"settings.{name}": f"{name} = {getattr(settings, name)}" for name in changed}
    asked |= {"settings.fixed": "held parameters"} if settings.fixed else {}
    asked |= {f"inputs.{role}": role.replace("_", " ") for role in REGRESSOR_ROLES if role in selection}
    if not asked:
        return selection, None
    if limit := _only_garch(data, settings):
        if refused := {field: what for field, what in asked.items() if not what.endswith("= auto")}:
            sentence = f"{capitalised(limit)} only the Gaussian GARCH(1,1) can be fitted, so not {{}}."
            advice = " Use the method qmle." * (settings.method != "qmle" and not np.iscomplexobj(data.samples))
            raise InputError.of({field: sentence.format(what) + advice for field, what in refused.items()})
        return selection.warn(f"{capitalised(limit)} there is only the Gaussian GARCH(1,1) to choose."), None
    with request_fields():
        request = Request.of(
            settings, settings.remove_mean, *(selection.inputs.get(role, []) for role in REGRESSOR_ROLES)
        )
        request.problem(data)
    return selection, request


def request_fields() -> AbstractContextManager[None]:
    return in_request_fields(samples="inputs.series", **{role: f"inputs.{role}" for role in REGRESSOR_ROLES})


def _only_garch(data: Data, settings: VolatilitySettings) -> str | None:
    if np.iscomplexobj(data.samples):
        return "with complex samples"
    if settings.method != "qmle":
        return f"with the filter {settings.method}"
    return "with many short series" if settings.has_segments else None


def cut_off_future(selection: Selection, role: str, horizon: int) -> tuple[Selection, Data]:
    """Rows after the series' last value give the regressors of the forecast."""
    ahead = [np.full((horizon, len(selection.inputs.get(name, []))), np.nan) for name in REGRESSOR_ROLES]
    for name in REGRESSOR_ROLES:
        columns = list(selection.inputs.get(name, []))
        if len(columns) > MOST_REGRESSORS:
            raise InputError(f"Choose up to {MOST_REGRESSORS} columns.", f"inputs.{name}")
        if selection.name(role) in columns:
            message = f"“{selection.name(role)}” is the series itself. For its past values, set ar_order."
            raise InputError(message, f"inputs.{name}")
    if any(known.size for known in ahead):
        rows = int(np.flatnonzero(~np.isnan(selection.values(role)))[-1]) + 1
        for name, known in zip(REGRESSOR_ROLES, ahead, strict=True):
            given = selection.side_by_side(name)[rows : rows + horizon]
            known[: len(given)] = given
        selection = selection.head(rows)
    return selection, Data(np.full(horizon, np.nan), *ahead)


def with_regressors(
    selection: Selection, samples: Samples, transform: Transform, ahead: Data
) -> tuple[Selection, Data]:
    """And with a warning for all that is assumed of them."""
    if not any(role in selection for role in REGRESSOR_ROLES):
        return selection, Data.of(samples)
    data = Data(samples, *(selection.side_by_side(role) for role in REGRESSOR_ROLES))
    selection = selection.warn(
        "Regressors are taken as known before the return in their row. "
        "One that is known only afterwards flatters the value at risk: move it down a row."
    )
    outcomes = "so those returns were left out", "where each kept its last value"
    for role, outcome in zip(REGRESSOR_ROLES, outcomes, strict=True):
        title, names = capitalised(role.replace("_", " ")), list(selection.inputs.get(role, []))
        if (gaps := np.isnan(getattr(data, role)).any(axis=1)).any():
            selection = selection.warn(f"{title} are missing in {selection.where(gaps)}, {outcome}.")
        if unknown := [
            name for name, column in zip(names, getattr(ahead, role).T, strict=True) if np.isnan(column).any()
        ]:
            warning = (
                f"In the forecast, unknown values of {some_names(unknown)} return from the last one to the average."
            )
            if role == "regressors":
                warning = Caveat(f"{warning} The risk ahead leaves out how much they vary.")
            selection = selection.warn(warning)
    for name, column in zip(selection.inputs.get("regressors", []), data.regressors.T, strict=True):
        if transform in TAKING_CHANGES and recognise(column) == "log-returns":
            selection = selection.warn(f"“{name}” was used as it is. If it is a price, give its returns in its place.")
    return selection, data


def backtest_of(data: Data, settings: VolatilitySettings) -> BacktestSettings | None:
    rows, holdout, refit_every = len(data.samples), settings.holdout, settings.refit_every
    if holdout is None and settings.model == "auto" and not (np.iscomplexobj(data.samples) or settings.has_segments):
        holdout = TESTED_SHARE * (np.count_nonzero(~np.isnan(data.samples)) >= LEAST_TESTED)
        if refit_every is None and settings.method == "qmle" and (fits := min(MOST_REFITS, MOST_REFITTED_ROWS // rows)):
            refit_every = USUAL_REFIT * max(math.ceil(holdout * rows / fits / USUAL_REFIT), 1)
    if not holdout:
        return None
    if settings.has_segments:
        raise InputError("Many short series have no last rows to withhold.", "settings.holdout")
    backtest = BacktestSettings(holdout=holdout, origins=settings.origins, refit_every=refit_every)
    left = np.count_nonzero(~np.isnan(data.samples[: rows - backtest.withheld(rows)]))
    if settings.holdout and left < MINIMUM_SAMPLES:
        raise InputError(f"That leaves {left} samples to fit, and {MINIMUM_SAMPLES} are needed.", "settings.holdout")
    return backtest
