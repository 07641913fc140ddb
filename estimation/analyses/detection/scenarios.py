"""Simulated clutter with a target, and how a study judges a detector on it."""

from dataclasses import replace
from functools import partial

import numpy as np
from polars import selectors

from estimation.analyses.declaration import Scenario
from estimation.analyses.detection.inputs import DetectionSettings, Prepared
from estimation.analyses.detection.targets import AgainstTruth, against_truth, compare_with_truth
from estimation.analyses.evaluation import BAND_CAPTION, Curve, Evaluation, Measure
from estimation.core.arrays import Complexes
from estimation.core.progress import Progress
from estimation.data.dataset import Dataset, Sampling
from estimation.detection import traffic
from estimation.detection.injection import ROC_PFAS
from estimation.detection.scanning import Scan
from estimation.detection.simulation import (
    GarchClutterSettings,
    Scene,
    SeaSceneSettings,
    simulate_garch_clutter,
    simulate_sea,
)


def _cells(iq: Complexes) -> dict[str, Complexes]:
    return {f"cell {index + 1}": samples for index, samples in enumerate(iq.T)}


def _dataset(scene: Scene, pulses: int, chirp_length: int) -> Dataset:
    """The radar's own facts are columns too, so that a job needs no settings to read the data rightly."""
    rows = len(scene.iq)
    return Dataset.from_columns(
        {
            **_cells(scene.iq),
            "dwell": np.arange(rows) // pulses + 1,
            "chirp_length": np.full(rows, chirp_length),
            "true_cell": scene.target_cell + 1,
            "true_doppler": scene.target_doppler,
        }
    )


def _sea(settings: SeaSceneSettings, seed: int, moving: bool) -> Dataset:
    scene = simulate_sea(seed=seed, moving=moving, **settings.model_dump())
    return _dataset(scene, settings.pulses, settings.chirp_length)


def _garch(settings: GarchClutterSettings, seed: int) -> Dataset:
    return _dataset(simulate_garch_clutter(seed=seed, **settings.model_dump()), 1, 1)


def _traffic(settings: traffic.TrafficSettings, seed: int) -> Dataset:
    scene = traffic.simulate_traffic(settings, seed)
    scan = np.arange(len(scene.iq)) // traffic.PULSES
    columns = {"time": scene.times, **_cells(scene.iq), "dwell": scan + 1}
    for index in range(settings.targets):
        columns[f"true_cell_{index + 1}"] = scene.cell[scan, index] + 1
        columns[f"true_doppler_{index + 1}"] = scene.doppler[scan, index]
    return replace(Dataset.from_columns(columns), sampling=Sampling(traffic.PULSE_RATE, traffic.CARRIER))


def _against_traffic(data: Prepared, scan: Scan, scenario: Dataset) -> AgainstTruth:
    """A role takes one target, so the truth of several is read from the scenario's own columns."""
    rows = data.axes.rows[:: scan.result.dwell_length][: len(scan.result.statistic)] - 1
    cells, dopplers = (
        scenario.frame[rows].select(selectors.starts_with(name)).to_numpy().reshape(len(rows), -1)
        for name in ("true_cell_", "true_doppler_")
    )
    return against_truth(scan, np.round(cells) - 1, dopplers, spread=1)


SCENARIOS = (
    Scenario(
        "sea-clutter",
        "A target in heavy sea",
        "Spiky clutter sweeps through a gate of 11 range bins, and a small target crosses it. After Li et al.",
        SeaSceneSettings,
        partial(_sea, moving=True),
        suggested={"decision": "dwell"},
    ),
    Scenario(
        "sea-clutter-still",
        "A target that stays",
        "A heavy sea whose texture stands still, as between real dwells. A target arrives halfway and stays.",
        SeaSceneSettings,
        partial(_sea, moving=False),
    ),
    Scenario(
        "sea-targets",
        "Boats in sea clutter",
        "Four boats come and go for two minutes. Detect them, and then press “Track these plots”.",
        traffic.TrafficSettings,
        _traffic,
        suggested={"cell_size": traffic.CELL_SIZE, "first_range": traffic.FIRST_RANGE},
    ),
    Scenario(
        "garch-clutter",
        "Targets in GARCH clutter",
        "Range lines whose strong returns come in clusters, with targets scattered over the second half.",
        GarchClutterSettings,
        _garch,
        suggested={"method": "garch", "pfa": 0.001},
    ),
)


def evaluate(
    data: Prepared, scan: Scan, settings: DetectionSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    injection, truth = scan.result.injection, compare_with_truth(data, scan) or _against_traffic(data, scan, scenario)
    measures = []
    if injection:
        measures.append(Measure("injected_pd", "Injected targets detected", "gain", injection.pd.value))
    if truth.pd:
        measures.append(Measure("pd", "The scene's target detected", "gain", truth.pd.value))
    false_alarms = truth.false_alarms.value if truth.false_alarms else None
    measures.append(Measure("false_alarm_rate", "Alarm rate without a target", "figure", false_alarms))
    if not injection:
        return Evaluation(measures)
    # How small a rate its clutter supports may differ from run to run.
    roc = np.full(len(ROC_PFAS), np.nan)
    roc[np.isin(ROC_PFAS, injection.roc_pfas)] = [rate.value for rate in injection.roc]
    pds = np.array([rate.value for rate in injection.curve])
    caption, found = f"Higher is better. {BAND_CAPTION}", "Probability of detection"
    curves = [
        Curve("roc", "ROC", caption, "False-alarm probability", found, ROC_PFAS, roc, log_x=True),
        Curve("pd", "Pd against SCR", caption, "Signal-to-clutter ratio (dB)", found, injection.scrs, pds),
    ]
    return Evaluation(measures, curves)
