"""A model with numbers in its matrices, checked once."""

import functools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_finite
from estimation.core.errors import InputError
from estimation.core.results import brief_repr
from estimation.core.settings import suggest
from estimation.statespace.layout import AXES, COVARIANCES, FEEDBACKS, STARTS, Layout

StartKind = Literal["diffuse", "stationary", "known"]

TOLERANCE = 1e-10  # on correlations
START_KINDS = frozenset(get_args(StartKind))

_shared_layout = functools.lru_cache(maxsize=256)(Layout)


class Model:
    """A linear Gaussian state-space model, for rows k = 0, 1, …:

        α(k+1) = T α(k) + B x(k) + Bʸ y(k−1) + c + η(k)        cov(η) = Q,  cov(η, ε) = S
        y(k)   = Z α(k) + β x(k) + βʸ y(k−1) + d + ε(k)        cov(ε) = H

    | transition T       | observation Z            | state_noise Q    | observation_noise H    |
    | state_regression B | observation_regression β | state_feedback Bʸ | observation_feedback βʸ |
    | state_intercept c  | observation_intercept d  | cross_covariance S |

    A matrix that is left out is zero. A number stands for that multiple of the identity, or fills a
    vector. One more axis in front gives a matrix for each row. Feedback makes the model pairwise.

    `start` says what is known of α(0), for all states or for each. It is "known" (by `start_mean` and
    `start_covariance`) if that covariance is given, and otherwise "diffuse". y(−1) is zero, unless every
    state is "stationary": then it has its stationary distribution too.

    Args:
        transition: T, states × states.
        observation: Z, channels × states.
        start: "diffuse", "stationary" or "known", or a list of those with one for each state.
        **others: Any other matrix of the table, `start_mean` and `start_covariance`.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> level["observation_noise"].tolist(), level.start
        ([[2.0]], ('diffuse',))
    """

    def __init__(
        self,
        *,
        transition: ArrayLike,
        observation: ArrayLike,
        start: StartKind | Sequence[StartKind] | None = None,
        **others: ArrayLike | None,
    ) -> None:
        given = {"transition": transition, "observation": observation, **others}
        arrays = {name: as_matrix(name, value) for name, value in given.items() if value is not None}
        self.layout = layout_of({name: array.shape for name, array in arrays.items()})
        self.matrices: Mapping[str, Floats] = MappingProxyType(
            {name: expand(self.layout, name, array) for name, array in arrays.items()}
        )
        self.start = start_kinds(start, self.layout.states, "start_covariance" in arrays)
        self.rows = varying_rows(self.matrices)
        _check_covariances(self)

    def __repr__(self) -> str:
        start = self.start[0] if len(set(self.start)) == 1 else list(self.start)
        return brief_repr("Model", {**self.matrices, "start": start})

    def __reduce__(self) -> tuple[Callable[[], "Model"], tuple[()]]:
        """A copy is built anew, so that its matrices are read-only too."""
        return functools.partial(type(self), start=self.start, **self.matrices), ()

    def __getitem__(self, name: str) -> Floats:
        return self.matrices[name] if name in self.matrices else np.zeros(self.layout.shape(name))


def as_matrix(name: str, value: ArrayLike) -> Floats:
    array = as_finite(name, value)
    array.flags.writeable = False
    return array


def layout_of(shapes: Mapping[str, tuple[int, ...]]) -> Layout:
    """The sizes that these matrices imply."""
    for name, shape in shapes.items():
        check_name(name)
        if 0 in shape:
            raise InputError(f"{name} is empty.", name)
    states = shapes["transition"][-2] if len(shapes["transition"]) > 1 else 1
    channels = shapes["observation"][-2] if len(shapes["observation"]) > 1 else 1 if shapes["observation"] else states
    regressions = [shape[-1] if shape else 1 for name, shape in shapes.items() if name.endswith("_regression")]
    return _shared_layout(states, channels, next(iter(regressions), 0), any(name in shapes for name in FEEDBACKS))


def check_name(name: str) -> None:
    if name not in AXES:
        raise InputError(f"A model has no matrix “{name}”. {suggest(name, AXES)}", name)


def expand(layout: Layout, name: str, array: Floats) -> Floats:
    """The matrix in its full shape, or one for each row."""
    shape = layout.shape(name)
    if array.ndim == 0 and len(shape) == 1:
        return np.full(shape, array)
    if array.ndim == 0 and (shape[0] == shape[1] or array == 0):
        return np.asarray(array * np.eye(shape[0], shape[1])) if shape != (1, 1) else array.reshape(shape)
    if array.ndim == 1 and shape == (1, len(array)):
        return array[None]
    varies = array.ndim == len(shape) + 1 and name not in STARTS
    layout.check_shape(name, array.shape[1:] if varies else array.shape)
    return array


def varying_rows(matrices: Mapping[str, Floats]) -> int | None:
    """How many rows the time-varying matrices cover, if there are any."""
    lengths = {name: len(matrix) for name, matrix in matrices.items() if matrix.ndim > len(AXES[name])}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Matrices that vary must cover the same rows: {found}.", next(iter(lengths)))
    return next(iter(lengths.values()), None)


def start_kinds(start: StartKind | Sequence[StartKind] | None, states: int, is_known: bool) -> tuple[StartKind, ...]:
    if start is None:
        start = "known" if is_known else "diffuse"
    kinds = (start,) * states if isinstance(start, str) else tuple(start)
    if len(kinds) != states or not set(kinds) <= START_KINDS:
        raise InputError(f"start must be diffuse, stationary or known, for all states or each of {states}.", "start")
    return kinds


def check_symmetric(name: str, matrix: Floats) -> None:
    mirrored = np.swapaxes(matrix, -1, -2)
    scale = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    if (np.abs(matrix - mirrored) > TOLERANCE * (scale[..., None] * scale[..., None, :] + np.abs(matrix))).any():
        raise InputError(f"{name} is a covariance, and must be symmetric.", name)


def _check_covariances(model: Model) -> None:
    for name in COVARIANCES:
        if name in model.matrices and not (model[name].size == 1 and model[name].item() >= 0):
            check_symmetric(name, model[name])
            if (where := _where_indefinite(model[name])) is not None:
                raise InputError(f"{name} is not positive semidefinite{where}, so it is no covariance.", name)
    if "cross_covariance" in model.matrices:
        states, size = model.layout.states, model.layout.states + model.layout.channels
        blocks = state, cross, observed = model["state_noise"], model["cross_covariance"], model["observation_noise"]
        joint = np.zeros((*max((block.shape[:-2] for block in blocks), key=len), size, size))
        joint[..., :states, :states], joint[..., states:, states:] = state, observed
        joint[..., :states, states:], joint[..., states:, :states] = cross, np.swapaxes(cross, -1, -2)
        if (where := _where_indefinite(joint)) is not None:
            raise InputError(
                f"cross_covariance is too large for state_noise and observation_noise{where}: "
                "together they are not positive semidefinite.",
                "cross_covariance",
            )


def _where_indefinite(matrix: Floats) -> str | None:
    """None for a covariance. Otherwise words for the first row at fault, if it varies."""
    variances = np.diagonal(matrix, axis1=-2, axis2=-1)
    is_wrong = (variances < 0).any(axis=-1)
    if np.count_nonzero(matrix) > np.count_nonzero(variances):
        is_wrong |= ((variances == 0) & matrix.any(axis=-1)).any(axis=-1)
        scale = np.sqrt(np.where(variances > 0, variances, 1.0))
        is_wrong |= np.linalg.eigvalsh(matrix / scale[..., None] / scale[..., None, :])[..., 0] < -TOLERANCE
    if not is_wrong.any():
        return None
    return f" in row {np.argmax(is_wrong) + 1}" if matrix.ndim > 2 else ""
