"""The `tracking` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.tracking.coordinates import advise
from estimation.analyses.tracking.fitting import fit, seconds, warm_up
from estimation.analyses.tracking.inputs import ROLES, TrackingSettings, guess, prepare
from estimation.analyses.tracking.report import GLOSSARY, NAME, describe
from estimation.analyses.tracking.scenarios import SCENARIOS, evaluate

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
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=advise,
    group_role="track",
    key_figures=("distance", "top_speed", "manoeuvres", "wild_points", "position_noise", "observations"),
    fit_share=0.9,
    seconds=seconds,
)
