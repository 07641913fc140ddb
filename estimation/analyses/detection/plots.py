"""The plots, and the targets among them: which plots chance cannot explain, and where those are."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.detection.alarms import busy_cells
from estimation.analyses.detection.inputs import Axes, Prepared
from estimation.analyses.views import Listing
from estimation.core.arrays import Flags, Integers
from estimation.core.wording import counted, figure
from estimation.detection import movers, radar, thresholds
from estimation.detection.chains import LONG_COAST
from estimation.detection.plots import Plots
from estimation.detection.scanning import Scan

FALSE_CLAIMS = 0.01  # the chance that clutter alone passes one test for a target, anywhere in the recording
BURSTS = 0.6  # the most chance that a false alarm on real sea has another just after it
MOST_DOPPLER_STEPS = 64  # a target's Doppler wanders by more than the bins of a long dwell
HARMONICS = (-3, -2, -1, 2, 3, 5)  # even ones come of clipping on one side, and −1 of clipping I or Q alone
QUICK = 0.05  # cells a dwell
MAIN_LOBE = 2  # Doppler bins to each side, under a taper
NEAR_A_PATH = 3.0  # cells
NAMED_TARGETS = 3
LEAST_TRACKED_DWELLS = 3


def plots_table(data: Prepared, scan: Scan) -> pl.DataFrame:
    plots, axes = scan.plots, data.axes
    pulses = plots.dwell * scan.result.dwell_length
    doppler = plots.doppler * axes.doppler_scale
    return pl.DataFrame(
        {
            "time": axes.times[pulses],
            "range": np.interp(plots.cell, np.arange(len(axes.ranges)), axes.ranges),
            "doppler": doppler,
            **({"velocity": doppler * axes.metres_a_cycle} if axes.metres_a_cycle else {}),
            "strength": plots.strength,
            "statistic": plots.statistic,
            "dwell": plots.dwell + 1,
            "cell": np.round(plots.cell).astype(np.int64) + 1,
            "target": pl.Series(_targets(data, scan)).replace(0, None),
        }
    ).with_columns(units=pl.lit(axes.units))


def can_be_tracked(metrics: Mapping[str, Any]) -> bool:
    """A track needs several dwells, and a range that can change."""
    return bool(metrics["cells"] > 1 and metrics["observations"] >= LEAST_TRACKED_DWELLS * metrics["dwell_length"])


def _targets(data: Prepared, scan: Scan) -> Integers:
    """Each plot's target, from 1 for the clearest, or 0."""
    plots, recording = scan.plots, scan.detector.recording
    targets, travels = np.zeros(len(plots.dwell), np.int64), np.zeros(len(plots.dwell), np.bool_)
    is_echo, (dwells, cells) = ~_are_harmonics(data, scan), recording.usable.shape
    found = [] if scan.background.walk else movers.movers_among(plots, dwells, cells, recording.bins)
    # Quick movers are told apart by their paths, and all others by their places.
    for number, mover in enumerate((one for one in found if is_echo[one].mean() > 0.5), 1):
        travels[mover] = True
        if np.ptp(plots.cell[mover]) > QUICK * np.ptp(plots.dwell[mover]):
            targets[mover] = number
    if (rest := is_echo & (targets == 0) & ~_beside(scan, targets)).any():
        places = _places(scan, Plots(*(field[rest] for field in vars(plots).values())), travels[rest])
        targets[rest] = np.where(places, places + targets.max(), 0)
    clearest = np.full(targets.max(initial=0) + 1, -np.inf)
    np.maximum.at(clearest, targets, plots.statistic)
    clearest[0] = np.inf
    return np.argsort(np.argsort(-clearest, kind="stable"))[targets]


def _places(scan: Scan, plots: Plots, travels: Flags) -> Integers:
    """Plots that clutter cannot explain get one number for each range and Doppler, and the others 0."""
    recording = scan.detector.recording
    steps = min(recording.bins, MOST_DOPPLER_STEPS)
    step = np.round(np.nan_to_num(plots.doppler) * steps).astype(np.int64) % steps
    step = (step - np.bincount(step, minlength=steps).argmin()) % steps  # so that no target lies across the seam
    cell = np.round(plots.cell).astype(np.int64)

    chain = _touching(plots.dwell // 2, step, cell)  # which bridges a dwell or two that were missed
    is_sure = plots.statistic > _beyond_clutter(scan)
    if scan.result.threshold.kind == "calibrated":
        # A cell with a lasting echo was left out of the calibration, so its spikes at other Dopplers are unknown.
        persistent = scan.background.persistent
        is_sure &= persistent[radar.bin_of(plots.doppler, recording.bins), cell] | ~persistent[:, cell].any(axis=0)
    is_sure |= travels | _is_long(scan, plots.dwell, chain, steps)
    for busy in busy_cells(scan, cell):
        is_sure |= (cell == busy) & (np.abs(step - np.bincount(step[cell == busy]).argmax()) <= 1)
    is_sure = np.isin(chain, chain[is_sure])

    places = np.zeros(len(chain), np.int64)
    if is_sure.any():
        places[is_sure] = _touching(step[is_sure], cell[is_sure])
    return places


def _are_harmonics(data: Prepared, scan: Scan) -> Flags:
    """Plots where the receiver clipped, at a Doppler to which clipping throws the cell's strongest echo."""
    plots, recording = scan.plots, scan.detector.recording
    cell = np.round(plots.cell).astype(np.int64)
    are_harmonics = data.clipped[plots.dwell, cell] & (recording.bins >= radar.LEAST_BINS_FOR_FLOOR)
    suspects = np.flatnonzero(are_harmonics)
    spans = cell[suspects, np.newaxis] + np.arange(len(recording.waveform))
    echo = recording.dwells[plots.dwell[suspects, np.newaxis], :, spans].swapaxes(1, 2) @ recording.waveform.conj()
    main = np.angle((echo[:, 1:] * echo[:, :-1].conj()).sum(axis=1, keepdims=True)) / (2 * np.pi)
    apart = radar.doppler_apart(plots.doppler[suspects, np.newaxis], main * np.array([1, *HARMONICS]))
    is_near = apart <= _doppler_reach(scan)
    are_harmonics[suspects] = ~is_near[:, 0] & is_near[:, 1:].any(axis=1)
    return np.asarray(are_harmonics)


def _doppler_reach(scan: Scan) -> float:
    return 1.5 / min(scan.detector.recording.bins, MOST_DOPPLER_STEPS)


def _beside(scan: Scan, quick: Integers) -> Flags:
    """Plots by a mover's path and near its Doppler. They are its own echo, or clutter on the skirt of it."""
    plots, recording = scan.plots, scan.detector.recording
    doppler, beside = np.nan_to_num(plots.doppler), np.zeros(len(quick), np.bool_)
    for number in np.unique(quick[quick > 0]):
        own = np.flatnonzero(quick == number)
        during, path = movers.path_of(plots, own, len(recording.dwells), beyond=LONG_COAST)
        near = np.arange(*np.searchsorted(plots.dwell, (during[0], during[-1] + 1)))
        its_own = np.interp(plots.dwell[near], plots.dwell[own], np.unwrap(doppler[own], period=1))
        is_in_tune = radar.doppler_apart(doppler[near], its_own) <= _doppler_reach(scan) + MAIN_LOBE / recording.bins
        beside[near] |= is_in_tune & (np.abs(plots.cell[near] - path[plots.dwell[near] - during[0]]) <= NEAR_A_PATH)
    return beside


def _touching(*places: Integers) -> Integers:
    """Points of a grid get one number if they touch, at a side or a corner."""
    from scipy import ndimage

    grid = np.zeros([axis.max() + 1 for axis in places], np.bool_)
    grid[places] = True
    return np.asarray(ndimage.label(grid, np.ones((3,) * len(places)))[0][places], np.int64)


def _beyond_clutter(scan: Scan) -> float:
    """The statistic that the whole recording's clutter is unlikely to reach once."""
    detector, statistic = scan.detector, scan.result.statistic
    if detector.exceedance and scan.result.threshold.kind == "closed-form":
        return thresholds.threshold_for(detector.exceedance, FALSE_CLAIMS, statistic.size)
    decisions = thresholds.decide_on(statistic[:1], detector.settings.decision).size * len(statistic)
    # Sea clutter's tail grows heavier beyond the data, so the limit is a tenth as likely again.
    return thresholds.quantile_threshold(scan.clutter, FALSE_CLAIMS / 10 / decisions)


def _is_long(scan: Scan, dwell: Integers, chain: Integers, steps: int) -> Flags:
    """Whether a plot's chain has more dwells than false alarms would string together."""
    dwells, cells = scan.detector.recording.usable.shape
    chains = int(chain.max())
    near = 4 * min(3, cells) * min(3 / steps, 1.0)  # the cells and dwells in which a chain can go on
    if (going_on := BURSTS + near * chains / (dwells * cells)) >= 1:
        return np.zeros(len(chain), np.bool_)
    lengths = np.bincount(np.unique(chain * dwells + dwell) // dwells)
    return np.asarray(lengths[chain] - 1 >= math.log(FALSE_CLAIMS / chains) / math.log(going_on))


def targets_table(plots: pl.DataFrame) -> pl.DataFrame:
    middle = [name for name in ("range", "doppler", "velocity", "strength") if name in plots.columns]
    return (
        plots.drop_nulls("target")
        .group_by("target")
        .agg(
            pl.col(middle).median(),
            first_time=pl.col("time").first(),
            last_time=pl.col("time").last(),
            nearest=pl.col("range").min(),
            furthest=pl.col("range").max(),
            dwells=pl.col("dwell").n_unique().cast(pl.Int64),
        )
        .sort("target")
    )


def targets_listing(axes: Axes) -> Listing:
    return Listing(
        title="Targets",
        caption="Echoes too strong or too lasting for clutter, at their medians. The table “plots” has each dwell.",
        table="targets",
        columns={
            "target": "Target",
            "range": axes.range_label,
            "doppler": axes.doppler_label,
            **({"velocity": "Radial velocity (m/s)"} if axes.metres_a_cycle else {}),
            "strength": "Strength (dB)",
            "dwells": "Dwells",
            "first_time": f"First: {axes.time_label.lower()}",
            "last_time": f"Last: {axes.time_label.lower()}",
        },
        when_empty="None stands out from the clutter.",
    )


def targets_finding(scan: Scan, axes: Axes, plots: pl.DataFrame, targets: pl.DataFrame) -> str:
    rest = plots["target"].null_count()
    if targets.is_empty():
        crossed = f" {counted(rest, 'plot')} crossed the threshold, none too strong or too lasting for a false alarm."
        return f"No target stands out from the clutter.{crossed if rest else ''}"
    recording = scan.detector.recording
    # Buildings and trees are echoes too, and often the strongest, so what moves is named first.
    still = 0.5 / recording.bins * axes.doppler_scale
    targets = targets.with_columns(moves=(pl.col("doppler").abs() > still).fill_null(False))
    moving = int(targets["moves"].sum())
    named = targets.sort("moves", "strength", descending=True).head(NAMED_TARGETS)
    places = "; ".join(_in_words(scan, axes, target) for target in named.iter_rows(named=True))
    if targets.height == 1:
        opening = f"One target was found: {places}."
    else:
        kinds = f", of which {moving} {'is' if moving == 1 else 'are'} moving" if 0 < moving < targets.height else ""
        which = "They are" if named.height == targets.height else "Among the strongest"
        opening = f"{counted(targets.height, 'target')} were found{kinds}. {which}: {places}."
    if scan.background.tapered and scan.result.threshold.kind == "calibrated" and (targets["dwells"] == 1).any():
        opening += " An echo of a single dwell may also be a rare spike of the clutter."
    others = f"{counted(rest, 'other plot')} may be {'a false alarm' if rest == 1 else 'false alarms'}." if rest else ""
    return f"{opening} {others}".strip()


def _in_words(scan: Scan, axes: Axes, target: dict[str, float]) -> str:
    recording, parts = scan.detector.recording, []
    if recording.cells > 1:
        is_moving = target["furthest"] - target["nearest"] > 2 * abs(float(axes.ranges[1] - axes.ranges[0]))
        ranges = [target["nearest"], target["furthest"]] if is_moving else [target["range"]]
        if axes.ranges_are_metres:
            parts.append(f"at {' to '.join(figure(one, 4) for one in ranges)} m")
        else:
            parts.append(f"in cell{'s' * is_moving} {' to '.join(f'{round(one):,}' for one in ranges)}")
    if target["doppler"] is not None:
        digits = 2 - math.floor(math.log10(axes.doppler_scale))  # to about a thousandth of the band
        speed = f" ({figure(target['velocity'], 2)} m/s)" if "velocity" in target else ""
        parts.append(f"at {figure(round(target['doppler'], digits + 1) + 0.0)} {axes.doppler_unit}{speed}")
    parts.append(f"{target['strength']:.0f} dB over the clutter")
    if (dwells := len(recording.dwells)) > 1:
        first, last = (axes.moment(target[edge]) for edge in ("first_time", "last_time"))
        when = f"at {first}" if first == last else f"from {first} to {last}"
        parts.append(f"in {target['dwells']:,} of {dwells:,} dwells" + f" ({when})" * (target["dwells"] < dwells))
    return ", ".join(parts)
