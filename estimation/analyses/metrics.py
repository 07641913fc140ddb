"""Parameters and metrics that several analyses report."""

from estimation.analyses.report import Metrics
from estimation.core.fitted import Fitted

# Each analysis adds its own titles to these.
SHARED_GLOSSARY = {
    "observations": "Observations",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "converged": "Converged",
    "evaluations": "Passes over the data",
    "ljung_box": "Ljung-Box statistic",
    "ljung_box_p_value": "Ljung-Box p-value",
    "kurtosis": "Kurtosis of the residuals",
    "variance_rmse": "RMSE of the variance",
}
GARCH_GLOSSARY = {
    "omega": "Constant in the variance",
    "alpha": "Weight of the last squared sample",
    "beta": "Weight of the last variance",
    "persistence": "Persistence (alpha + beta)",
}


def fit_metrics(fit: Fitted) -> Metrics:
    return {name: getattr(fit, name) for name in ("observations", "log_likelihood", "aic", "bic", "converged")}
