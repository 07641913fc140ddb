"""The `market-efficiency` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.efficiency.fitting import fit, seconds, warm_up
from estimation.analyses.efficiency.inputs import ROLES, MarketEfficiencySettings, guess, prepare
from estimation.analyses.efficiency.report import ENOUGH_RETURNS, GLOSSARY, NAME, describe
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
    enough_rows=ENOUGH_RETURNS,
    fit_share=0.9,
    seconds=seconds,
)
