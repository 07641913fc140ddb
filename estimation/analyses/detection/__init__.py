"""The `detection` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.detection.inputs import ROLES, DetectionSettings, guess, prepare
from estimation.analyses.detection.reporting import GLOSSARY, NAME, compute, warm_up
from estimation.analyses.detection.scenarios import SCENARIOS
from estimation.analyses.detection.scoring import score, seconds

DETECTION = Analysis(
    name=NAME,
    title="Detection",
    description="Targets in sea clutter, from a radar's I and Q, at a false-alarm rate that you choose.",
    roles=ROLES,
    settings=DetectionSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    compute=compute,
    warm_up=warm_up,
    is_choosy=True,
    score=score,
    study_settings={"inject_scr": 10},  # which gives the ROC curve
    seconds=seconds,
)
