"""From plots to tracks."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.association import scan_kernels
from estimation.association.background import is_patterned
from estimation.association.learning import Solution, given_scene, learn
from estimation.association.plots import Plots, Scans, may_be_scans, originals
from estimation.association.scene import Model
from estimation.association.settings import Associator, Known
from estimation.association.tangles import tangles
from estimation.core.arrays import Floats, Integers
from estimation.core.progress import Progress, ignore_progress, never_falling, portion

LEAST_NEW = 0.4  # of the plots. Where more are copies, those are of targets at rest and not stale


@dataclass(frozen=True, eq=False)
class Sightings:
    """Where tracks are, with an entry for each track in each scan."""

    scans: Integers
    tracks: Integers
    points: Floats
    velocities: Floats
    covariances: Floats  # the variance of x, the covariance, and the variance of y


@dataclass(frozen=True, eq=False)
class Association:
    labels: Integers  # each plot's track, from 0 in order of appearance, or -1 for clutter
    scans: Scans
    model: Model | None  # None if no track stands out from the clutter
    scores: Floats  # of each track: the log-likelihood ratio against clutter
    live: Sightings | None = None  # what a live tracker would have shown, unless later scans were used
    is_uneven: bool = False  # the clutter
    is_patterned: bool = False  # it does not come at random
    tangles: tuple[tuple[int, int], ...] = ()  # pairs of tracks that may have exchanged their targets
    certainty: float | None = None  # the mean of JPDA's weight for the plots that tracks took
    approximated: float = 0.0  # the share of its weights that are not exact
    crowded: float = 0.0  # how often a bound on the work left a plot or a birth out, for each plot


def associate(
    plots: Plots,
    associator: Associator = "multi-scan",
    known: Known | None = None,
    *,
    causal: bool = False,
    progress: Progress = ignore_progress,
) -> Association:
    """Say which plots are of one target. If `causal`, later scans serve only to estimate the model."""
    known, progress, sources = known or Known(), never_falling(progress), originals(plots)
    is_new = (sources == np.arange(len(plots))) | (plots.times == plots.times[-1])
    if is_new.mean() < LEAST_NEW or is_new.all():
        return _associate(plots, associator, known, causal, progress)
    found = _associate(plots.take(np.flatnonzero(is_new)), associator, known, causal, progress)
    places, scans = np.cumsum(is_new) - 1, found.scans
    numbers = np.searchsorted(scans.times, plots.times - 1e-6 * scans.interval)
    scans = replace(scans, numbers=numbers, clock=np.interp(plots.times, plots.times[is_new], scans.clock))
    return replace(found, labels=found.labels[np.where(is_new, places, places[sources])], scans=scans)


def _without_tracks(plots: Plots) -> Association:
    scans = Scans.of(plots.times)
    has_pattern = may_be_scans(plots.times) and is_patterned(plots, scans.interval)
    return Association(np.full(len(plots), -1), scans, None, np.zeros(0), is_patterned=has_pattern)


def _associate(plots: Plots, associator: Associator, known: Known, causal: bool, progress: Progress) -> Association:
    revises, found = associator == "multi-scan" and not causal, None
    if (scene := given_scene(plots, known)) is None:
        if (found := learn(plots, known, portion(progress, 0.0, 0.8))) is None:
            return _without_tracks(plots)
        scene = found.scene
    joint = scene.run(True, portion(progress, 0.8, 0.85)) if found or associator != "gnn" else None
    run = joint if joint and associator != "gnn" else scene.run(False, portion(progress, 0.85, 0.9))
    labels = run.labels
    if revises:
        found = found or Solution(scene, scene.revised(labels, progress=portion(progress, 0.9, 1.0)))
        labels = found.labels

    names, firsts = np.unique(labels, return_index=True)
    names = names[names >= 0][np.argsort(firsts[names >= 0])]
    if not revises:  # a live tracker numbers its tracks as it confirms them
        names = np.flatnonzero(run.verdicts.confirmed >= 0)
        names = names[np.argsort(run.verdicts.confirmed[names], kind="stable")]
    numbers = np.full(len(plots) + 1, -1)
    numbers[names] = np.arange(len(names))
    scans, tracks = (run.log[:, column].astype(np.int64) for column in (scan_kernels.SCAN, scan_kernels.TRACK))
    points, velocities, covariances = np.split(run.log[:, scan_kernels.STATE :], [2, 4], axis=1)
    if coupling := scene.dynamics.coupling:
        velocities[:, 0] += coupling * points[:, 1]
    verdicts = (joint or run).verdicts
    taken, counts = (verdicts.owners >= 0) & (verdicts.confirmed[verdicts.owners] >= 0), verdicts.counts
    clutter = plots.take(np.flatnonzero(labels < 0))
    return Association(
        labels=numbers[labels],
        scans=scene.scans,
        model=scene.model,
        scores=scene.scores(labels)[names],
        live=None if revises else Sightings(scans, numbers[tracks], points, velocities, covariances),
        is_uneven=bool(found and found.is_uneven),
        is_patterned=bool(found) and is_patterned(clutter, scene.scans.interval / scene.model.detection),
        tangles=tangles(scene, numbers[labels]) if revises else (),
        certainty=float(verdicts.certainty[taken].mean()) if joint and taken.any() else None,
        approximated=float(counts[scan_kernels.APPROXIMATED] / max(counts[scan_kernels.PAIRS], 1)),
        crowded=float((counts[scan_kernels.CROWDED] + counts[scan_kernels.REFUSED]) / len(plots)),
    )
