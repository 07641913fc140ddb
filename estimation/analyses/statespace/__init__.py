"""The `state-space` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.statespace.fitting import fit, seconds, warm_up
from estimation.analyses.statespace.headlines import headlines
from estimation.analyses.statespace.inputs import ROLES, advise, guess, prepare, series_role
from estimation.analyses.statespace.report import GLOSSARY, describe
from estimation.analyses.statespace.scenarios import SCENARIOS, evaluate
from estimation.analyses.statespace.settings import NAME, StateSpaceSettings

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
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=advise,
    series_role=series_role,
    key_figures=("next_forecast", "last_observation", "ljung_box_p_value", "observations"),
    headlines=headlines,
    fit_share=0.6,
    seconds=seconds,
)
