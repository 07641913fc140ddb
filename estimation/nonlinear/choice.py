"""The filter that suits a model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, paused
from estimation.core.wording import counted, figure, listed
from estimation.nonlinear.gaussian import GaussianFilter
from estimation.nonlinear.particles import ParticleFilter
from estimation.nonlinear.program import compiled, structure_of
from estimation.nonlinear.rows import Rows
from estimation.nonlinear.settings import FilterSettings
from estimation.nonlinear.systems import Structure

PARTICLE_ROWS, FEWEST_PARTICLES, MOST_PARTICLES = 1_000_000, 2_000, 10_000  # unless their number is given
TRIED_ROWS, TRIED_SHARE = 200, 0.25
# The particles' likelihood is unbiased. So if the Gaussian filter's is right, theirs exceeds it e⁵ times in under 1% of
# runs. The allowance for each value keeps the quicker filter where it loses little.
MARGIN, ALLOWANCE = 5.0, 0.03

AnyFilter = GaussianFilter | ParticleFilter


@dataclass(frozen=True)
class Choice:
    filter: AnyFilter
    reason: str = ""  # it follows "since", and is empty if the user chose
    rival: ParticleFilter | None = None  # which may yet prove better


def needs_of_particles(structure: Structure) -> str:
    """What a Gaussian filter cannot do justice to, if anything."""
    kinds = {noise.kind for noise in structure.equations.noises}
    if "count" in kinds or "student" in kinds:
        return "the model has counts" if "count" in kinds else "the noise has heavy tails"
    if hidden := structure.seen_only_in_noise():
        return f"{listed([f'“{name}”' for name in hidden])} can be seen only in the size of a noise"
    return ""


def first_choice(text: str, settings: FilterSettings, rows: int, seed: int) -> Choice:
    """From the equations alone. Raises InputError if the user's method cannot run them."""
    count = settings.particles or min(max(PARTICLE_ROWS // max(rows, 1), FEWEST_PARTICLES), MOST_PARTICLES)
    structure, particles = structure_of(text), ParticleFilter(text, count, seed, settings.tolerance)
    if settings.method == "pf":
        compiled(text, "particles")
        return Choice(particles)
    if settings.method != "auto":
        return Choice(GaussianFilter.of(text, settings.method, settings))
    try:
        compiled(text, "particles")
    except InputError:
        has_density = False
    else:
        has_density = True
    if has_density and (need := needs_of_particles(structure)):
        return Choice(particles, need)
    if structure.is_linear():
        reason = "the model is linear, so it is exact" if structure.uncertain else "only the observations have noise"
        return Choice(GaussianFilter.of(text, "ekf", settings), reason)
    if not has_density:
        return Choice(GaussianFilter.of(text, "ukf", settings), "particles cannot be weighed by these observations")
    return Choice(GaussianFilter.of(text, "ukf", settings), "particles explained the data no better", particles)


def second_choice(choice: Choice, points: Sequence[Floats], rows: Rows, progress: Progress) -> Choice:
    """The rival, if it gives the first rows a clearly higher likelihood at any of these values of the parameters.

    The fitted ones alone would not do: a Gaussian filter that has gone astray fits values that hide it.
    """
    if (rival := choice.rival) is None:
        return choice
    tried = rows[: int(np.searchsorted(np.cumsum(np.isfinite(rows.observed).any(axis=1)), TRIED_ROWS)) + 1]
    few = replace(rival, particles=max(round(TRIED_SHARE * rival.particles), min(rival.particles, 500)))
    outcome = replace(choice, reason="the model is nonlinear, and particles failed on it")
    for values in points:
        with suppress(NumericalError):
            gain = few.run(values, tried, progress=paused(progress)).log_likelihood
            gain -= choice.filter.run(values, tried).log_likelihood
            outcome = choice
            if gain > MARGIN + ALLOWANCE * np.isfinite(tried.observed).sum():
                margin = f"{figure(gain)} above the unscented filter's"
                return Choice(rival, f"in a trial on {counted(len(tried), 'row')} its log-likelihood was {margin}")
    return outcome


def check_data(found: AnyFilter, rows: Rows, numbers: Integers | None = None) -> None:
    """Raises InputError for what no pass could use."""
    found.check_size(len(rows))
    equations = structure_of(found.text).equations
    for (name, formula), values in zip(equations.observations.items(), rows.observed.T, strict=True):
        if formula.node.head == "count" and (is_odd := (values < 0) | (values % 1 > 0)).any():
            row = is_odd.argmax() + 1 if numbers is None else numbers[is_odd.argmax()]
            raise formula.statement.refusal(
                f"“{name}” is a count, but holds {figure(values[is_odd][0], 6)} in row {row}."
            )
