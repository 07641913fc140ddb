"""The tracks against the truth: GOSPA and its parts, switches of identity, and the plots in the right track."""

from dataclasses import dataclass

import numpy as np

from estimation.analyses.report import Metrics
from estimation.analyses.tracking.inputs import TrackingSettings
from estimation.analyses.tracking.targets.fitting import TargetsFit
from estimation.analyses.tracking.targets.inputs import Truth
from estimation.association.plots import LONGEST_PAUSE, Scans
from estimation.association.scoring import Gospa, count_switches, gospa, right_shares
from estimation.core.arrays import Floats, Integers
from estimation.core.wording import counted, figure

GLOSSARY = {
    "gospa": "GOSPA, mean over the scans (m)",
    "gospa_localisation": "Its square's part for position errors (m²)",
    "gospa_missed": "Its square's part for missed targets (m²)",
    "gospa_false": "Its square's part for false tracks (m²)",
    "identity_switches": "Switches of identity",
    "true_targets": "True targets",
    "targets_found": "Targets tracked for half their life or more",
    "right_share": "Share of the targets' plots in the right track",
    "right_link_share": "Share of the targets' plots that follow the right plot",
}


@dataclass(frozen=True, eq=False)
class Accuracy:
    metrics: Metrics
    seconds: Floats  # of each scan, with any before the first plot or after the last
    true_counts: Integers | None = None
    gospa: Gospa | None = None
    first: int = 0  # the place of the first plot's scan among those


def judge(fitted: TargetsFit, settings: TrackingSettings) -> Accuracy:
    data, scans, seen, cutoff = fitted.data, fitted.association.scans, fitted.sightings, settings.gospa_cutoff
    metrics: Metrics = {}
    if data.identities is not None:
        metrics["true_targets"] = len(np.unique(data.identities[data.identities >= 0]))
        metrics["right_share"], metrics["right_link_share"] = right_shares(fitted.association.labels, data.identities)
    if data.truth is None or not len((truth := _at_scans(data.truth, scans))[0]):
        return Accuracy(metrics, scans.times)
    numbers, targets, points = truth
    before, after = max(-int(numbers.min()), 0), max(int(numbers.max()) + 1 - len(scans), 0)
    earlier, later = scans.interval * np.arange(-before, 0), scans.interval * np.arange(1, after + 1)
    seconds = np.concatenate([scans.times[0] + earlier, scans.times, scans.times[-1] + later])
    found = gospa(seen.scans + before, seen.points, numbers + before, points, cutoff, len(seconds))
    parts = {f"gospa_{name}": float(getattr(found, name).mean()) for name in ("localisation", "missed", "false")}
    metrics = {"gospa": float(found.distances.mean()), **parts, **metrics}
    if targets is not None:
        switches = count_switches(seen.scans, seen.tracks, seen.points, numbers, targets, points, found.matches, cutoff)
        lives, tracked = np.bincount(targets), np.bincount(targets, found.matches >= 0)
        metrics |= {"identity_switches": switches, "true_targets": int(np.count_nonzero(lives))}
        metrics["targets_found"] = int(np.count_nonzero((tracked >= lives / 2) & (lives > 0)))
    return Accuracy(metrics, seconds, np.bincount(numbers + before, minlength=len(seconds)), found, before)


def _at_scans(truth: Truth, scans: Scans) -> tuple[Integers, Integers | None, Floats]:
    """Each target at every scan of its life. Without identities, the truth can only be taken row by row."""
    reach = LONGEST_PAUSE * scans.interval
    times = np.concatenate([[scans.times[0] - reach], scans.times, [scans.times[-1] + reach]])
    places = np.interp(truth.seconds, times, np.r_[-LONGEST_PAUSE, : len(scans), len(scans) - 1 + LONGEST_PAUSE])
    if truth.targets is None:
        return np.round(places).astype(np.int64), None, truth.points
    places = places if scans.window else np.round(places)
    numbers, targets, points = [], [], []
    order = np.argsort(truth.targets, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(truth.targets[order])) + 1):
        life = np.arange(np.ceil(places[rows[0]]), np.floor(places[rows[-1]]) + 1).astype(np.int64)
        at, known = (scans.times[np.clip(life, 0, len(scans) - 1)], truth.seconds) if scans.window else (life, places)
        numbers.append(life)
        targets.append(np.full(len(life), truth.targets[rows[0]]))
        points.append(np.column_stack([np.interp(at, known[rows], axis) for axis in truth.points[rows].T]))
    return np.concatenate(numbers), np.concatenate(targets), np.concatenate(points)


def findings(metrics: Metrics, settings: TrackingSettings) -> list[str]:
    known, sentences = {name: value for name, value in metrics.items() if value is not None}, []
    if "gospa" in known:
        parts = [known[f"gospa_{name}"] for name in ("localisation", "missed", "false")]
        position, missed, false = (f"{part / (sum(parts) or 1):.0%}" for part in parts)
        sentences.append(
            f"Against the truth, GOSPA is {figure(known['gospa'])} m with a cut-off of {settings.gospa_cutoff:g} m. "
            f"Of its square, {position} is errors of position, {missed} missed targets and {false} false tracks."
        )
    if "identity_switches" in known:
        switches = int(known["identity_switches"])
        sentences.append(
            f"{known['targets_found']:,} of {counted(int(known['true_targets']), 'true target')} were tracked for half "
            f"their life or more, with {switches or 'no'} switch{'es' * (switches > 1)} of identity."
        )
    if "right_share" in known:
        sentences.append(
            f"Of the true targets' plots, {known['right_share']:.1%} are in the one track that matches their target, "
            f"and {known['right_link_share']:.1%} follow the right plot."
        )
    return sentences
