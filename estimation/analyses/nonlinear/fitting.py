"""The fit of a user's model to prepared rows, and its smoothed states."""

from dataclasses import replace

import numpy as np

from estimation import nonlinear
from estimation.analyses.errors import in_file_rows
from estimation.analyses.nonlinear.inputs import NonlinearSettings, Prepared
from estimation.analyses.nonlinear.ready_models import PENDULUM
from estimation.core.frames import Labels
from estimation.core.progress import Progress
from estimation.nonlinear.choice import AnyFilter, Choice, first_choice
from estimation.nonlinear.fitting import fit_rows, free_parameters
from estimation.nonlinear.gaussian import GaussianFilter
from estimation.nonlinear.passes import Pass

MOST_UNASKED_SECONDS = 120  # for particles that only a trial would choose


def fit(data: Prepared, settings: NonlinearSettings, seed: int, progress: Progress) -> nonlinear.Fit:
    choice = first_choice(settings.equations, settings, len(data.rows), seed)
    if choice.rival and _seconds(choice.rival, data, settings) > MOST_UNASKED_SECONDS:
        choice = replace(choice, reason="the model is nonlinear, and particles would take minutes", rival=None)
    return fit_first(data, settings, choice, len(data.rows), progress)


def fit_first(
    data: Prepared, settings: NonlinearSettings, choice: Choice, rows: int, progress: Progress
) -> nonlinear.Fit:
    with in_file_rows(data.selection.rows):
        return fit_rows(choice, data.rows[:rows], settings.fixed, progress, Labels())


def smoothed(data: Prepared, fitted: nonlinear.Fit, progress: Progress) -> Pass:
    with in_file_rows(data.selection.rows):
        return fitted._filter.smoothed(data.rows, progress)


def seconds(data: Prepared, settings: NonlinearSettings) -> float:
    withheld = settings.withheld(len(data.rows))
    fits = 1 + bool(withheld) + (withheld // settings.refit_every if settings.refit_every else 0)
    return 0.02 + fits * _seconds(data.choice.filter, data, settings)


def _seconds(found: AnyFilter, data: Prepared, settings: NonlinearSettings) -> float:
    """Rates are taken to need about 20 evaluations a row."""
    program, free = found.compiled.program, int(free_parameters(data.equations, settings.fixed).sum())
    size = len(program.periods)
    operations = (
        len(program.step.order)
        + len(program.observe.order)
        + 20 * (len(program.rates.order) + len(program.rates.values))
    )
    if isinstance(found, GaussianFilter):
        a_row = 5e-7 + 1e-9 * (size + 8) * (operations + size**2 * (1 + 4 * bool(data.equations.rates)))
        return len(data.rows) * a_row * (4 + 40 * free + 4 * free**2)
    a_particle = 1e-8 + 5e-10 * operations + 3e-9 * len(data.equations.noises)
    passes = (20 * free + 3 * free**2) * (20 if found.is_exact else found.particles)
    return len(data.rows) * a_particle * (6 * (1 + free) * found.particles + passes)


def warm_up() -> None:
    model = nonlinear.Model(PENDULUM.equations)
    nonlinear.fit(model, nonlinear.simulate(model, 100, 0.05).observations, 0.05, method="ukf")
    nonlinear.smooth_states(model, np.zeros(3), method="ukf")
    nonlinear.smooth_states(model, np.zeros(3), method="pf", particles=10)
