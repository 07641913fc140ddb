"""The log-likelihood and its derivatives.

Under a diffuse start it is the diffuse log-likelihood of Durbin and Koopman, with unit spread for each
diffuse state and ln 2π counted for every observation.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.likelihood import Score
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.core.settings import check_arguments
from estimation.statespace import adjoint
from estimation.statespace.initial_state import accumulate, fading_powers, initial_step, kind_mask
from estimation.statespace.kalman import KalmanFilter
from estimation.statespace.layout import AXES, COVARIANCES, FEEDBACKS
from estimation.statespace.model import Model
from estimation.statespace.settings import FitSettings, MethodName
from estimation.statespace.system import System, checked_series, pack


@result
class MatrixScore:
    """A log-likelihood, and its derivative by each entry of each matrix.

    A small change of the matrices adds the sum of `gradients[name] * change[name]` over all entries. So
    moving both of a covariance's mirrored entries counts twice.
    """

    log_likelihood: float
    gradients: dict[str, Floats]

    def __repr__(self) -> str:
        return f"MatrixScore(log_likelihood={self.log_likelihood:.6g}, gradients=<{len(self.gradients)} matrices>)"


def log_likelihood(
    model: Model,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    method: MethodName = "ud",
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> float:
    """The log-likelihood of the observations.

    Args:
        model: The matrices and the start.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        method: "ud", or "conventional" for the filter that subtracts covariances.
        steady_state: Stop updating a covariance that has settled to rounding error.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The log of their density. Under a diffuse start it is the diffuse log-likelihood of Durbin and Koopman.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> round(statespace.log_likelihood(level, [1.0, 2.0]), 3)
        -2.743
    """
    return score(
        model, (), observations, regressors, method=method, steady_state=steady_state, progress=progress
    ).log_likelihood


def score(
    model: Model,
    derivatives: Sequence[Mapping[str, ArrayLike]],
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    method: MethodName = "ud",
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> Score:
    """The exact score, by the differentiated filter. Each parameter costs about one more filter.

    Args:
        model: The matrices and the start.
        derivatives: A mapping for each parameter, from the names of the matrices that depend on it to their
            derivatives. The derivatives of a stationary start follow from those.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        method: "ud", or "conventional" for the filter that subtracts covariances.
        steady_state: Stop updating a covariance that has settled to rounding error.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The log-likelihood, its gradient by the parameters, and their information.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> statespace.score(level, [{"state_noise": 1}], [1.0, 2.0]).gradient.round(2).tolist()
        [-0.08]
    """
    check_arguments(FitSettings, method=method)
    series = checked_series(observations, regressors, model.layout.channels, model.layout.regressors)
    system = pack(model, len(series), derivatives)
    return KalmanFilter(model.layout, series, len(derivatives), steady_state).score(system, method, progress)


def matrix_score(
    model: Model,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> MatrixScore:
    """The exact derivative by every entry, at the cost of a few filters however many parameters there are.

    The matrices must not vary, and no state may be diffuse. Unlike `score`, this keeps a record of each row.

    Args:
        model: The matrices and the start.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        steady_state: Stop updating a covariance that has settled to rounding error.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The log-likelihood, and a gradient in the shape of each matrix.

    Example:
        >>> from estimation import statespace
        >>> noise = statespace.Model(transition=0, observation=0, observation_noise=1, start="known")
        >>> statespace.matrix_score(noise, [1.0, 2.0]).gradients["observation_intercept"].tolist()
        [3.0]
    """
    layout = model.layout
    if model.rows is not None or "diffuse" in model.start:
        raise InputError("matrix_score needs constant matrices, and a known or stationary start.", "model")
    series = checked_series(observations, regressors, layout.channels, layout.regressors)
    system = pack(model, len(series))
    forward = KalmanFilter(layout, series, 0, steady_state)
    forward.begin(system)
    records = forward.record(portion(progress, 0.0, 0.5), with_gains=True)

    states, outputs, matrix = layout.all_states, layout.outputs, system.matrices[0]
    work = adjoint.new_adjoint(states, layout.channels)
    transposed = np.zeros((outputs, work.slope.shape[1]))
    transposed[:, :states] = matrix[:states, :outputs].T
    packed = np.zeros_like(matrix)
    by_mean, by_noise = packed[: layout.noise_row, :outputs], packed[layout.noise_row : layout.start_row, :outputs]
    for first, record in reversed(records):
        rows = len(record.slots)
        slopes, smoothed = np.empty((rows, outputs)), np.empty((rows, states))
        adjoint.run(matrix, transposed, record, work, slopes, smoothed)
        by_mean += np.column_stack([smoothed, series.regressors[first : first + rows], np.ones(rows)]).T @ slopes
        by_noise += 0.5 * (slopes.T @ slopes)
        progress(1.0 - 0.5 * first / len(series))
    by_mean[:states] -= work.correction_total[:, :outputs]
    by_noise -= 0.5 * work.variance_total[:, :outputs]
    slope = work.slope[0, :states]
    _add_start(system, series.regressors[0], slope, 0.5 * (np.outer(slope, slope) - work.curvature[:, :states]), packed)

    names = [name for name in AXES if 0 not in layout.shape(name) and (layout.is_pairwise or name not in FEEDBACKS)]
    gradients = {name: packed.ravel()[layout.places(name)].sum(axis=0) for name in names}
    gradients |= {name: 0.5 * (gradients[name] + gradients[name].T) for name in COVARIANCES}
    return MatrixScore(forward.log_likelihood, gradients)


def _add_start(system: System, regressors: Floats, by_mean: Floats, by_covariance: Floats, packed: Floats) -> None:
    """Pass the derivatives by the first state's moments on to the entries that those come from."""
    layout = system.layout
    constant, top = layout.noise_row - 1, layout.noise_row
    known = np.flatnonzero(kind_mask(system, "known"))
    lanes = layout.channels + known
    packed[layout.start_row + constant, lanes] = by_mean[known]
    packed[layout.start_row + top + lanes[:, None], lanes] = by_covariance[np.ix_(known, known)]
    if "stationary" not in system.start:
        return
    chosen = np.flatnonzero(kind_mask(system, "stationary"))
    lanes = layout.channels + chosen
    first = initial_step(system, regressors)[0]
    mean, covariance = first[constant, lanes], first[np.ix_(top + lanes, lanes)]
    transposed = system.matrices[0][np.ix_(chosen, lanes)]
    by_noise = accumulate(fading_powers(transposed), by_covariance[np.ix_(chosen, chosen)])
    by_drive = np.linalg.solve(np.eye(len(chosen)) - transposed, by_mean[chosen])
    packed[np.ix_(top + lanes, lanes)] += by_noise
    packed[np.ix_(chosen, lanes)] += 2 * covariance @ transposed @ by_noise + np.outer(mean, by_drive)
    packed[layout.all_states : top, lanes] += np.outer(np.append(regressors, 1.0), by_drive)
