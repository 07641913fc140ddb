"""Scenes of several targets in clutter, and how a study judges a run on one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimation.analyses.declaration import Scenario
from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows
from estimation.analyses.settings import length_setting
from estimation.analyses.tracking.inputs import TrackingSettings
from estimation.analyses.tracking.targets.accuracy import GLOSSARY, judge
from estimation.analyses.tracking.targets.fitting import TargetsFit
from estimation.association import simulation
from estimation.core.arrays import Complexes
from estimation.core.settings import Settings, setting
from estimation.data import Dataset


def _clutter(default: float) -> Any:
    return setting(default, "Clutter", "False plots a scan, on average, in a square of 2 km.", ge=0, le=300)


class SceneSettings(Settings):
    length: int = length_setting(100, "scans", 20, 1_000)
    position_noise: float = setting(10.0, "Position noise", "The sensor's standard deviation.", unit="m", gt=0, le=1e3)
    detection_probability: float = setting(0.9, "Probability of detection", "Of a target, in a scan.", ge=0.1, le=1)
    clutter: float = _clutter(10.0)


class FormationSettings(SceneSettings):
    spacing: float = setting(50.0, "Spacing", "Between neighbours.", unit="m", gt=0, le=500)


class HeavyClutterSettings(SceneSettings):
    clutter: float = _clutter(60.0)


def as_dataset(sample: simulation.Sample) -> Dataset:
    """A target that was missed has a row with its truth alone, and a false plot has no truth."""
    plots, truth, targets = sample.plots, sample.truth, np.where(sample.targets >= 0, sample.targets + 1, np.nan)
    true_columns = {"true_track": targets, "true_x": truth.real, "true_y": truth.imag}
    return Dataset.from_columns({"time": sample.times, "x": plots.real, "y": plots.imag, **true_columns})


def _scene(paths: Callable[[Any, np.random.Generator], list[Complexes]], settings: SceneSettings, seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    sensor = settings.position_noise, settings.detection_probability, settings.clutter
    return as_dataset(simulation.observe(paths(settings, rng), settings.length, *sensor, rng))


_crossing = partial(_scene, lambda settings, rng: simulation.crossing_paths(settings.length, rng))
SCENARIOS = (
    Scenario(
        "targets-crossing",
        "Six targets in clutter",
        "Unlabelled plots of targets that cross, turn, come and go, among ten false plots a scan.",
        SceneSettings,
        _crossing,
        suggested={"associate": "true"},
    ),
    Scenario(
        "targets-formation",
        "A formation in clutter",
        "Four targets abreast through a turn, so close that each one's gate holds its neighbours' plots.",
        FormationSettings,
        partial(_scene, lambda settings, rng: simulation.formation_paths(settings.length, settings.spacing, rng)),
        suggested={"associate": "true"},
    ),
    Scenario(
        "targets-clutter",
        "Six targets in heavy clutter",
        "The crossing targets among sixty false plots a scan, where the eye finds few of them.",
        HeavyClutterSettings,
        _crossing,
        suggested={"associate": "true"},
    ),
)


def evaluate(fitted: TargetsFit, settings: TrackingSettings) -> Evaluation:
    judged, truth = judge(fitted, settings), fitted.data.truth
    metrics = judged.metrics
    errors = ("gospa", "gospa_localisation", "gospa_missed", "gospa_false", "identity_switches")
    # GOSPA is a mean of distances, and not a root mean square.
    measures = [Measure(name, GLOSSARY[name], "loss", metrics.get(name)) for name in errors]
    measures.append(Measure("right_share", GLOSSARY["right_share"], "gain", metrics.get("right_share")))
    if truth is None or judged.gospa is None:
        return Evaluation(measures)
    is_whole = metrics.get("targets_found") == metrics.get("true_targets")
    measures.append(Measure("all_found", "Every target was found", "event", float(is_whole)))
    seconds = np.unique(truth.seconds)
    seconds = seconds[curve_rows(len(seconds))]
    distances = np.interp(seconds, judged.seconds, judged.gospa.distances)
    caption = "Peaks come where targets appear, cross and leave."
    curve = Curve("gospa", "GOSPA over time", caption, "Time (s)", "GOSPA (m)", seconds - seconds[0], distances)
    return Evaluation(measures, [curve])
