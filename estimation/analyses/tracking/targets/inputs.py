"""From the chosen columns to plots, and to the truth where that is known."""

from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from estimation.analyses.selection import Selection, check_pair
from estimation.analyses.tracking import receiver
from estimation.analyses.tracking.coordinates import (
    CARTESIAN,
    GEOGRAPHIC,
    POLAR,
    Frame,
    choose_frame,
    pairs_of,
    read_pair,
)
from estimation.analyses.tracking.inputs import RATE_ROLES, TrackingSettings, has_doppler_alone, position_roles
from estimation.analyses.tracking.targets.axes import Axes, titled
from estimation.analyses.tracking.targets.recognition import are_plots
from estimation.association.plots import Form, Plots, may_be_scans
from estimation.association.settings import Known
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.tracking.measurements import LARGEST, SMALLEST

MOST_PLOTS = 500_000  # each holds the state of three modes
LEAST_TIMES = 3


@dataclass(frozen=True, eq=False)
class Truth:
    """An entry for each row that has a true position, with a plot or without."""

    seconds: Floats
    points: Floats
    targets: Integers | None


@dataclass(frozen=True, eq=False)
class Unlabelled:
    source: Selection  # as it was chosen
    selection: Selection  # the rows with a plot
    plots: Plots  # their times count from the first
    frame: Frame | None  # None for range and Doppler
    roles: tuple[str, str]
    identities: Integers | None  # each plot's true target, or -1 for clutter
    truth: Truth | None

    @property
    def rate_role(self) -> str | None:
        return next((role for role in RATE_ROLES if role in self.selection), None)

    @property
    def has_scans(self) -> bool:
        return may_be_scans(self.plots.times)

    @property
    def axes(self) -> Axes:
        stated = Axes.of(self.selection, self.rate_role or "range_rate")
        return replace(stated, time="s", range="m") if self.frame else stated

    @property
    def time_label(self) -> str:
        return self.selection.axis_label if self.selection.has_dates else titled("Time", self.axes.time)

    def times(self, seconds: Floats) -> pl.Series:
        """As the time column has them. A plot's own time comes back exactly."""
        rows = np.maximum(np.searchsorted(self.plots.times, seconds, side="right") - 1, 0)
        return pl.Series(self.selection.time_axis.shifted(rows, seconds - self.plots.times[rows]))


def is_wanted(selection: Selection, settings: TrackingSettings) -> bool:
    if settings.associate == "auto":
        return has_doppler_alone(selection.inputs) or ("time" in selection and are_plots(selection))
    return settings.associate == "true"


def known_of(settings: TrackingSettings) -> Known:
    return Known(**{field.name: getattr(settings, field.name) for field in fields(Known)})


def prepare(source: Selection, settings: TrackingSettings) -> Unlabelled:
    if "time" not in source:
        raise InputError("Plots need a time, or the number of their scan, to be made into tracks.", "inputs.time")
    if all(role in source for role in RATE_ROLES):
        raise InputError("Choose a range rate or a Doppler, but not both.", "inputs.doppler")
    rate = next((role for role in RATE_ROLES if role in source), "range_rate")
    selection, is_planar = _without_labels(source, settings), not has_doppler_alone(source.inputs)
    if is_planar:
        position_roles(selection)
        selection = receiver.as_degrees(selection, "degrees" if settings.xy_unit == "degrees" else "metres")
        roles = position_roles(selection)
    else:
        check_pair(selection, *(roles := ("range", rate)))
        if other := next((role for role in (*CARTESIAN, *GEOGRAPHIC) if role in selection), None):
            raise InputError("The position is given as a range and in another form too. Choose one.", f"inputs.{other}")
    if roles == GEOGRAPHIC:
        if rate in selection:
            raise InputError("A range rate needs the sensor at the origin of x and y, or of a range.", f"inputs.{rate}")
        selection = receiver.without_void_fixes(selection)

    frame, given, zeros = None, read_pair(selection, *roles), np.zeros(len(selection.rows), np.int64)
    if not is_planar and np.isnan(given[:, 1]).all():  # amplitudes have no Doppler
        given[:, 1] = 0.0
    has_plot = ~np.isnan(given).any(axis=1)
    seconds = selection.time_axis.between(zeros + np.argmax(has_plot), np.s_[:])
    _check_plots(selection, roles, given[has_plot], seconds[has_plot])
    points, rates, truth = given, np.full(len(given), np.nan), np.full_like(given, np.nan)
    if is_planar:
        frame, selection = choose_frame(selection, roles, zeros, settings.bearing_unit, settings.bearing_from)
        points, rates = pairs_of(frame.to_plane(given, zeros)), read_pair(selection, rate, rate)[:, 0]
        truth = pairs_of(frame.truth(read_pair(selection, *frame.true_roles), zeros))
    identities, is_true = _identities(selection), ~np.isnan(truth).any(axis=1)
    if identities is not None:
        is_true &= identities >= 0
    if (is_void := ~has_plot & ~is_true).any():
        selection = selection.warn(f"Rows without a whole position were left out: {selection.where(is_void)}.")
    rows = np.flatnonzero(has_plot)
    copies = pl.DataFrame(np.column_stack([seconds, points, np.nan_to_num(rates)])[rows])
    if not (is_new := copies.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()).all():
        where = selection.where(rows[~is_new])
        selection, rows = selection.warn(f"Plots that only repeat another were left out: {where}."), rows[is_new]
    form: Form = "range-doppler" if not is_planar else "polar" if roles == POLAR else "cartesian"
    targets = None if identities is None else identities[is_true]
    return Unlabelled(
        source=source,
        selection=selection.take(rows),
        plots=Plots(seconds[rows], points[rows], rates[rows], form),
        frame=frame,
        roles=roles,
        identities=None if identities is None or identities[rows].max() < 0 else identities[rows],
        truth=Truth(seconds[is_true], truth[is_true], targets) if is_true.any() else None,
    )


def _without_labels(selection: Selection, settings: TrackingSettings) -> Selection:
    """Labels that are at hand are kept from the tracker, and judge it afterwards."""
    if "track" not in selection:
        return selection
    if settings.associate == "auto" and not has_doppler_alone(selection.inputs):
        others = {role: name for role, name in selection.inputs.items() if role != "track"}
        return replace(selection, inputs=others).warn(
            f"“{selection.name('track')}” was not used, since rows with the same value leap from target to target. "
            "If it does name the tracks, set associate to false."
        )
    inputs = {"true_track": selection.name("track")} | selection.inputs
    warning = f"The tracks were found without “{inputs.pop('track')}”."
    return replace(selection, inputs=inputs).warn(warning)


def _identities(selection: Selection) -> Integers | None:
    """Clutter has a gap, or a negative number."""
    if "true_track" not in selection:
        return None
    labels = selection.frame[selection.name("true_track")]
    if labels.dtype.is_numeric():
        labels = labels.set(~(labels >= 0).fill_null(False), None)
    return np.asarray(labels.rank("dense").fill_null(0).to_numpy().astype(np.int64) - 1)


def _check_plots(selection: Selection, roles: tuple[str, str], given: Floats, seconds: Floats) -> None:
    names, field = " and ".join(f"“{selection.name(role)}”" for role in roles), f"inputs.{roles[0]}"
    if (count := len(np.unique(seconds))) < LEAST_TIMES:
        raise InputError(f"{names} have plots at {count} different times, and {LEAST_TIMES} are needed.", field)
    if len(given) > MOST_PLOTS:
        message = f"Association takes up to {MOST_PLOTS:,} plots, and there are {len(given):,}. Take a range of times."
        raise InputError(message, "settings.last_row")
    if max(np.abs(given).max(), seconds[-1]) > LARGEST:
        raise InputError(f"{names}, and the times, must be smaller than {LARGEST:g}.", field)
    if seconds[-1] < SMALLEST or np.ptp(given, axis=0).max() < SMALLEST:
        raise InputError(f"{names} are constant, or the times are, so there is no motion to follow.", field)
