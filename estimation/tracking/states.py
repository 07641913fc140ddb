"""Estimated states, and what else one run of a filter leaves, whatever the method."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.results import result


@result
class States:
    """One Gaussian a row: the positions on each axis, then the velocities, then the accelerations."""

    means: Floats
    covariances: Floats

    @property
    def axes(self) -> int:
        return int(self.means.shape[1]) // 3

    @property
    def positions(self) -> Floats:
        return self.means[:, : self.axes]

    @property
    def velocities(self) -> Floats:
        return self.means[:, self.axes : 2 * self.axes]

    @property
    def accelerations(self) -> Floats:
        return self.means[:, 2 * self.axes :]


@dataclass(frozen=True, eq=False)
class FilterRun:
    filtered: States
    smoothed: States | None
    log_likelihood: Floats
    nis: Floats
    # Those that the method has, of manoeuvre_probability, turn_probability, at_rest, wander, filtered_wander,
    # volatility, effective_size and restarted.
    signals: dict[str, Floats] = field(default_factory=dict)


def join_axes(runs: Sequence[FilterRun]) -> FilterRun:
    """The runs of independent axes as one."""
    if len(runs) == 1:
        return runs[0]
    smoothed = [each.smoothed for each in runs if each.smoothed]
    return FilterRun(
        _interleave([each.filtered for each in runs]),
        _interleave(smoothed) if smoothed else None,
        np.sum([each.log_likelihood for each in runs], axis=0),
        np.sum([each.nis for each in runs], axis=0),
        {name: np.mean([each.signals[name] for each in runs], axis=0) for name in runs[0].signals},
    )


def _interleave(parts: Sequence[States]) -> States:
    rows, axes = len(parts[0].means), len(parts)
    joined = States(np.empty((rows, 3 * axes)), np.zeros((rows, 3 * axes, 3 * axes)))
    for axis, part in enumerate(parts):
        joined.means[:, axis::axes] = part.means
        joined.covariances[:, axis::axes, axis::axes] = part.covariances
    return joined
