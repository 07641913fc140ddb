"""A fit against the truth, for a study."""

import numpy as np

from estimation import autoregression
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.settings import AutoregressionSettings
from estimation.analyses.autoregression.tables import at_order, coefficient_name
from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows
from estimation.autoregression import Fit, Model
from estimation.autoregression.poles import matched
from estimation.core.arrays import Floats
from estimation.core.diagnostics import root_mean_square
from estimation.core.progress import Progress, portion
from estimation.data import Dataset

MOST_POLES = 8
MOST_COEFFICIENTS = 16


def evaluate(
    data: Prepared, fit: Fit, settings: AutoregressionSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    truth = data.truth
    assert truth.coefficients is not None
    assert truth.signals is not None
    order = max(fit.model.order, truth.coefficients.shape[1])
    found, true = at_order(fit.model.coefficients, order), at_order(truth.coefficients[-1], order)
    signal = (fit.online or autoregression.recover(fit.model, data.samples, progress=portion(progress, 0.9, 1))).signal
    measures = [
        Measure("coefficients", "Error in the coefficients", "error", float(root_mean_square(found - true))),
        Measure("signal", "Error in the recovered signal", "error", float(root_mean_square(signal - truth.signals))),
        *_pole_measures(fit.model, Model(truth.coefficients[-1])),
    ]
    for place, value in list(np.ndenumerate(fit.model.coefficients))[:MOST_COEFFICIENTS]:
        name = coefficient_name(*place)
        std_error = float(fit.std_errors.coefficients[place])
        measures.append(Measure(name, name, "estimate", value, float(true[place]), std_error))
    return Evaluation(measures, _convergence(fit, truth.coefficients, order), lost=not fit.model.is_stable)


def _pole_measures(model: Model, truth: Model) -> list[Measure]:
    measures = []
    pairs = zip(matched(model.poles, truth.poles), truth.poles[:MOST_POLES], strict=False)
    for number, (found, true) in enumerate(pairs, 1):
        # Measured from the true angle, so that it does not wrap.
        angle = float(np.angle(true) + np.angle(found * true.conjugate()))
        measures += [
            Measure(f"p{number}_modulus", f"Modulus of pole {number}", "estimate", abs(found), abs(true)),
            Measure(f"p{number}_angle", f"Angle of pole {number}", "estimate", angle, float(np.angle(true))),
        ]
    return measures


def _convergence(fit: Fit, truth: Floats, order: int) -> list[Curve]:
    if not (fit.online and fit.path):
        return []
    kept = curve_rows(len(fit.path.steps))
    steps = fit.path.steps[kept]
    errors = at_order(fit.path.coefficients[kept], order) - at_order(truth[steps], order)
    curve = Curve(
        name="coefficients",
        title="Error in the coefficients over time",
        caption="For the filters. Lower is better.",
        x_label="Sample",
        y_label="RMSE of the coefficients",
        x=steps + 1,
        values=np.mean(errors**2, axis=(1, 2, 3)),
        is_error=True,
        claimed=np.mean(fit.path.std_errors[kept] ** 2, axis=(1, 2, 3)),
        log_y=True,
    )
    return [curve]
