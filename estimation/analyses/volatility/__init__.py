"""The `volatility` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.volatility.fitting import fit, seconds, warm_up
from estimation.analyses.volatility.headlines import headlines
from estimation.analyses.volatility.inputs import ROLES, advise, guess, prepare
from estimation.analyses.volatility.models import VolatilitySettings
from estimation.analyses.volatility.report import GLOSSARY, NAME, describe
from estimation.analyses.volatility.scenarios import SCENARIOS, evaluate

VOLATILITY = Analysis(
    name=NAME,
    title="Volatility",
    description="How the variance of returns or radar clutter moves, and the risk of a loss, by GARCH models.",
    roles=ROLES,
    settings=VolatilitySettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=advise,
    series_role=lambda settings: "series",
    key_figures=("next_volatility", "value_at_risk", "hit_rate", "persistence", "half_life", "observations"),
    headlines=headlines,
    fit_share=0.6,
    seconds=seconds,
)
