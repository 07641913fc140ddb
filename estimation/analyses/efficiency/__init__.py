"""The `market-efficiency` analysis."""

from estimation.analyses.declaration import Advice, Analysis, Fitness
from estimation.analyses.efficiency.fitting import fit, seconds, warm_up
from estimation.analyses.efficiency.headlines import headlines
from estimation.analyses.efficiency.inputs import ROLES, MarketEfficiencySettings, guess, prepare
from estimation.analyses.efficiency.report import GLOSSARY, NAME, describe
from estimation.analyses.efficiency.scenarios import SCENARIOS, evaluate

MARKET_EFFICIENCY = Analysis(
    name=NAME,
    title="Market efficiency",
    description="When the last return helped to predict the next, by the test for evolving efficiency.",
    roles=ROLES,
    settings=MarketEfficiencySettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=lambda samples: Advice(Fitness.POSSIBLE, "to test whether returns could be predicted"),
    series_role=lambda settings: "series",
    key_figures=("efficiency_p_value", "inefficient_share", "last_slope", "observations"),
    headlines=headlines,
    fit_share=0.9,
    seconds=seconds,
)
