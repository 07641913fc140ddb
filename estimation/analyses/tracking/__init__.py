"""The `tracking` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.tracking.headlines import headlines
from estimation.analyses.tracking.inputs import ROLES, TrackingSettings, guess, has_doppler_alone
from estimation.analyses.tracking.report import NAME
from estimation.analyses.tracking.steps import (
    GLOSSARY,
    SCENARIOS,
    advise,
    describe,
    evaluate,
    fit,
    prepare,
    seconds,
    warm_up,
)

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
    may_have_groups=lambda inputs: not has_doppler_alone(inputs),
    key_figures=("distance", "top_speed", "manoeuvres", "wild_points", "position_noise", "observations"),
    headlines=headlines,
    showcase="targets-crossing",
    fit_share=0.9,
    seconds=seconds,
)
