"""What the form's matrix editor shows for a custom model."""

from typing import Any

from estimation.analyses.statespace import models
from estimation.analyses.statespace.components import structural
from estimation.core.expressions import RESERVED
from estimation.core.wording import counted
from estimation.statespace.layout import AXES, COVARIANCES

TITLES = {
    "transition": ("Transition, T", "The next state from this one."),
    "observation": ("Observation, Z", "Each column of observations from the state."),
    "state_noise": ("State noise, Q", "The covariance of η."),
    "observation_noise": ("Observation noise, H", "The covariance of ε."),
    "cross_covariance": ("Cross-covariance, S", "Of η with ε."),
    "state_regression": ("State regression, B", "The next state from the regressors."),
    "observation_regression": ("Observation regression, β", "The observations from the regressors."),
    "state_feedback": ("State feedback, Bʸ", "The next state from the last observations."),
    "observation_feedback": ("Observation feedback, βʸ", "The observations from the last ones."),
    "state_intercept": ("State intercept, c", "Added to the next state."),
    "observation_intercept": ("Observation intercept, d", "Added to the observations."),
    "start_mean": ("Start mean", "Of the first state, where its start is known."),
    "start_covariance": ("Start covariance", "Of the first state, where its start is known."),
}
ALWAYS_SHOWN = ("transition", "observation", "state_noise", "observation_noise")
SEASONS = {"quarterly": 4, "days of the week": 7, "monthly": 12}
ORDERS = ((1, 1), (1, 0), (2, 0), (0, 1), (2, 1), (2, 2))


def _template(title: str, specification: models.Specification, model: str, **choices: Any) -> dict[str, Any]:
    return {"title": title, "when": {"model": model}, "prefer": choices, "value": specification}


TEMPLATES = [
    _template("Local level", structural(False), model="local-level"),
    _template("Local linear trend", structural(True), model="local-linear-trend"),
    *(
        _template(
            f"Level{', slope' * slope} and seasonal, {name}",
            structural(slope, [period]),
            model="structural",
            period=period,
            slope=slope,
        )
        for name, period in SEASONS.items()
        for slope in (False, True)
    ),
    *(_template(f"ARMA({p}, {q})", models.arma(p, q), model="arma", ar_order=p, ma_order=q) for p, q in ORDERS),
    *(
        _template(
            f"Drifting regression on {counted(count, 'regressor')}",
            models.drifting_regression([f"x{place + 1}" for place in range(count)]),
            model="regression",
            regressors=count,
        )
        for count in (1, 2, 3)
    ),
    _template("Pairwise, 1 channel", models.pairwise(1), model="pairwise", observations=1),
    _template("Pairwise, 2 channels", models.pairwise(2), model="pairwise", observations=2),
]

EDITOR = {
    "equations": ["α(k+1) = T α(k) + B x(k) + Bʸ y(k−1) + c + η(k)", "y(k) = Z α(k) + β x(k) + βʸ y(k−1) + d + ε(k)"],
    "lists": [
        {
            "key": "states",
            "title": "States",
            "noun": "state",
            "least": 1,
            "fields": [
                {"key": "name", "title": "Name", "type": "text"},
                {
                    "key": "start",
                    "title": "Start",
                    "type": "choice",
                    "choices": {"": "Automatic", "diffuse": "Diffuse", "stationary": "Stationary", "known": "Known"},
                },
                {"key": "shown", "title": "In the report", "type": "tick"},
            ],
        },
        {
            "key": "parameters",
            "title": "Parameters",
            "noun": "parameter",
            "declares": True,
            "fields": [
                {"key": "name", "title": "Name", "type": "text"},
                {"key": "start", "title": "Start", "type": "number", "placeholder": "auto"},
                {"key": "lower", "title": "Lower bound", "type": "number", "placeholder": "none"},
                {"key": "upper", "title": "Upper bound", "type": "number", "placeholder": "none"},
            ],
        },
    ],
    "axes": {
        "states": {"list": "states"},
        "channels": {"input": "observations"},
        "regressors": {"input": "regressors", "alias": "x"},
    },
    "matrices": [
        {
            "key": name,
            "title": title,
            "help": words,
            "axes": list(AXES[name]),
            "symmetric": name in COVARIANCES,
            "always": name in ALWAYS_SHOWN,
        }
        for name, (title, words) in TITLES.items()
    ],
    "reserved": sorted(RESERVED),
    "templates": TEMPLATES,
}
