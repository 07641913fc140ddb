"""Simulated clutter with a target."""

from functools import partial

import numpy as np

from estimation.analyses.declaration import Scenario
from estimation.data import Dataset
from estimation.detection.simulation import (
    GarchClutterSettings,
    Scene,
    SeaSceneSettings,
    simulate_garch_clutter,
    simulate_sea,
)


def _dataset(scene: Scene, pulses: int, chirp_length: int) -> Dataset:
    """The radar's own facts are columns too, so that a job needs no settings to read the data rightly."""
    rows = len(scene.iq)
    return Dataset.from_columns(
        {
            **{f"cell {index + 1}": samples for index, samples in enumerate(scene.iq.T)},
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
        "garch-clutter",
        "Targets in GARCH clutter",
        "Range lines whose strong returns come in clusters, with targets scattered over the second half.",
        GarchClutterSettings,
        _garch,
        suggested={"method": "garch", "pfa": 0.001},
    ),
)
