"""The `tracking` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.tracking.columns import ROLES, guess
from estimation.analyses.tracking.fitting import rough_seconds, warm_up
from estimation.analyses.tracking.inputs import prepare
from estimation.analyses.tracking.reporting import GLOSSARY, NAME, compute
from estimation.analyses.tracking.scenarios import SCENARIOS
from estimation.analyses.tracking.scoring import score
from estimation.analyses.tracking.settings import TrackingSettings

TRACKING = Analysis(
    name=NAME,
    title="Tracking",
    description="The path, speed and manoeuvres of an aircraft, a ship or any other target, from noisy positions.",
    roles=ROLES,
    settings=TrackingSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    compute=compute,
    warm_up=warm_up,
    is_choosy=True,
    score=score,
    seconds=rough_seconds,
)
