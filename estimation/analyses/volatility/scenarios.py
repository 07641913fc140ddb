"""Simulated GARCH processes and one real series, and how a study judges a fit against their truth."""

from importlib import resources
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationInfo, field_validator

from estimation import volatility
from estimation.analyses.declaration import Scenario
from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows, error_curve, parameter_measures
from estimation.analyses.settings import change_setting, length_setting
from estimation.analyses.volatility.fitting import COEFFICIENTS, Fit, paths_of
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.models import VolatilitySettings
from estimation.analyses.volatility.report import build_metrics, build_tables, is_egarch
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset
from estimation.volatility.distributions import SkewedT
from estimation.volatility.model import MINIMUM_SAMPLES
from estimation.volatility.parameters import LEAST_NU, MOST_NU, MOST_SKEW
from estimation.volatility.settings import StationarySettings, alpha_setting, beta_setting, omega_setting

MOST_SAMPLES = 2_000_000
LOST_ERROR = 1.0  # the variance is out by its own size


def _length(default: int) -> Any:
    return length_setting(default, "samples", MINIMUM_SAMPLES, MOST_SAMPLES)


class PaperSettings(StationarySettings):
    length: int = _length(20_000)
    omega: float = omega_setting(0.5)
    alpha: float = alpha_setting(0.3)
    beta: float = beta_setting(0.2)
    complex_samples: bool = setting(True, "Complex samples", "I and Q, in place of returns.")


class PersistentSettings(PaperSettings):
    length: int = _length(5_000)
    omega: float = omega_setting(0.02)
    alpha: float = alpha_setting(0.08)
    beta: float = beta_setting(0.9)
    complex_samples: bool = setting(False, "Complex samples", "I and Q, in place of returns.")


class ChangeSettings(PaperSettings):
    change_at: float = change_setting()
    omega_after: float = omega_setting(0.4, " afterwards")
    alpha_after: float = alpha_setting(0.1, " afterwards")
    beta_after: float = beta_setting(0.7, " afterwards")


def _simulate(settings: PaperSettings, seed: int) -> Dataset:
    changes = {}
    if isinstance(settings, ChangeSettings):
        after = volatility.Coefficients(settings.omega_after, settings.alpha_after, settings.beta_after)
        changes[int(settings.change_at * settings.length)] = after
    run = volatility.simulate(
        volatility.Coefficients(settings.omega, settings.alpha, settings.beta),
        settings.length,
        seed=seed,
        complex_samples=settings.complex_samples,
        changes=changes,
    )
    samples = {"i": run.samples.real, "q": run.samples.imag} if settings.complex_samples else {"series": run.samples}
    truth = {"true_variance": run.variance, "true_omega": run.omega, "true_alpha": run.alpha, "true_beta": run.beta}
    return Dataset.from_columns({**samples, **truth})


class IndexSettings(Settings):
    length: int = length_setting(5_000, "trading days", MINIMUM_SAMPLES, 500_000)
    omega: float = omega_setting(0.02)
    alpha: float = alpha_setting(0.02)
    gamma: float = setting(
        0.14, "Gamma", "The further weight of the last squared sample, if it was a fall.", ge=0, lt=2
    )
    nu: float = setting(7, "Nu", "The degrees of freedom. Fewer make heavier tails.", ge=LEAST_NU, le=MOST_NU)
    skew: float = setting(-0.12, "Skew", "Below 0, the tail of losses is the longer.", ge=-MOST_SKEW, le=MOST_SKEW)
    beta: float = beta_setting(0.89)

    @field_validator("beta")
    @classmethod
    def _check_persistence(cls, beta: float, info: ValidationInfo) -> float:
        falls = SkewedT(info.data.get("nu", MOST_NU), info.data.get("skew", 0.0)).fall_share
        if (persistence := info.data.get("alpha", 0) + max(falls, 0.5) * info.data.get("gamma", 0) + beta) >= 1:
            raise ValueError(f"The persistence must be below 1 for the variance to stay finite, not {persistence:g}")
        return beta


def _simulate_index(settings: IndexSettings, seed: int) -> Dataset:
    parameters = settings.model_dump(exclude={"length"})
    run = volatility.simulate(parameters, settings.length, seed=seed, model="gjr")
    truth = {f"true_{name}": np.full(settings.length, float(value)) for name, value in parameters.items()}
    dates = np.busday_offset(np.datetime64("2000-01-03"), np.arange(settings.length))
    return Dataset.from_columns({"date": dates, "return": run.samples, "true_variance": run.variance, **truth})


SCENARIOS = (
    Scenario.shipped(
        "wti-oil",
        "Crude oil prices",
        "Daily West Texas Intermediate spot prices, 1986 to 2019, through the Gulf War and the crash of 2008.",
        resources.files(__package__) / "wti.csv",
        credit="U.S. Energy Information Administration, by way of FRED (series DCOILWTICO). Public domain.",
    ),
    Scenario(
        "garch-paper",
        "Radar clutter",
        "Simulated I and Q whose strong returns come in short bursts: GARCH with omega 0.5, alpha 0.3 and beta 0.2.",
        PaperSettings,
        _simulate,
        suggested={"method": "ekf"},
    ),
    Scenario(
        "garch-persistent",
        "Persistent returns",
        "Simulated returns whose calm and stormy spells last for weeks, like a stock index.",
        PersistentSettings,
        _simulate,
    ),
    Scenario(
        "gjr-heavy-tails",
        "Asymmetry and heavy tails",
        "Simulated daily returns whose falls stir the market more than rises do, with a long tail of losses.",
        IndexSettings,
        _simulate_index,
        suggested={"model": "gjr", "distribution": "skew-t", "holdout": 0.4},
    ),
    Scenario(
        "garch-change",
        "An abrupt change",
        "Clutter whose coefficients jump halfway. The filters follow the jump, and a constant fit cannot.",
        ChangeSettings,
        _simulate,
        suggested={"method": "ukf"},
    ),
)


def evaluate(
    data: Prepared, fit: Fit, settings: VolatilitySettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    tables = build_tables(data, fit, paths_of(data, fit, settings, progress), settings)
    metrics = build_metrics(data, fit, tables)
    error, p_value = metrics.get("variance_relative_rmse"), metrics["ljung_box_p_value"]
    measures = [
        Measure("variance", "Relative error of the variance", "error", error),
        *parameter_measures({} if is_egarch(fit) else fit.estimates, scenario),
    ]
    rejected = None if p_value is None else p_value < 0.05
    measures.append(Measure("whiteness_rejected", "Whiteness of the innovations rejected at 5%", "event", rejected))
    curves = [
        *_error_curves(tables["variance"], "variance"),
        *(curve for name in COEFFICIENTS for curve in _error_curves(tables["coefficients"], name)),
        _innovation_curve(tables["residuals"]),
    ]
    return Evaluation(measures, curves, lost=error is not None and error > LOST_ERROR)


def _error_curves(table: pl.DataFrame, name: str) -> list[Curve]:
    if f"true_{name}" not in table.columns:
        return []
    kept = table[curve_rows(table.height)]
    rows, errors = kept["row"].to_numpy(), (kept[name] - kept[f"true_{name}"]).to_numpy()
    bias = Curve(
        f"{name}-bias", f"Bias of {name}", "Without bias, the band holds zero.", "Row", "Mean error", rows, errors
    )
    return [error_curve(table, name), bias]


def _innovation_curve(table: pl.DataFrame) -> Curve:
    table = table[curve_rows(table.height)]
    return Curve(
        name="innovation-autocorrelation",
        title="Autocorrelation of the innovations",
        caption="At lag one, over a moving window. It stays near zero where the model holds.",
        x_label="Row",
        y_label="Correlation",
        x=table["row"].to_numpy(),
        values=table["moving_autocorrelation"].to_numpy(),
    )
