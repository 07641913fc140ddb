"""The columns and settings that the detection analysis takes, the checks on them, and the units that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from estimation.analyses.calendars import as_steps
from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import as_inputs, iq_pairs, namesakes, unclaimed
from estimation.analyses.roles import TIME, Inputs, Role, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.transforms import STUCK_RUN, standing_still
from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.data.dataset import Column
from estimation.detection import radar
from estimation.detection.detector import Detector
from estimation.detection.recording import MOST_SAMPLES, Recording
from estimation.detection.scanning import set_up
from estimation.detection.settings import MOST_CHIRP, MOST_PULSES, DetectorSettings

# Columns that say something of each pulse. They are guessed from these names alone.
PULSE_ROLES = (
    Role("dwell", "Dwell", "Numbers the bursts of pulses, and so gives their length.", advanced=True),
    Role("chirp_length", "Chirp length", "Holds the length of the chirp, as scenarios do.", advanced=True),
    Role("true_cell", "True cell", "The target's range cell from 1, and a gap without a target.", advanced=True),
    Role("true_doppler", "True Doppler", "The target's Doppler, in cycles per pulse.", advanced=True),
)
ROLES = (
    Role("iq", "I/Q samples", "One complex column for each range cell, and one row a pulse.", ("complex",), many=True),
    Role("i", "I", "The in-phase part of each range cell. Give I and Q in place of complex columns.", many=True),
    Role("q", "Q", "The quadrature parts, in the same order.", many=True),
    TIME,
    *PULSE_ROLES,
)


class DetectionSettings(AnalysisSettings, DetectorSettings):
    rows_are: Literal["pulses", "range-cells"] = setting(
        "pulses",
        "Each row is",
        "Choose range cells for a range line that runs down a column. Each column is then a pulse.",
        labels={"pulses": "A pulse", "range-cells": "A range cell"},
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


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    of_pulses = namesakes(PULSE_ROLES, free)
    is_named = bool(named.keys() & {"iq", "i", "q"})
    samples = {} if is_named else _guess_samples([column for column in free if column not in of_pulses.values()])
    return as_inputs({**samples, **(of_pulses if samples or is_named else {}), "time": time}, named)


def _guess_samples(columns: list[Column]) -> dict[str, list[Column]]:
    if cells := [column for column in columns if column.kind == "complex"]:
        return {"iq": [cell for cell in cells if cell.varies] or cells}
    pairs = iq_pairs(columns)
    return {"i": [pair[0] for pair in pairs], "q": [pair[1] for pair in pairs]} if pairs else {}


def advise(samples: list[Selection]) -> Advice:
    """Two columns with no names are I and Q if they have one power and no correlation."""
    first = samples[0]
    if "i" in first and "q" in first and name_key(first.inputs["i"][0]) == "column1":
        pair = np.column_stack([first.side_by_side("i")[:, 0], first.side_by_side("q")[:, 0]])
        pair = pair[np.isfinite(pair).all(axis=1)]
        least, most = (
            np.linalg.eigvalsh(np.cov((pair / np.abs(pair).max()).T)) if len(pair) > 2 and pair.any() else (0, 1)
        )
        if not least > 0.6 * most:
            return Advice(Fitness.POSSIBLE, "if the two columns are I and Q")
    return Advice(Fitness.CERTAIN, "since the file holds I/Q samples")


def prepare(selection: Selection, settings: DetectionSettings) -> Prepared:
    role = _sample_role(selection)
    by_pulse = settings.rows_are == "pulses"
    if by_pulse:
        selection, settings = _settings_from_columns(as_steps(selection), settings)
    elif settings.clutter_rows:
        raise InputError("The rows are range cells here, so name them as cells.", "settings.clutter_rows")
    elif unused := [name for name in selection.inputs if name not in ("iq", "i", "q")]:
        selection = selection.warn(f"The rows are range cells, so these inputs were not used: {', '.join(unused)}.")
    selection, samples = _gather_samples(selection, role)
    with in_request_fields(iq=f"inputs.{role}"):
        detector = set_up(samples if by_pulse else samples.T, settings, selection.rows if by_pulse else None)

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
    columns = list(selection.inputs[role]) if by_pulse else None
    axes = _axes(selection, recording, settings, prf)
    return Prepared(selection, detector, columns, axes, true_cell, of_each_dwell("true_doppler"))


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


def _sample_role(selection: Selection) -> str:
    if "iq" in selection:
        if "i" in selection or "q" in selection:
            raise InputError("Choose complex columns, or I and Q, but not both.", "inputs.iq")
        return "iq"
    if "i" not in selection and "q" not in selection:
        raise InputError("Choose the complex column of each range cell, or its I and Q.", "inputs.iq")
    in_phase, quadrature = (selection.inputs.get(role, []) for role in ("i", "q"))
    if len(in_phase) != len(quadrature):
        message = f"Each range cell needs one I and one Q. There are {len(in_phase)} of I and {len(quadrature)} of Q."
        raise InputError(message, "inputs.i" if len(in_phase) < len(quadrature) else "inputs.q")
    if set(in_phase) & set(quadrature):
        raise InputError("I and Q must be different columns.", "inputs.q")
    return "i"


def _gather_samples(selection: Selection, role: str) -> tuple[Selection, Complexes]:
    """Rows × columns, with NaN in the gaps."""
    shape = (len(selection.rows), len(selection.inputs[role]))
    if shape[0] * shape[1] > MOST_SAMPLES:
        message = f"There are {shape[0] * shape[1]:,} samples, and the limit is {MOST_SAMPLES:,}."
        raise InputError(f"{message} Take fewer rows or columns.", f"inputs.{role}")
    samples = np.empty(shape, np.complex128)
    for part, filled in {"iq": samples}.items() if role == "iq" else {"i": samples.real, "q": samples.imag}.items():
        for index, column in enumerate(selection.each(part)):
            name, values = column.name(part), column.values(part)
            filled[:, index] = values
            present = values[~np.isnan(values)]
            if not len(present):
                raise InputError(f"Column “{name}” is empty.", f"inputs.{part}")
            if len(present) >= STUCK_RUN and (present == present[0]).all():
                raise InputError(f"Column “{name}” is constant, so it holds no radar echo.", f"inputs.{part}")

    if (gaps := np.isnan(samples).any(axis=1)).any():
        where = selection.where(gaps)
        selection = selection.warn(f"Values are missing in {where}. A cell is not tested in a dwell with a gap.")
    at_limit_i, at_limit_q = _at_its_limits(samples.real), _at_its_limits(samples.imag)
    if (clipped := at_limit_i | at_limit_q).any():
        selection = selection.warn(
            f"The receiver seems to clip, in {selection.where(clipped.any(axis=1))}. "
            "That spreads a strong echo over other Dopplers."
        )
    # The clutter's return after a dropout would look like a target. A saturated receiver repeats itself too, but on
    # the strongest echoes of all.
    stuck = np.column_stack([standing_still(cell) for cell in samples.T]) & ~(at_limit_i & at_limit_q & (samples != 0))
    if stuck.any():
        samples[stuck] = np.nan
        selection = selection.warn(
            f"The samples stand still for {STUCK_RUN} rows or more in {selection.where(stuck.any(axis=1))}, "
            "as in a dropout. These were treated as missing."
        )
    return selection, samples


def _at_its_limits(part: Floats) -> Flags:
    """Samples at the least or the greatest value, if many more lie there than at the next value in."""
    clipped = np.zeros(part.shape, np.bool_)
    for extreme in (np.fmin, np.fmax):
        at_limit = part == extreme.reduce(part, axis=None)
        if (count := np.count_nonzero(at_limit)) >= STUCK_RUN:
            following = extreme.reduce(part, axis=None, where=~at_limit, initial=np.nan)
            clipped |= at_limit & (count > 3 * np.count_nonzero(part == following))
    return clipped


def _axes(selection: Selection, recording: Recording, settings: DetectionSettings, prf: float | None) -> Axes:
    """`prf` is the pulse rate of the rows in use."""
    by_pulse = settings.rows_are == "pulses"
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
    )
