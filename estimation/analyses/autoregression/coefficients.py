"""The coefficients: their values, their convergence, their errors against the truth, and the choice of the order."""

from functools import partial

import numpy as np

from estimation import autoregression
from estimation.analyses.autoregression.channels import MOST_LINES, numbered
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.bands import banded_line, truth_lines, with_band
from estimation.analyses.charts import time_charts
from estimation.analyses.report import Columns, Metrics, Tables
from estimation.analyses.views import Chart, Line, LineChart, Listing
from estimation.autoregression import CoefficientPath, Fit, Model
from estimation.autoregression.model import coefficient_name
from estimation.core.arrays import Floats
from estimation.core.diagnostics import root_mean_square

MOST_PATHS = 64
MOST_COLUMNS = 16


def at_order(coefficients: Floats, order: int) -> Floats:
    """With zeros for the lags up to `order` that it lacks. The lags are the third axis from the end."""
    missing = max(order - coefficients.shape[-3], 0)
    return np.pad(coefficients, [*[(0, 0)] * (coefficients.ndim - 3), (0, missing), (0, 0), (0, 0)])


def coefficient_table(data: Prepared, fit: Fit) -> Columns:
    model = fit.model
    places = list(np.ndindex(model.coefficients.shape))
    columns: Columns = {
        "name": [coefficient_name(*place) for place in places],
        "lag": [lag + 1 for lag, _, _ in places],
        "to": [data.names[row] for _, row, _ in places],
        "from": [data.names[column] for _, _, column in places],
        "value": model.coefficients.ravel(),
        "std_error": fit.std_errors.coefficients.ravel(),
    }
    if data.truth.coefficients is not None:
        columns["true_value"] = at_order(data.truth.coefficients[-1], model.order)[: model.order].ravel()
    return columns


def matrix_table(data: Prepared, model: Model) -> Columns:
    return {
        "matrix": [f"A{lag + 1}" for lag in range(model.order) for _ in data.names],
        "to": data.names * model.order,
        **numbered(**{"from": model.coefficients.reshape(-1, model.channels)}),
    }


def matrix_listing(data: Prepared) -> Listing:
    return Listing(
        title="Coefficient matrices",
        caption="Each row gives the weights with which earlier samples of every channel enter one channel.",
        table="matrices",
        columns={"matrix": "Matrix", "to": "To"}
        | {f"from_{number}": f"From {name}" for number, name in enumerate(data.names[:MOST_COLUMNS], 1)},
    )


def convergence_table(data: Prepared, path: CoefficientPath) -> Columns:
    """Of a large model, each channel's weights on its own past come first."""
    shape, columns = path.coefficients.shape[1:], Columns(data.selection.take(path.steps).axis())
    truth = None if data.truth.coefficients is None else at_order(data.truth.coefficients[path.steps], shape[0])
    for place in sorted(sorted(np.ndindex(shape), key=lambda place: place[1] != place[2])[:MOST_PATHS]):
        name = coefficient_name(*place)
        columns |= with_band(name, path.coefficients[:, *place], path.std_errors[:, *place])
        if truth is not None:
            columns[f"true_{name}"] = truth[:, *place]
    if path.noise_variances is not None:
        columns |= numbered(noise_variance=path.noise_variances, drive_variance=path.drive_variances)
    return columns


def convergence_charts(data: Prepared, fit: Fit, tables: Tables) -> list[Chart]:
    if "convergence" not in tables:
        return []
    present, channels = tables["convergence"].columns, len(data.names)
    over_time = partial(time_charts(data.selection), table="convergence")
    caption = "The filter's estimate at each step." if fit.online else "Fitted on the samples up to each point."
    caption += " It should settle, unless the signal changes. A1[1,2] is the weight of channel 2 in channel 1."
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1)] if channels == 2 else [(i, i) for i in range(min(channels, MOST_LINES))]
    charts: list[Chart] = []
    for lag in range(min(fit.model.order, 2 if channels <= 2 else 1)):
        lines = []
        for name in (coefficient_name(lag, *pair) for pair in pairs):
            if name in present:
                # A filter's first bands are so wide that they would flatten the paths.
                lines.append(Line(label=name, column=name) if fit.online else banded_line(name, name))
            lines += truth_lines(tables["convergence"], f"True {name}", name)
        title = f"Convergence of A{lag + 1}" + ("'s diagonal" if channels > 2 else "")
        charts.append(
            over_time(name=f"convergence-{lag + 1}", title=title, caption=caption, y_label="Coefficient", lines=lines)
        )
    if "noise_variance_1" in present:
        charts.append(
            over_time(
                name="adapted-noise",
                title="Noise and drive over time",
                caption="The recursive estimates. They move slowly, and correct a wrong start only in part.",
                y_label="Variance (data units²)",
                log_y=True,
                lines=[
                    Line(label=f"{kind.title()} of {name}", column=f"{kind}_variance_{number}")
                    for number, name in data.channels.first(MOST_LINES // 2)
                    for kind in ("noise", "drive")
                ],
            )
        )
    return charts


def coefficient_errors(data: Prepared, fit: Fit) -> Metrics:
    if (truth := data.truth.coefficients) is None:
        return {}
    metrics: Metrics = {}
    order = max(fit.model.order, truth.shape[1])
    final = at_order(fit.model.coefficients, order)
    metrics["coefficient_rmse"] = float(root_mean_square(final - at_order(truth[-1], order)))
    # A filter is judged along its path, and any other method by its one estimate.
    path = fit.path if fit.online else None
    over_time = truth[path.steps if path else slice(None, None, len(truth) // 2000 + 1)]
    estimates = at_order(path.coefficients, order) if path else final
    metrics["tracking_rmse"] = float(root_mean_square(estimates - at_order(over_time, order)))
    return metrics


def order_table(orders: autoregression.OrderSearch) -> Columns:
    criteria = {name: values for name, values in vars(orders).items() if values is not None}
    return {"order": np.arange(1, len(orders.without_noise) + 1), **criteria}


def order_charts(data: Prepared, tables: Tables) -> list[Chart]:
    if "orders" not in tables:
        return []
    lines = [Line(label="Ignoring the noise", column="without_noise")]
    if "with_noise" in tables["orders"].columns and tables["orders"]["with_noise"].count():
        lines.append(Line(label="Allowing for the noise", column="with_noise", style="points"))
    return [
        LineChart(
            name="orders",
            title="Choice of the order",
            caption="The criterion prefers the order at zero. Ignored noise makes it look higher than it is.",
            table="orders",
            x_label="Order (lags)",
            y_label=f"{data.request.settings.criterion.upper()} above its least",
            lines=lines,
            diagnostic=True,
        )
    ]
