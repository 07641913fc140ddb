"""Each step of the analysis, sent on to the code for labelled tracks or to that for unlabelled plots."""

from dataclasses import replace

from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.evaluation import Evaluation
from estimation.analyses.report import Report
from estimation.analyses.selection import Selection
from estimation.analyses.tracking import coordinates, fitting, inputs, report, scenarios, stated_units
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import RATE_ROLES, Prepared, TrackingSettings, has_doppler_alone
from estimation.analyses.tracking.targets import fitting as targets_fitting
from estimation.analyses.tracking.targets import inputs as targets_inputs
from estimation.analyses.tracking.targets import report as targets_report
from estimation.analyses.tracking.targets import scenarios as targets_scenarios
from estimation.analyses.tracking.targets.fitting import TargetsFit
from estimation.analyses.tracking.targets.inputs import Unlabelled
from estimation.analyses.tracking.targets.recognition import are_plots
from estimation.analyses.trust import Doubt
from estimation.association.settings import AssociationSettings
from estimation.core.progress import Progress
from estimation.data import Dataset

Data = Prepared | Unlabelled
Fit = TrackFit | TargetsFit

PLOT_ROLES = (*RATE_ROLES, "true_track", "units")
UNTIMED_PLOTS = (
    "The rows leap about like the plots of several targets, but were followed as one. To sort them into tracks, "
    "choose the column that has their time or scan."
)
GLOSSARY = {**report.GLOSSARY, **targets_report.GLOSSARY}
SCENARIOS = (*scenarios.SCENARIOS, *targets_scenarios.SCENARIOS)


def advise(samples: list[Selection]) -> Advice:
    if "time" in samples[0] and has_doppler_alone(samples[0].inputs):
        return Advice(Fitness.CERTAIN, "since the file holds a radar's plots")
    advice = coordinates.advise(samples)
    if advice.fitness == Fitness.POSSIBLE and are_plots(samples[0]):
        return Advice(Fitness.CERTAIN, "since the file holds the positions of several targets")
    return advice


def prepare(selection: Selection, settings: TrackingSettings) -> Data:
    if has_doppler_alone(selection.inputs):
        plots = selection
    else:
        selection = stated_units.in_seconds(selection, settings.time_step)
        plots = stated_units.in_metres(selection)
    if targets_inputs.is_wanted(plots, settings):
        return targets_inputs.prepare(plots, settings)
    if settings.associate == "auto" and "time" not in selection and are_plots(plots):
        selection = selection.warn(Doubt(UNTIMED_PLOTS))
    selection = stated_units.unconverted(selection)
    idle = [f"“{selection.name(role)}”" for role in PLOT_ROLES if role in selection]
    idle += [
        f"The setting {name}"
        for name in (*AssociationSettings.model_fields, "gospa_cutoff")
        if getattr(settings, name) != TrackingSettings.model_fields[name].default
    ]
    warnings = (f"{what} is used only where plots are sorted into tracks (see associate)." for what in idle)
    used = {role: name for role, name in selection.inputs.items() if role not in PLOT_ROLES}
    return inputs.prepare((replace(selection, inputs=used) if idle else selection).warn(*warnings), settings)


def fit(data: Data, settings: TrackingSettings, seed: int, progress: Progress) -> Fit:
    if isinstance(data, Unlabelled):
        return targets_fitting.fit(data, settings, seed, progress)
    return fitting.fit(data, settings, seed, progress)


def describe(data: Data, fitted: Fit, settings: TrackingSettings, seed: int, progress: Progress) -> Report:
    if isinstance(fitted, TargetsFit):
        return targets_report.describe(fitted, settings, seed, progress)
    return report.describe(fitted.data, fitted, settings, seed, progress)


def evaluate(data: Data, fitted: Fit, settings: TrackingSettings, scenario: Dataset, progress: Progress) -> Evaluation:
    if isinstance(fitted, TargetsFit):
        return targets_scenarios.evaluate(fitted, settings)
    return scenarios.evaluate(fitted.data, fitted, settings, scenario, progress)


def seconds(data: Data, settings: TrackingSettings) -> float:
    return targets_fitting.seconds(data) if isinstance(data, Unlabelled) else fitting.seconds(data, settings)


def warm_up() -> None:
    fitting.warm_up()
    targets_fitting.warm_up()
