"""I and Q that are stored apart: telling them by their names and their values, and joining them."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.arrays import Complexes

IQ_WORDS = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"))
# The words of I_data, dataI, Idata and in_phase.
WORD = re.compile(r"(?i:in[_ ]?phase|i(?=data|sig|samp|raw|ch))|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
JUDGED_VALUES = 2**16


def named_pairs(names: Collection[str]) -> dict[str, tuple[str, str]]:
    """Names that differ in one word alone, under a name for both: data_i and data_q make data_iq."""
    by_letters = {name.lower(): name for name in names}
    pairs: dict[str, tuple[str, str]] = {}
    for name in names:
        for word in WORD.finditer(name[:200]):
            before, after = name[: word.start()], name[word.end() :]
            for in_phase, quadrature in IQ_WORDS:
                is_in_phase = re.sub("[_ ]", "", word[0]).lower() == in_phase
                if is_in_phase and (partner := by_letters.get(f"{before}{quadrature}{after}".lower())):
                    joined = f"{before}iq{after}"
                    is_taken = joined.lower() in by_letters or joined in pairs
                    pairs[f"{name} + j{partner}" if is_taken else joined] = (name, partner)
    return pairs


def are_real(*arrays: NDArray[Any]) -> bool:
    return all(array.dtype.kind in "iuf" for array in arrays)


def joined(in_phase: NDArray[Any], quadrature: NDArray[Any]) -> Complexes:
    """Adding i + 1j * q would spread a gap in one part to the other."""
    samples = np.empty_like(in_phase, np.complex128)
    with np.errstate(invalid="ignore"):
        samples.real, samples.imag = in_phase, quadrature
    return samples


def could_be_iq(in_phase: NDArray[Any], quadrature: NDArray[Any]) -> bool:
    """As the phase turns, I and Q have one spread and one smoothness, and little correlation with each other."""
    if not are_real(in_phase, quadrature):
        return False
    (first, spread), (second, other_spread) = (_standardised(corner(part)) for part in (in_phase, quadrature))
    if not spread or not other_spread:
        return spread == other_spread
    chance = 3 / np.sqrt(first.size)
    if abs(np.log(spread) - np.log(other_spread)) > 1 + chance or abs(np.mean(first * second)) > 0.6 + chance:
        return False
    return all(
        abs(neighbours_product(first, axis) - neighbours_product(second, axis)) < 0.25 + chance
        for axis in range(first.ndim)
        if first.shape[axis] > 1
    )


def corner(array: NDArray[Any], most: int = JUDGED_VALUES) -> NDArray[Any]:
    """Enough of an array to judge it by, with zeros for its gaps and for values too large to square."""
    shape = list(array.shape)
    while np.prod(shape) > most:
        shape[int(np.argmax(shape))] = (max(shape) + 1) // 2
    with np.errstate(invalid="ignore", over="ignore"):
        values = array[tuple(map(slice, shape))].astype(np.complex128 if array.dtype.kind == "c" else np.float64)
        values[~(np.abs(values) < 1e150)] = 0
    return values


def neighbours_product(values: NDArray[Any], axis: int, lag: int = 1) -> complex:
    """The mean product of the values that lie `lag` apart along an axis."""
    along = np.moveaxis(values, axis, 0)
    return complex(np.mean(along[lag:] * along[:-lag].conj()))


def _standardised(values: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """With unit power, and the spread. They are clipped, so that one strong echo of a fixed phase does not decide."""
    values = values - np.median(values)
    limit = np.quantile(np.abs(values), 0.75)
    values = np.clip(values, -limit, limit)
    values -= values.mean()
    spread = float(values.std())
    return values / (spread or 1), spread
