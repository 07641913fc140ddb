"""From the chosen columns to one array of complex samples, with its faults named."""

import numpy as np

from estimation.analyses.selection import Selection
from estimation.analyses.transforms import STUCK_RUN, standing_still
from estimation.core.arrays import Complexes, Flags, Floats
from estimation.core.errors import InputError
from estimation.detection.recording import MOST_SAMPLES


def sample_role(selection: Selection) -> str:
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


def gather_samples(selection: Selection, role: str) -> tuple[Selection, Complexes]:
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
