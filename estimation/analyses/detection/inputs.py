"""The columns and settings that the detection analysis takes, the checks on them, and the units that they give."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from estimation.analyses.calendars import as_steps
from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.detection import samples as sampled
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import as_inputs, iq_pairs, labelled, namesakes, numbers_among, unclaimed
from estimation.analyses.roles import TIME, Inputs, Role, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.trust import Doubt
from estimation.core.arrays import Flags, Floats, Integers, Samples
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.core.wording import figure
from estimation.data.dataset import Column
from estimation.detection import radar
from estimation.detection.detector import Detector
from estimation.detection.recording import Recording
from estimation.detection.scanning import set_up
from estimation.detection.settings import MOST_CHIRP, MOST_PULSES, DetectorSettings

AMPLITUDE_NAMES = ("amplitude", "magnitude", "envelope")
AS_CHIRPS = {"rows_are": "fmcw-chirps"}
LEAST_NAMELESS_CELLS = 8
MOST_CHIRPS_IN_A_FRAME = 512  # where nothing marks the frames
USUAL_FRAME = 128  # chirps

# Columns that say something of each pulse. They are guessed from these names alone.
PULSE_ROLES = (
    Role("dwell", "Dwell", "Numbers the bursts of pulses, and so gives their length.", advanced=True),
    Role("antenna", "Antenna", "Numbers the antennas, if each has rows of its own.", advanced=True),
    Role("chirp_length", "Chirp length", "Holds the length of the chirp, as scenarios do.", advanced=True),
    Role("true_cell", "True cell", "The target's range cell from 1, and a gap without a target.", advanced=True),
    Role("true_doppler", "True Doppler", "The target's Doppler, in cycles per pulse.", advanced=True),
)
ROLES = (
    Role("iq", "I/Q samples", "One complex column for each range cell, and one row a pulse.", ("complex",), many=True),
    Role("i", "I", "The in-phase part of each range cell. Give I and Q in place of complex columns.", many=True),
    Role("q", "Q", "The quadrature parts, in the same order.", many=True),
    Role("amplitude", "Amplitudes", "One column for each range cell, for data that has no phase.", many=True),
    TIME,
    *PULSE_ROLES,
)


class DetectionSettings(AnalysisSettings, DetectorSettings):
    rows_are: Literal["pulses", "range-cells", "fmcw-chirps"] = setting(
        "pulses",
        "Each row is",
        "A range line may run down a column. An FMCW chirp's beat samples become range cells by an FFT.",
        labels={"pulses": "A pulse", "range-cells": "A range cell", "fmcw-chirps": "An FMCW chirp"},
        section="Radar",
    )
    amplitude_scale: Literal["amplitude", "power", "decibels"] = setting(
        "amplitude",
        "Amplitudes are given as",
        "For data that has no phase.",
        labels={"amplitude": "Amplitudes", "power": "Powers", "decibels": "Decibels"},
        section="Radar",
    )
    prf: float | None = setting(
        None,
        "Pulse rate",
        "For times in seconds and Dopplers in hertz. Left empty, it comes from the file or its time column.",
        unit="Hz",
        section="Radar",
        ge=1e-6,
        le=1e12,
    )
    carrier: float | None = setting(
        None,
        "Carrier frequency",
        "With the pulse rate, for velocities in m/s. Left empty, it comes from the file.",
        unit="Hz",
        section="Radar",
        ge=1,
        le=1e15,
    )
    cell_size: float | None = setting(
        None, "Cell size", "For ranges in metres.", unit="m", section="Radar", ge=1e-6, le=1e9
    )
    first_range: float = setting(
        0.0, "Range of the first cell", "Used with the cell size.", unit="m", section="Radar", ge=0, le=1e9
    )


@dataclass(frozen=True, eq=False)
class Axes:
    """Time, range and Doppler in the user's units, where those are known."""

    times: pl.Series  # of each pulse
    time_label: str
    rows: Integers  # of each pulse, in the dataset
    ranges: Floats  # of each tested cell
    range_label: str
    doppler_scale: float  # from cycles a pulse
    doppler_unit: str
    metres_a_cycle: float | None  # half the wavelength, if Doppler is in hertz

    @property
    def ranges_are_metres(self) -> bool:
        return self.range_label.endswith("(m)")

    @property
    def units(self) -> str:
        """Of time, range and Doppler. They stand in the table of plots, so that they go wherever it goes."""
        time = "pulse" if self.time_label == "Pulse" else "s"
        return f"{time}; {'m' if self.ranges_are_metres else 'cells'}; {self.doppler_unit}"

    def moment(self, time: Any) -> str:
        """One of `times` in words."""
        if self.time_label == "Pulse":
            return f"pulse {time:,}"
        return f"{figure(time, 6)} s" if self.times.dtype.is_numeric() else str(time)

    @property
    def doppler_label(self) -> str:
        return f"Doppler ({self.doppler_unit})"

    def dopplers(self, pulses: int) -> Floats:
        """Of the bins of a spectrum over so many pulses."""
        return radar.doppler_bins(pulses) / pulses * self.doppler_scale


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection
    detector: Detector
    columns: list[str] | None  # of each range sample, if it has one
    axes: Axes
    true_cell: Floats | None  # for each dwell, from 0; NaN without a target
    true_doppler: Floats | None
    clipped: Flags  # dwells × cells


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    of_pulses = namesakes(PULSE_ROLES, free)
    is_named = bool(named.keys() & set(sampled.SAMPLE_ROLES))
    samples = {} if is_named else _guess_samples([column for column in free if column not in of_pulses.values()])
    return as_inputs({**samples, **(of_pulses if samples or is_named else {}), "time": time}, named)


def _guess_samples(columns: list[Column]) -> dict[str, list[Column]]:
    if cells := [column for column in columns if column.kind == "complex"]:
        return {"iq": [cell for cell in cells if cell.varies] or cells}
    pairs = iq_pairs(columns)
    if pairs:
        return {"i": [pair[0] for pair in pairs], "q": [pair[1] for pair in pairs]}
    numbers = [column for column in numbers_among(columns) if column.varies]
    if named := labelled(numbers, AMPLITUDE_NAMES):
        return {"amplitude": named}
    # A matrix or a vector that came with no names, or a cube's cells.
    cells = [column for column in numbers if re.fullmatch(r"(.* )?(cell|column|bin|gate) \d+", column.name)]
    return {"amplitude": cells} if len(cells) >= LEAST_NAMELESS_CELLS or len(cells) == len(columns) == 1 else {}


def advise(samples: list[Selection]) -> Advice:
    """Two columns with no names are I and Q if they have one power and no correlation."""
    first = samples[0]
    role = sampled.sample_role(first)
    names = list(first.inputs[role])
    cells = len(names) // sampled.antennas_across(names)
    opening = first.head(max(sampled.JUDGED_CHIRPS, 4 * sampled.LEAST_ENVELOPES // cells))
    values: Any = np.column_stack([one.values(role) for one in opening.each(role)[:cells]])
    if role == "i" and len(first.inputs.get("q", [])) >= cells:
        values = values + 1j * opening.side_by_side("q")[:, :cells]
    has_beats = sampled.look_like_beats(sampled.unwrapped(values)[0])
    if role == "amplitude":
        return _advise_on_real_numbers(first, values, has_beats)
    if has_beats:
        return Advice(Fitness.CERTAIN, "since the rows look like an FMCW radar's chirps", AS_CHIRPS)
    if "i" in first and "q" in first and name_key(first.inputs["i"][0]) == "column1":
        pair = np.column_stack([first.side_by_side("i")[:, 0], first.side_by_side("q")[:, 0]])
        pair = pair[np.isfinite(pair).all(axis=1)]
        least, most = (
            np.linalg.eigvalsh(np.cov((pair / np.abs(pair).max()).T)) if len(pair) > 2 and pair.any() else (0, 1)
        )
        if not least > 0.6 * most:
            return Advice(Fitness.POSSIBLE, "if the two columns are I and Q")
    return Advice(Fitness.CERTAIN, "since the file holds I/Q samples")


def _advise_on_real_numbers(selection: Selection, values: Floats, has_beats: bool) -> Advice:
    """They may be anything, unless the file's axes are a radar's, or their law is that of its amplitudes."""
    has_pulses = "pulses" in selection.sampling.axes
    is_bare_series = [name_key(name) for name in selection.inputs["amplitude"]] == ["column1"]  # wind is Rayleigh too
    scale = None if is_bare_series else sampled.scale_of_envelopes(values)
    has_beats = has_beats and not scale  # a mover's straight path across a map looks like a tone too
    if has_beats and has_pulses:
        return Advice(Fitness.EVIDENT, "since the rows look like an FMCW radar's chirps", AS_CHIRPS)
    if has_beats:
        return Advice(Fitness.POSSIBLE, "if the rows are an FMCW radar's chirps", AS_CHIRPS)
    if scale in ("power", "decibels") and (has_pulses or values.shape[1] >= LEAST_NAMELESS_CELLS):
        kind = "powers" if scale == "power" else "amplitudes in decibels"
        return Advice(Fitness.EVIDENT, f"since the values look like a radar's {kind}", {"amplitude_scale": scale})
    if has_pulses or scale == "amplitude":
        return Advice(Fitness.EVIDENT, "since the values look like a radar's amplitudes")
    return Advice(Fitness.UNSUITED)


def prepare(selection: Selection, settings: DetectionSettings) -> Prepared:
    role = sampled.sample_role(selection)
    by_pulse = settings.rows_are != "range-cells"
    if not by_pulse and settings.clutter_rows:
        raise InputError("The rows are range cells here, so name them as cells.", "settings.clutter_rows")
    if not by_pulse and (unused := [name for name in selection.inputs if name not in sampled.SAMPLE_ROLES]):
        selection = selection.warn(f"The rows are range cells, so these inputs were not used: {', '.join(unused)}.")
    if by_pulse:
        selection, samples, antennas = _side_by_side(selection, role, settings.rows_are == "fmcw-chirps")
        selection, settings = _settings_from_columns(as_steps(selection), settings)
        samples = samples[len(samples) - len(selection.rows) :]
    else:
        (selection, samples), antennas = sampled.gather_samples(selection, role, are_beats=False), 1
    if settings.rows_are == "fmcw-chirps":
        samples, settings = _range_cells(samples, antennas, settings)
    elif role == "amplitude":
        samples = sampled.as_amplitudes(samples.real, settings.amplitude_scale)
    elif by_pulse and not settings.chirp_length and sampled.look_like_beats(samples[:, : samples.shape[1] // antennas]):
        hint = "The rows look like an FMCW radar's beat samples, and not like range cells."
        selection = selection.warn(Doubt(f"{hint} If they are, set rows_are to fmcw-chirps."))
    with in_request_fields(iq=f"inputs.{role}"):
        detector = set_up(samples if by_pulse else samples.T, settings, selection.rows if by_pulse else None, antennas)

    recording = detector.recording
    if left := (len(samples) if by_pulse else samples.shape[1]) % recording.pulses:
        selection = selection.warn(
            f"The last {left} of the pulses fill no dwell of {recording.pulses}, and were left out."
        )
    prf = settings.prf
    if by_pulse and (prf := prf or selection.sampling.rate):
        prf /= settings.every
    if by_pulse and "time" in selection:
        selection, measured = _pulse_rate(selection, recording.pulses)
        prf = prf or measured

    def of_each_dwell(truth: str) -> Floats | None:
        if not by_pulse or truth not in selection:
            return None
        return selection.values(truth).real[:: recording.pulses][: len(recording.dwells)]

    true_cell = of_each_dwell("true_cell")
    true_cell = None if true_cell is None else np.round(true_cell) - 1
    columns = list(selection.inputs[role]) if settings.rows_are == "pulses" else None
    axes = _axes(selection, recording, settings, prf)
    clipped = np.zeros_like(recording.usable)
    if recording.has_phase and settings.rows_are != "fmcw-chirps":
        clipped = sampled.clipped_cells(samples if by_pulse else samples.T, recording)
    return Prepared(selection, detector, columns, axes, true_cell, of_each_dwell("true_doppler"), clipped)


def _side_by_side(selection: Selection, role: str, are_beats: bool) -> tuple[Selection, Samples, int]:
    """One row a pulse, with each antenna's cells after the last's; and how many antennas there are."""
    antennas = sampled.antennas_across(list(selection.inputs[role]))
    selection, samples = sampled.gather_samples(selection, role, are_beats)
    if "antenna" not in selection:
        return selection, samples, antennas
    selection, samples, more = sampled.antennas_down_the_rows(selection, samples)
    return selection, samples, antennas * more


def _range_cells(beats: Samples, antennas: int, settings: DetectionSettings) -> tuple[Samples, DetectionSettings]:
    """With the settings that suit an FMCW radar, where they were left empty."""
    if (settings.chirp_length or 1) > 1:
        raise InputError("The range FFT compresses an FMCW chirp, so leave this empty.", "settings.chirp_length")
    if (count := beats.shape[1] // antennas) < LEAST_NAMELESS_CELLS:
        message = f"Each row must be one chirp of {LEAST_NAMELESS_CELLS} samples or more, and has {count}."
        raise InputError(f"{message} For a stream of bare samples, read it with row_length.", "settings.rows_are")
    cells = radar.range_profiles(beats.reshape(len(beats), antennas, -1)).reshape(len(beats), -1)
    # The receiver's offset is now the first cell, and its imbalance an echo at the mirrored range.
    frame = len(beats) if len(beats) <= MOST_CHIRPS_IN_A_FRAME else USUAL_FRAME
    suited = {"dwell_length": frame, "iq_correction": False, "taper": True}
    return cells, settings.model_copy(
        update={name: one for name, one in suited.items() if getattr(settings, name) is None}
    )


def _settings_from_columns(selection: Selection, settings: DetectionSettings) -> tuple[Selection, DetectionSettings]:
    """Fill the settings that were left empty from the columns that hold them."""
    filled = {}
    if "dwell" in selection and settings.dwell_length is None:
        lengths = selection.frame[selection.name("dwell")].rle().struct.field("len").to_numpy()
        pulses = int(lengths.max(initial=1))
        if (lengths[1:-1] != pulses).any() or pulses > MOST_PULSES:
            message = (
                f"“{selection.name('dwell')}” must number dwells of equal length, of {MOST_PULSES} pulses at most."
            )
            raise InputError(message, "inputs.dwell")
        if len(lengths) and lengths[0] < pulses:
            warning = f"The first dwell has only {lengths[0]} of its {pulses} pulses, and was left out."
            selection = selection.take(np.arange(int(lengths[0]), len(selection.rows)), warning)
        filled["dwell_length"] = pulses
    if "chirp_length" in selection and settings.chirp_length is None:
        values = selection.frame[selection.name("chirp_length")].drop_nulls().unique().to_list()
        if len(values) != 1 or values[0] not in range(1, MOST_CHIRP + 1):
            message = f"“{selection.name('chirp_length')}” must hold one whole number, from 1 to {MOST_CHIRP}."
            raise InputError(message, "inputs.chirp_length")
        filled["chirp_length"] = int(values[0])
    return selection, settings.model_copy(update=filled)


def _pulse_rate(selection: Selection, pulses: int) -> tuple[Selection, float | None]:
    """From the usual step of the time column. Numbers are taken for seconds."""
    if (rate := selection.time_axis.rate) is None:
        return selection, None
    within_a_dwell = selection.time_axis.is_uneven & (np.arange(1, len(selection.rows)) % pulses > 0)
    if within_a_dwell.any():
        where = selection.where(np.flatnonzero(within_a_dwell) + 1)
        selection = selection.warn(f"Pulses are unevenly spaced at {where}, which smears the Doppler of their dwells.")
    return selection, rate


def _axes(selection: Selection, recording: Recording, settings: DetectionSettings, prf: float | None) -> Axes:
    """`prf` is the pulse rate of the rows in use."""
    by_pulse, carrier = settings.rows_are != "range-cells", settings.carrier or selection.sampling.carrier
    rows = selection.rows if by_pulse else np.arange(1, len(recording.dwells) * recording.pulses + 1)
    if by_pulse and "time" in selection:
        times = selection.time
        label = "Time" if selection.has_dates else "Time (s)"
    elif settings.prf:
        times, label = pl.Series((rows - 1) / settings.prf), "Time (s)"
    else:
        times, label = pl.Series(rows), "Pulse"
    cells = (np.arange(1, recording.cells + 1) if by_pulse else selection.rows[: recording.cells]).astype(np.float64)
    return Axes(
        times=times.alias("time"),
        time_label=label,
        rows=rows,
        ranges=settings.first_range + (cells - 1) * settings.cell_size if settings.cell_size else cells,
        range_label="Range (m)" if settings.cell_size else "Range cell",
        doppler_scale=prf or 1.0,
        doppler_unit="Hz" if prf else "cycles per pulse",
        metres_a_cycle=radar.LIGHT_SPEED / carrier / 2 if carrier and prf and recording.has_phase else None,
    )
