"""The `detection` analysis."""

from estimation.analyses.declaration import Analysis, Sequel
from estimation.analyses.detection.fitting import fit, seconds, warm_up
from estimation.analyses.detection.headlines import headlines
from estimation.analyses.detection.inputs import ROLES, DetectionSettings, advise, guess, prepare
from estimation.analyses.detection.plots import can_be_tracked
from estimation.analyses.detection.report import GLOSSARY, NAME, describe
from estimation.analyses.detection.scenarios import SCENARIOS, evaluate

DETECTION = Analysis(
    name=NAME,
    title="Detection",
    description="Targets in a radar's clutter, from I and Q or amplitudes, at a false-alarm rate that you choose.",
    roles=ROLES,
    settings=DetectionSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    advise=advise,
    key_figures=("targets", "detections", "alarm_rate", "threshold", "observations"),
    sequels=(Sequel("Track these plots", "plots", "tracking", can_be_tracked),),
    headlines=headlines,
    showcase="sea-targets",
    fit_share=0.9,
    study_settings={"inject_scr": 10},  # which gives the ROC curve
    seconds=seconds,
)
