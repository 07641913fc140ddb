"""The tables of an autoregression report that run over time, channels or coefficients.

Columns are numbered by channel from 1, as in `signal_2`, so that no channel's name can collide with another.
"""

import numpy as np

from estimation.analyses.autoregression.fitting import Outcome
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.spectral_tables import spectral_tables
from estimation.analyses.bands import with_band
from estimation.analyses.report import Columns, Tables, as_tables
from estimation.autoregression import CoefficientPath, Model
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95, root_mean_square

MOST_PATHS = 64


def coefficient_name(lag: int, row: int, column: int) -> str:
    """From positions that count from 0."""
    return f"A{lag + 1}[{row + 1},{column + 1}]"


def at_order(coefficients: Floats, order: int) -> Floats:
    """With zeros for the lags up to `order` that it lacks. The lags are the third axis from the end."""
    missing = max(order - coefficients.shape[-3], 0)
    return np.pad(coefficients, [*[(0, 0)] * (coefficients.ndim - 3), (0, missing), (0, 0), (0, 0)])


def build_tables(data: Prepared, outcome: Outcome) -> Tables:
    fit, correlations = outcome.fit, outcome.whiteness.correlations
    tables: dict[str, Columns] = {
        "signals": _signals(data, outcome),
        "channels": _channels(data, outcome),
        "coefficients": _coefficients(data, outcome),
        "matrices": _matrices(data, fit.model),
        **spectral_tables(data, fit.model),
        "autocorrelation": {"lag": np.arange(1, len(correlations) + 1), **_numbered(residual=correlations)},
        "forecast": _forecast(data, outcome),
    }
    if fit.path:
        tables["convergence"] = _convergence(data, fit.path)
    if fit.orders:
        criteria = {name: values for name, values in vars(fit.orders).items() if values is not None}
        tables["orders"] = {"order": np.arange(1, len(fit.orders.without_noise) + 1), **criteria}
    if holdout := outcome.holdout:
        withheld = data.channels.selection.take(np.arange(len(data.samples), len(data.channels.samples)))
        tables["holdout"] = withheld.axis() | _numbered(
            observed=holdout.samples, prediction=holdout.prediction, least_squares=holdout.least_squares
        )
    return as_tables(tables)


def _numbered(**arrays: Floats | None) -> Columns:
    """Each array is rows × channels. A channel's columns stand together."""
    given = {name: array for name, array in arrays.items() if array is not None}
    channels = next(iter(given.values())).shape[1]
    return {f"{name}_{index + 1}": array[:, index] for index in range(channels) for name, array in given.items()}


def _signals(data: Prepared, outcome: Outcome) -> Columns:
    recovery = outcome.recovery
    reach = NORMAL_95 * np.sqrt(recovery.signal_variance)
    return data.selection.axis() | _numbered(
        observed=data.samples,
        signal=recovery.signal,
        lower=recovery.signal - reach,
        upper=recovery.signal + reach,
        prediction=recovery.prediction,
        residual=outcome.residuals,
        true_signal=data.truth.signals,
    )


def _channels(data: Prepared, outcome: Outcome) -> Columns:
    model, variance = outcome.fit.model, data.request.data.scale**2
    noise = model.noise_variances
    has_ratio = (noise > 0) & (noise < variance)
    columns: Columns = {
        "number": np.arange(1, model.channels + 1),
        "channel": data.names,
        "transform": data.channels.transforms,
        "mean": model.mean,
        "variance": variance,
        "drive_variance": np.diag(model.drive_covariance),
        "noise_variance": noise,
        "noise_variance_std_error": outcome.fit.std_errors.noise_variances,
        "snr_db": 10 * np.log10((variance - noise) / np.where(has_ratio, noise, np.nan)),
        "prediction_rmse": root_mean_square((data.samples - outcome.recovery.prediction)[model.order :], axis=0),
        "ljung_box_p_value": outcome.whiteness.p_values,
    }
    if holdout := outcome.holdout:
        columns["holdout_rmse"] = holdout.rmse(holdout.prediction)
        columns["least_squares_holdout_rmse"] = holdout.rmse(holdout.least_squares)
    if data.truth.signals is not None:
        columns["observed_rmse"] = root_mean_square(data.samples - data.truth.signals, axis=0)
        columns["signal_rmse"] = root_mean_square(outcome.recovery.signal - data.truth.signals, axis=0)
    if data.truth.noise_variances is not None:
        columns["true_noise_variance"] = data.truth.noise_variances
    return columns


def _coefficients(data: Prepared, outcome: Outcome) -> Columns:
    model = outcome.fit.model
    places = list(np.ndindex(model.coefficients.shape))
    columns: Columns = {
        "name": [coefficient_name(*place) for place in places],
        "lag": [lag + 1 for lag, _, _ in places],
        "to": [data.names[row] for _, row, _ in places],
        "from": [data.names[column] for _, _, column in places],
        "value": model.coefficients.ravel(),
        "std_error": outcome.fit.std_errors.coefficients.ravel(),
    }
    if data.truth.coefficients is not None:
        columns["true_value"] = at_order(data.truth.coefficients[-1], model.order)[: model.order].ravel()
    return columns


def _matrices(data: Prepared, model: Model) -> Columns:
    return {
        "matrix": [f"A{lag + 1}" for lag in range(model.order) for _ in data.names],
        "to": data.names * model.order,
        **_numbered(**{"from": model.coefficients.reshape(-1, model.channels)}),
    }


def _convergence(data: Prepared, path: CoefficientPath) -> Columns:
    """Of a large model, each channel's weights on its own past come first."""
    shape, columns = path.coefficients.shape[1:], Columns(data.selection.take(path.steps).axis())
    truth = None if data.truth.coefficients is None else at_order(data.truth.coefficients[path.steps], shape[0])
    for place in sorted(sorted(np.ndindex(shape), key=lambda place: place[1] != place[2])[:MOST_PATHS]):
        name = coefficient_name(*place)
        columns |= with_band(name, path.coefficients[:, *place], path.std_errors[:, *place])
        if truth is not None:
            columns[f"true_{name}"] = truth[:, *place]
    if path.noise_variances is not None:
        columns |= _numbered(noise_variance=path.noise_variances, drive_variance=path.drive_variances)
    return columns


def _forecast(data: Prepared, outcome: Outcome) -> Columns:
    """The last samples stand before it, at steps up to 0."""
    mean, reach = outcome.forecast.mean, NORMAL_95 * np.sqrt(outcome.forecast.variance)
    recent = data.channels.samples[-2 * len(mean) :]
    before = np.full_like(recent, np.nan)
    return {"steps_ahead": np.arange(1 - len(recent), len(mean) + 1)} | _numbered(
        observed=np.vstack([recent, np.full_like(mean, np.nan)]),
        forecast=np.vstack([before, mean]),
        lower=np.vstack([before, mean - reach]),
        upper=np.vstack([before, mean + reach]),
    )
