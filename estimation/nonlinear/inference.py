"""Filtering, smoothing and simulation, with the parameters as they are given."""

from collections.abc import Mapping
from typing import Unpack

from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.progress import Progress, ignore_progress, paused
from estimation.core.results import result
from estimation.core.settings import check_arguments, check_seed
from estimation.nonlinear.choice import check_data, first_choice, second_choice
from estimation.nonlinear.model import Model, bound_rows, equations_of, values_of
from estimation.nonlinear.particles import ParticleFilter
from estimation.nonlinear.passes import Detail, Pass, States
from estimation.nonlinear.rows import Data, Rows, columns_in, rows_of, times_in
from estimation.nonlinear.settings import FilterSettings, Options

OTHER_SEEDS = 2**60  # so that no filter draws the very noise that made its data


@result
class FilterResult:
    """What the rows up to each one say about its states."""

    method: str  # the filter that was used
    log_likelihood: float
    filtered: States
    predicted: States  # the observations, from earlier rows alone
    residuals: Floats  # rows × channels, standard normal if the model is right, and NaN in the gaps


@result
class SmootherResult(FilterResult):
    """The filter's results, and what all the rows say about each one."""

    smoothed: States
    signals: States  # the observations without their noise
    parts: States  # what `let` names, where that depends on the states and on no noise


@result
class Simulation:
    """One run of a model."""

    times: Floats
    states: dict[str, Floats]
    observations: dict[str, Floats]


def filter_states(
    model: Model,
    data: Data,
    times: ArrayLike = 1.0,
    *,
    parameters: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
    **options: Unpack[Options],
) -> FilterResult:
    """Estimate each row's states from the rows up to it.

    Args:
        model: The equations.
        data: A data frame or a dict with the columns that they name, and NaN in the gaps. An array has the observed
            columns side by side, and then the inputs.
        times: One for each row, which must not fall. A single number is the interval between rows that begin at 0.
        parameters: The values of those that are not to stay at their starts.
        seed: For the particles.
        progress: Is told the share done, and can stop the work by raising.
        options: `method`, `particles`, `alpha`, `beta`, `kappa` and `tolerance`, as docs/settings.md has them.

    Returns:
        The method, the log-likelihood, the states, the predicted observations and the residuals.

    Raises:
        InputError: The data or an option cannot be used.
        NumericalError: A formula overflowed or left its domain. It names the line and the row.

    Example:
        >>> from estimation import nonlinear
        >>> model = nonlinear.Model("state x = 0 +- 1 \\n next x = x \\n observe y = x + noise(1)")
        >>> nonlinear.filter_states(model, [2.0, 4.0]).filtered.mean.round(6).tolist()
        [[1.0], [2.0]]
    """
    method, found = _run(model, data, times, parameters, seed, options, Detail.STATES, progress)
    assert found.filtered
    assert found.predicted
    return FilterResult(method, found.log_likelihood, found.filtered.states, found.predicted, found.residuals)


def smooth_states(
    model: Model,
    data: Data,
    times: ArrayLike = 1.0,
    *,
    parameters: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
    **options: Unpack[Options],
) -> SmootherResult:
    """Estimate each row's states from all the rows.

    Args:
        model: The equations.
        data: As for `filter_states`.
        times: The same.
        parameters: The values of those that are not to stay at their starts.
        seed: For the particles.
        progress: Is told the share done, and can stop the work by raising.
        options: As for `filter_states`.

    Returns:
        The filter's results, with the smoothed states, signals and named parts.

    Example:
        >>> from estimation import nonlinear
        >>> model = nonlinear.Model("state x = 0 +- 1 \\n next x = x \\n observe y = x + noise(1)")
        >>> nonlinear.smooth_states(model, [2.0, 4.0]).smoothed.mean.round(6).tolist()
        [[2.0], [2.0]]
    """
    method, found = _run(model, data, times, parameters, seed, options, Detail.SMOOTHED, progress)
    return smoother_result(method, found)


def smoother_result(method: str, found: Pass) -> SmootherResult:
    filtered, smoothed, predicted = found.filtered, found.smoothed, found.predicted
    assert filtered and smoothed and predicted and smoothed.signals and smoothed.parts  # noqa: PT018
    forward = method, found.log_likelihood, filtered.states, predicted, found.residuals
    return SmootherResult(*forward, smoothed.states, smoothed.signals, smoothed.parts)


def simulate(
    model: Model,
    rows: int,
    times: ArrayLike = 1.0,
    *,
    inputs: Data | None = None,
    parameters: Mapping[str, float] | None = None,
    seed: int = 0,
) -> Simulation:
    """Draw the states and the observations.

    Args:
        model: The equations.
        rows: How many.
        times: One for each row, or the interval between them.
        inputs: The columns that the formulas use, if any.
        parameters: The values of those that are not to stay at their starts.
        seed: The same seed gives the same run.

    Returns:
        The times, and each state and observed column by its name.

    Example:
        >>> from estimation import nonlinear
        >>> decay = nonlinear.Model("state x = 1 \\n x' = -x \\n observe y = x + noise(0.1)")
        >>> nonlinear.simulate(decay, 3).states["x"].round(4).tolist()
        [1.0, 0.3679, 0.1353]
    """
    equations = equations_of(model)
    check_count("rows", rows)
    check_seed(seed)
    columns = columns_in({} if inputs is None else inputs, equations, list(equations.inputs), "inputs")
    planned = rows_of(equations, columns, times_in(times, len(next(iter(columns.values()), range(rows)))))
    check_count("rows", rows, len(planned), len(planned))
    found = simulated(model.equations, values_of(equations, parameters, "parameters"), planned, 1, seed)
    assert found.filtered
    assert found.predicted
    states, observed = (
        dict(zip(one.names, one.mean.T.copy(), strict=True)) for one in (found.filtered.states, found.predicted)
    )
    return Simulation(planned.times.copy(), states, observed)


def simulated(
    text: str, values: Floats, rows: Rows, runs: int, seed: int, progress: Progress = ignore_progress
) -> Pass:
    drawing = ParticleFilter(text, runs, seed + OTHER_SEEDS, FilterSettings().tolerance, is_weighed=False)
    return drawing.run(values, rows.unobserved(), Detail.STATES, progress)


def _run(
    model: Model,
    data: Data,
    times: ArrayLike,
    parameters: Mapping[str, float] | None,
    seed: int,
    options: Options,
    detail: Detail,
    progress: Progress,
) -> tuple[str, Pass]:
    equations, settings = equations_of(model), check_arguments(FilterSettings, **options)
    check_seed(seed)
    rows, values = bound_rows(equations, data, times), values_of(equations, parameters, "parameters")
    choice = first_choice(model.equations, settings, len(rows), int(seed))
    check_data(choice.filter, rows)
    found = second_choice(choice, [values], rows, paused(progress)).filter
    return found.method, found.run(values, rows, detail, progress)
