"""The `market-efficiency` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.efficiency.inputs import ROLES, MarketEfficiencySettings, guess, prepare
from estimation.analyses.efficiency.reporting import GLOSSARY, NAME, compute, warm_up
from estimation.analyses.efficiency.scenarios import SCENARIOS
from estimation.analyses.efficiency.scoring import score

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
    compute=compute,
    warm_up=warm_up,
    score=score,
    seconds=lambda data, settings: 0.01 + 1e-5 * len(data.values),
)
