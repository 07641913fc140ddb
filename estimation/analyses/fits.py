"""A maximum-likelihood fit as a report has it."""

from estimation.analyses.report import Parameter
from estimation.statespace import Fit
from estimation.statespace.fitting import HELD

FIT_GLOSSARY = {
    "observations": "Observations",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "converged": "Converged",
    "evaluations": "Passes over the data",
}


def fit_parameters(fit: Fit) -> dict[str, Parameter]:
    return {name: Parameter(**vars(estimate)) for name, estimate in fit.estimates.items()}


def fit_metrics(fit: Fit) -> dict[str, float | None]:
    return {name: getattr(fit, name) for name in FIT_GLOSSARY}


def fit_warnings(fit: Fit) -> list[str]:
    warnings = []
    if not fit.converged:
        warnings.append("The fit did not converge from any start. The estimates are the best that were found.")
    noted = ((name, estimate.note) for name, estimate in fit.estimates.items())
    return warnings + [f"{name} has no standard error: {note}." for name, note in noted if note and note != HELD]
