"""The `autoregression` analysis."""

from estimation.analyses.autoregression.inputs import ROLES, guess, prepare
from estimation.analyses.autoregression.metrics import GLOSSARY
from estimation.analyses.autoregression.outcome import warm_up
from estimation.analyses.autoregression.reporting import NAME, compute
from estimation.analyses.autoregression.scenarios import SCENARIOS
from estimation.analyses.autoregression.scoring import seconds, trial
from estimation.analyses.autoregression.settings import AutoregressionSettings
from estimation.analyses.declaration import Analysis

AUTOREGRESSION = Analysis(
    name=NAME,
    title="Autoregression",
    description="The clean signal behind noisy channels, with its rhythms and which channel drives which.",
    roles=ROLES,
    settings=AutoregressionSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    compute=compute,
    warm_up=warm_up,
    trial=trial,
    seconds=seconds,
)
