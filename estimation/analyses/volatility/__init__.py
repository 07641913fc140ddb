"""The `volatility` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.volatility.fitting import warm_up
from estimation.analyses.volatility.inputs import ROLES, VolatilitySettings, guess, prepare
from estimation.analyses.volatility.reporting import GLOSSARY, NAME, compute
from estimation.analyses.volatility.scenarios import SCENARIOS
from estimation.analyses.volatility.scoring import score, seconds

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
    compute=compute,
    warm_up=warm_up,
    score=score,
    seconds=seconds,
)
