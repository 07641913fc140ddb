"""Sorting the plots into tracks, and following each with the analysis's own method."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation.analyses.tracking import fitting, inputs
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, pairs_of, points_of
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import RATE_ROLES, TrackingSettings
from estimation.analyses.tracking.regular import hermite_curve
from estimation.analyses.tracking.targets.inputs import Unlabelled, known_of, prepare
from estimation.association import scoring, simulation
from estimation.association.plots import Plots
from estimation.association.settings import Known
from estimation.association.tracker import Association, Sightings, associate
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.progress import Progress, paused, portion
from estimation.tracking import Measurements, estimate_track
from estimation.tracking.measurements import LEAST_POSITIONS


@dataclass(frozen=True, eq=False)
class TargetsFit:
    data: Unlabelled  # x and y may have turned out to be degrees
    association: Association
    sightings: Sightings  # in the plane of `data`, with velocities and covariances on the ground
    labelled: TrackFit | None  # of the plots that tracks took, as if the file had named those


def fit(data: Unlabelled, settings: TrackingSettings, seed: int, progress: Progress) -> TargetsFit:
    stage = portion(progress, 0.0, 0.6)
    found = associate(data.plots, settings.associator, known_of(settings), causal=not settings.smooth, progress=stage)
    labelled, stage = None, portion(progress, 0.6, 1.0)
    if data.frame and (prepared := _labelled(data, found, settings)):
        if prepared.has_degrees_in_xy and data.roles != GEOGRAPHIC:  # only whole tracks show how slowly degrees move
            said = [warning for warning in prepared.selection.warnings if "xy_unit" in warning]
            settings = settings.model_copy(update={"xy_unit": "degrees"})
            return fit(prepare(data.source.warn(*said), settings), settings, seed, stage)
        labelled = fitting.fit(prepared, settings, seed, stage)
    if found.live and not settings.smooth:
        sightings = found.live
        if data.frame:
            eastward = data.frame.eastward(points_of(sightings.points), 0 * sightings.tracks)
            sightings = replace(sightings, velocities=pairs_of(points_of(sightings.velocities) / eastward))
    else:
        lives = _Lives.of(data.plots, found)
        sightings = _smoothed(data, lives, labelled) if labelled else _by_axis(data.plots, found, lives, paused(stage))
    return TargetsFit(data, found, sightings, labelled)


def _labelled(data: Unlabelled, found: Association, settings: TrackingSettings) -> inputs.Prepared | None:
    """None if the tracks are too short to fit a method to, or never move."""
    taken, source = found.labels >= 0, data.source
    if np.bincount(found.labels[taken], minlength=1).max() < LEAST_POSITIONS:
        return None
    name = "track"
    while name in source.frame.columns:
        name += "_"
    roles = {role: column for role, column in source.inputs.items() if not role.startswith(("true_", *RATE_ROLES))}
    frame = data.selection.frame.with_columns(pl.Series(name, found.labels + 1))
    selection = replace(data.selection, frame=frame, inputs=roles | {"track": name}, warnings=()).take(taken)
    # What looks like a wander among a radar's plots is more likely a stretch of another target's.
    is_radar = settings.sensor == "auto" and data.roles != GEOGRAPHIC and "accuracy" not in source
    try:
        return inputs.prepare(selection, settings.model_copy(update={"sensor": "white"} if is_radar else {}))
    except InputError as error:
        if any(field.startswith("settings.") for field in error.problems):
            raise
        return None


@dataclass(frozen=True, eq=False)
class _Lives:
    """Each track at every scan from its first plot to its last, with the plots just before and after."""

    scans: Integers
    tracks: Integers
    earlier: Integers
    later: Integers
    seconds: Floats  # between those two
    share: Floats  # of that time, which has passed at the scan

    @classmethod
    def of(cls, plots: Plots, found: Association) -> "_Lives":
        rows = np.flatnonzero(found.labels >= 0)
        rows = rows[np.argsort(found.labels[rows], kind="stable")]
        is_first, times = np.diff(found.labels[rows], prepend=-1) != 0, found.scans.times
        ends = np.searchsorted(times, plots.times[rows], side="right")
        starts = np.where(is_first, np.searchsorted(times, plots.times[rows]), np.roll(ends, 1))
        counts = ends - starts
        places = np.repeat(np.arange(len(rows)), counts)
        scans = starts[places] + np.arange(len(places)) - (np.cumsum(counts) - counts)[places]
        earlier, later = rows[places - ~is_first[places]], rows[places]
        seconds = plots.times[later] - plots.times[earlier]
        share = (times[scans] - plots.times[earlier]) / np.where(seconds > 0, seconds, np.inf)
        return cls(scans, found.labels[later], earlier, later, seconds, share)

    def between(self, values: Floats) -> Floats:
        """Of values with a row for each plot."""
        return np.asarray(
            values[self.earlier] + self.share[:, np.newaxis] * (values[self.later] - values[self.earlier])
        )


def _smoothed(data: Unlabelled, lives: _Lives, labelled: TrackFit) -> Sightings:
    assert data.frame
    own, by_row = labelled.data, np.argsort(labelled.data.selection.rows)
    found = np.searchsorted(own.selection.rows[by_row], data.selection.rows)
    places = by_row[np.minimum(found, len(by_row) - 1)]  # of each plot that a track took, among the labelled rows
    start, end = places[lives.earlier], places[lives.later]
    points, velocities = hermite_curve(labelled, start, end, lives.seconds, lives.share)
    velocities = velocities / own.frame.eastward(points, own.tracks[start])
    if data.roles == GEOGRAPHIC:
        degrees = own.frame.columns(points, own.tracks[start])
        points = data.frame.to_plane(np.column_stack([degrees[role] for role in GEOGRAPHIC]), 0 * start)
    covariances = lives.between(labelled.motion.covariances[0][places][:, [0, 0, 1], [0, 1, 1]])
    return Sightings(lives.scans, lives.tracks, pairs_of(points), pairs_of(velocities), covariances)


def _by_axis(plots: Plots, found: Association, lives: _Lives, progress: Progress) -> Sightings:
    """Each axis smoothed on its own. What the Doppler says of the range is taken out first, and put back after."""
    rows = np.flatnonzero(found.labels >= 0)
    rows = rows[np.argsort(found.labels[rows], kind="stable")]
    times, tracks, states = plots.times[rows], found.labels[rows], np.zeros((len(plots), 7))

    def smooth(axis: int, values: Floats) -> None:
        states[rows, axis], states[rows, 2 + axis], states[rows, 4 + 2 * axis] = values, np.nan, np.nan
        with suppress(InputError):  # too few plots, or constant ones, stand as they are
            measurements = Measurements(times, values, tracks=tracks)
            result = estimate_track(measurements, sensor="white", progress=progress).states
            states[rows, axis], states[rows, 2 + axis] = result.means[:, :2].T
            states[rows, 4 + 2 * axis] = result.covariances[:, 0, 0]

    if found.model and len(rows):
        smooth(1, plots.points[rows, 1])
        rates = found.model.rate_scale * (plots.form == "range-doppler") * states[rows, 1]
        steps = np.diff(times, prepend=0) * (rates + np.roll(rates, 1)) / 2 * (np.diff(tracks, prepend=-1) == 0)
        travelled = np.cumsum(steps) - np.cumsum(steps)[np.searchsorted(tracks, tracks)]
        smooth(0, plots.points[rows, 0] - travelled)
        states[rows, 0] += travelled
        states[rows, 2] += rates
    return Sightings(lives.scans, lives.tracks, *np.split(lives.between(states), [2, 4], axis=1))


def seconds(data: Unlabelled) -> float:
    return 0.5 + 5e-4 * min(len(data.plots), 8_000) + 1e-4 * len(data.plots)


def warm_up() -> None:
    rng = np.random.default_rng(0)
    sample = simulation.observe(simulation.crossing_paths(10, rng), 10, 10.0, 1.0, 1.0, rng)
    known = Known(position_noise=10, motion_noise=1, target_speed=15, detection_probability=0.9, clutter_density=1e-6)
    plots = Plots(sample.times, pairs_of(sample.plots), np.full(len(sample.times), np.nan), "cartesian")
    scoring.right_shares(associate(plots, known=known).labels, sample.targets)
