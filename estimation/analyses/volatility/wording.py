"""A volatility fit in words."""

import math

import numpy as np

from estimation.analyses.report import Metrics
from estimation.analyses.residuals import whiteness_findings, wild_warnings
from estimation.analyses.steps import Step, step_of
from estimation.analyses.volatility.fitting import Outcome
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.settings import METHODS, VolatilitySettings
from estimation.analyses.wording import counted, figure, fit_warnings, offset_removed, out_by
from estimation.core.diagnostics import autocorrelation

WILD_RESIDUAL = 15
ENOUGH_SAMPLES = 250


def build_findings(data: Prepared, outcome: Outcome, settings: VolatilitySettings, metrics: Metrics) -> list[str]:
    step = step_of(data.selection)
    findings = [
        _persistence(outcome, metrics["half_life"], step),
        _outlook(data, outcome, metrics["unconditional_variance"], step),
    ]
    if settings.method != "qmle" and settings.process_noise is None:
        findings.append(
            f"The coefficients drift: the likelihood chose a process noise of {figure(noise, 2)} a step."
            if (noise := metrics["process_noise"])
            else "The coefficients look constant: the likelihood chose no process noise."
        )
    p_value = metrics["ljung_box_p_value"]
    findings += whiteness_findings("squared standardised residuals", "Ljung-Box", p_value, "clustering")
    if (error := metrics.get("variance_relative_rmse")) is not None:
        findings.append(out_by("the variance is", f"{error:.1%}") + ".")
    return findings


def _persistence(outcome: Outcome, half_life: float | None, step: Step) -> str:
    if outcome.coefficients.alpha == 0:
        return "The variance does not react to large samples (alpha is 0), so there is no sign of clustering."
    if not half_life:
        return "Shocks to the variance do not fade (alpha + beta is about 1), so it has no long-run level."
    fades = f"about {counted(round(half_life), step.noun)}" if half_life > 0.7 else f"less than a {step.noun}"
    return f"A shock to the variance halves in {fades} (alpha + beta = {outcome.coefficients.persistence:.3f})."


def _outlook(data: Prepared, outcome: Outcome, long_run: float | None, step: Step) -> str:
    unit = "%" if data.transform == "log-returns" else ""

    def volatility(variance: float) -> str:
        annual = f" ({figure(math.sqrt(variance * step.in_a_year))}% annualised)" if unit and step.in_a_year else ""
        return f"{figure(math.sqrt(variance))}{unit}{annual}"

    comparison = f", against {volatility(long_run)} in the long run" if long_run else ""
    outlook = f"The next {step.noun}'s volatility is {volatility(outcome.next_variance)}{comparison}."
    if outcome.coefficients.alpha == 0:
        return outlook
    peak = int(np.argmax(outcome.variance.value))
    highest = figure(math.sqrt(outcome.variance.value[peak]))
    return f"{outlook} It peaked at {highest}{unit} in {data.selection.place(peak)}."


def build_warnings(data: Prepared, outcome: Outcome, settings: VolatilitySettings, metrics: Metrics) -> list[str]:
    warnings = fit_warnings(outcome.parameters, bool(metrics.get("converged", True)))
    observations = metrics["observations"] or 0
    if observations < ENOUGH_SAMPLES:
        warnings.append(f"{observations} samples say little about GARCH coefficients. Several hundred are usual.")
    elif settings.method != "qmle" and observations < 2_000:
        warnings.append(
            f"After {observations:,} samples a filter still leans on its first guess. {METHODS['qmle']} does not."
        )
    if (metrics.get("dispersion") or 0) > (1 if data.is_complex else 2):
        warnings.append("The tails are heavier than Gaussian, so the filter used the measured spread of the residuals.")
    warnings += wild_warnings(data.selection, np.sqrt(outcome.squared_residuals), ["The sample"], WILD_RESIDUAL)
    correlation = float(autocorrelation(data.samples.real, 1)[0])
    if abs(correlation) > max(0.3, 4 / math.sqrt(len(data.samples))):
        warnings.append(
            f"Neighbouring samples are correlated ({figure(correlation, 2)}), which GARCH does not model. "
            "Samples further apart suit it better: try every n-th row."
        )
    if data.is_complex and abs(outcome.mean) ** 2 > 0.01 * np.median(outcome.predicted_variance):
        warnings.append(f"{offset_removed(outcome.mean)}.")
    return warnings
