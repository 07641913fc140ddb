"""The `volatility` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.volatility.fitting import fit, seconds, warm_up
from estimation.analyses.volatility.inputs import ROLES, VolatilitySettings, advise, guess, prepare
from estimation.analyses.volatility.report import GLOSSARY, NAME, describe
from estimation.analyses.volatility.scenarios import SCENARIOS, evaluate

VOLATILITY = Analysis(
    name=NAME,
    title="Volatility",
    description="How the variance of returns or radar clutter moves over time, by a GARCH(1,1) model.",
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
    key_figures=("next_volatility", "persistence", "half_life", "observations"),
    fit_share=0.6,
    seconds=seconds,
)
