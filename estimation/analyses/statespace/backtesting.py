"""The backtest of a state-space model, against the naive forecast."""

import math
from dataclasses import replace
from functools import partial

from estimation import statespace
from estimation.analyses.backtest import Forecaster, Prediction, naive_forecast, run_backtest, with_backtest
from estimation.analyses.charts import value_label
from estimation.analyses.report import Report
from estimation.analyses.statespace.fitting import fit_rows
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress
from estimation.statespace.automatic.search import LEAST_VALUES

# The automatic model is tested unasked, on two horizons or a quarter of the rows, if the rest show its seasons.
HORIZONS_UNASKED, SHARE_UNASKED, ORIGINS_UNASKED = 2, 0.25, 5


def backtested(
    report: Report,
    data: Prepared,
    settings: StateSpaceSettings,
    periods: tuple[float, ...],
    place: int,
    progress: Progress,
) -> Report:
    """The report with a backtest, if it is due. `periods` are the series' seasons, and `place` is the finding's."""
    rows = len(data.observations)
    withheld = settings.withheld(rows)
    if not withheld and data.named is None:
        needed = max(LEAST_VALUES + data.regressors.shape[1], math.ceil(2 * max(periods, default=0)))
        withheld = max(min(HORIZONS_UNASKED * settings.horizon, int(SHARE_UNASKED * rows), rows - needed), 0)
        settings = settings.model_copy(update={"origins": min(settings.origins, ORIGINS_UNASKED), "refit_every": None})
    if not withheld:
        return report
    try:
        forecaster = _forecaster(data, settings, [period for period in periods if period <= rows - withheld])
        backtest = run_backtest(forecaster, withheld, settings.horizon, settings, progress)
    except (InputError, NumericalError) as error:
        warning = f"There is no backtest, since the rows before the last {withheld:,} could not be fitted. {error}"
        return replace(report, warnings=[*report.warnings, warning])
    y_label = value_label(data.channels[0], "none" if data.transform == "log" else data.transform)
    return with_backtest(report, backtest, data.selection, y_label, place)


def _forecaster(data: Prepared, settings: StateSpaceSettings, periods: list[float]) -> Forecaster[statespace.Fit]:
    observed, is_automatic = data.in_own_units(data.observations), data.named is None
    period = round(max((one for one in periods if one == int(one)), default=min(periods, default=1)))

    def extend(fitted: statespace.Fit, rows: slice) -> statespace.Fit:
        return fitted.extend((observed if is_automatic else data.observations)[rows], data.regressors[rows])

    def predict(fitted: statespace.Fit, rows: slice) -> Prediction:
        ahead = fitted.forecast(rows.stop - rows.start, data.regressors[rows], coverage=settings.coverage)
        bands = ahead.mean, ahead.lower, ahead.upper
        return Prediction(*(bands if is_automatic else map(data.in_own_units, bands)))

    rival = "repeating the last value" if period == 1 else f"repeating the last {period} rows"
    naive = partial(naive_forecast, observed, period)
    return Forecaster(
        observed, partial(fit_rows, data, settings), extend, predict, naive, rival, coverage=settings.coverage
    )
