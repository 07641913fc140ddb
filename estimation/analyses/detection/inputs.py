"""The columns that the detection analysis takes, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.detection.samples import gather_samples, sample_role
from estimation.analyses.detection.settings import DetectionSettings
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import as_inputs, iq_pairs, namesakes, unclaimed
from estimation.analyses.roles import TIME, Inputs, Role
from estimation.analyses.selection import Selection
from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.data.dataset import Column
from estimation.detection.detector import Detector
from estimation.detection.scanning import set_up
from estimation.detection.settings import MOST_CHIRP, MOST_PULSES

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


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection
    detector: Detector
    columns: list[str] | None  # of each range sample, if it has one
    prf: float | None  # of the rows in use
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


def prepare(selection: Selection, settings: DetectionSettings) -> Prepared:
    role = sample_role(selection)
    by_pulse = settings.rows_are == "pulses"
    if by_pulse:
        selection, settings = _with_radar_facts(selection.as_steps(), settings)
    elif settings.clutter_rows:
        raise InputError("The rows are range cells here, so name them as cells.", "settings.clutter_rows")
    elif unused := [name for name in selection.inputs if name not in ("iq", "i", "q")]:
        selection = selection.warn(f"The rows are range cells, so these inputs were not used: {', '.join(unused)}.")
    selection, samples = gather_samples(selection, role)
    with in_request_fields(iq=f"inputs.{role}"):
        detector = set_up(samples if by_pulse else samples.T, settings, selection.rows if by_pulse else None)

    recording = detector.recording
    if left := (len(samples) if by_pulse else samples.shape[1]) % recording.pulses:
        selection = selection.warn(
            f"The last {left} of the pulses fill no dwell of {recording.pulses}, and were left out."
        )
    prf = settings.prf / settings.every if settings.prf and by_pulse else settings.prf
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
    return Prepared(selection, detector, columns, prf, true_cell, of_each_dwell("true_doppler"))


def _with_radar_facts(selection: Selection, settings: DetectionSettings) -> tuple[Selection, DetectionSettings]:
    """Fill the settings that were left empty from the columns that hold them."""
    facts = {}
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
        facts["dwell_length"] = pulses
    if "chirp_length" in selection and settings.chirp_length is None:
        values = selection.frame[selection.name("chirp_length")].drop_nulls().unique().to_list()
        if len(values) != 1 or values[0] not in range(1, MOST_CHIRP + 1):
            message = f"“{selection.name('chirp_length')}” must hold one whole number, from 1 to {MOST_CHIRP}."
            raise InputError(message, "inputs.chirp_length")
        facts["chirp_length"] = int(values[0])
    return selection, settings.model_copy(update=facts)


def _pulse_rate(selection: Selection, pulses: int) -> tuple[Selection, float | None]:
    """From the usual step of the time column. Numbers are taken for seconds."""
    if (rate := selection.time_axis.rate) is None:
        return selection, None
    within_a_dwell = selection.time_axis.is_uneven & (np.arange(1, len(selection.rows)) % pulses > 0)
    if within_a_dwell.any():
        where = selection.where(np.flatnonzero(within_a_dwell) + 1)
        selection = selection.warn(f"Pulses are unevenly spaced at {where}, which smears the Doppler of their dwells.")
    return selection, rate
