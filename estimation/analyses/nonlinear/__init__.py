"""The `nonlinear` analysis."""

from estimation.analyses.declaration import Advice, Analysis, Fitness
from estimation.analyses.nonlinear.fitting import fit, seconds, warm_up
from estimation.analyses.nonlinear.headlines import headlines
from estimation.analyses.nonlinear.inputs import ROLES, NonlinearSettings, derive, guess, prepare
from estimation.analyses.nonlinear.report import GLOSSARY, NAME, describe
from estimation.analyses.nonlinear.scenarios import SCENARIOS, evaluate

NONLINEAR = Analysis(
    name=NAME,
    title="Your own equations",
    description="Any nonlinear model, written as on paper: its hidden states, its parameters and a forecast.",
    roles=ROLES,
    settings=NonlinearSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=lambda samples: Advice(Fitness.CERTAIN, "since equations were given"),
    derive=derive,
    key_figures=("log_likelihood", "residual_size", "ljung_box_p_value", "observations"),
    headlines=headlines,
    fit_share=0.75,
    seconds=seconds,
)
