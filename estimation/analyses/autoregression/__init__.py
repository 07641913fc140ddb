"""The `autoregression` analysis."""

from estimation.analyses.autoregression.fitting import fit, seconds, warm_up
from estimation.analyses.autoregression.headlines import headlines
from estimation.analyses.autoregression.inputs import ROLES, AutoregressionSettings, advise, guess, prepare
from estimation.analyses.autoregression.report import GLOSSARY, NAME, describe
from estimation.analyses.autoregression.scenarios import SCENARIOS, evaluate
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
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=advise,
    key_figures=("order", "largest_modulus", "snr_db", "observations"),
    headlines=headlines,
    fit_share=0.65,
    seconds=seconds,
)
