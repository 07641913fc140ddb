"""The `state-space` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.statespace.fitting import seconds, warm_up
from estimation.analyses.statespace.inputs import ROLES, guess, prepare
from estimation.analyses.statespace.reporting import GLOSSARY, NAME, compute
from estimation.analyses.statespace.scenarios import SCENARIOS
from estimation.analyses.statespace.scoring import score
from estimation.analyses.statespace.settings import StateSpaceSettings

STATE_SPACE = Analysis(
    name=NAME,
    title="State-space model",
    description="Trends, seasons and other hidden states: fit by maximum likelihood, then smooth and forecast.",
    roles=ROLES,
    settings=StateSpaceSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    compute=compute,
    warm_up=warm_up,
    score=score,
    seconds=seconds,
)
