"""Numbering poles, and pairing estimated ones with the truth."""

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Complexes

SAME_POLE = 1e-6


def in_order(roots: ArrayLike) -> Complexes:
    """The roots of a real polynomial, the largest first, each complex one followed by its conjugate."""
    values = np.asarray(roots, dtype=np.complex128)
    upper = values[values.imag >= 0]
    upper = upper[np.argsort(-np.abs(upper), kind="stable")]
    pairs = np.column_stack([upper, upper.conj()])
    return pairs[np.column_stack([np.ones(len(upper), np.bool_), upper.imag > 0])]


def matched(estimates: Complexes, truth: Complexes) -> Complexes:
    """For each true pole its estimate, by least total squared distance, or NaN where there are too few.

    Distance cannot tell the copies of a repeated pole apart. The first gets the estimate of larger modulus.
    Nor can it share two real estimates between a conjugate pair. The upper pole gets the smaller.
    """
    from scipy.optimize import linear_sum_assignment

    tie_break = 1e-9 * np.outer(np.sign(truth.imag), np.abs(estimates))
    rows, columns = linear_sum_assignment(np.abs(truth[:, None] - estimates) ** 2 + tie_break)
    paired = np.full(len(truth), np.nan, np.complex128)
    paired[rows] = estimates[columns]
    for pole in truth:
        copies = np.flatnonzero(np.abs(truth - pole) < SAME_POLE)
        paired[copies] = paired[copies[np.argsort(-np.abs(paired[copies]), kind="stable")]]
    return paired
