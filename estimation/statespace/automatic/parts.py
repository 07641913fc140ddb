"""A structural candidate's parts: its trend, seasons and regression, by the UD smoother."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from estimation.core.arrays import Floats
from estimation.core.progress import Progress
from estimation.statespace.automatic.candidates import Candidate
from estimation.statespace.automatic.forms import Structural
from estimation.statespace.automatic.sample import Sample
from estimation.statespace.inference import smooth_states
from estimation.statespace.model import Model, StartKind


@dataclass(frozen=True, eq=False)
class Parts:
    """In the unit of the `sample`. With the noise, they add up to its values."""

    sample: Sample
    trend: Floats  # with its shifts
    trend_variance: Floats
    seasons: dict[float, Floats]  # by period. One that evolves takes in those that divide it
    regression: Floats
    residuals: Floats  # the UD filter's


def model_of(form: Structural, values: dict[str, float]) -> Model:
    """The states are the level, the slope, the last seasonal effects and the last errors, as far as it has them."""
    slopes, seasons = int(form.slope in ("damped", "drifting")), form.period - 1
    trend = np.array([[1.0, 1.0], [0.0, values.get("damping", 1.0)]])[: 1 + slopes, : 1 + slopes]
    season, errors = np.eye(seasons, k=-1), np.eye(form.errors, k=-1)
    season[:1], errors[:1] = -1.0, [values[f"ar{lag + 1}"] for lag in range(form.errors)]
    transition = linalg.block_diag(*(block for block in (trend, season, errors) if block.size))
    first_season, first_error = 1 + slopes, 1 + slopes + seasons
    observation, noise, shock = np.zeros((3, len(transition)))
    observation[[0, *[first_season] * bool(seasons), *[first_error] * bool(form.errors)]] = 1.0
    noise[:first_season] = [values["level_variance"], values.get("slope_variance")][:first_season]
    noise[first_error:][:1] = values.get("error_variance", 0.0)
    # A step at one place in the season moves the mean over the places, and that belongs to the level.
    shock[0], shock[first_season:first_error] = 1 / form.period, -1 / form.period
    shock[first_season:first_error][:1] += 1.0
    start: list[StartKind] = ["diffuse"] * first_error
    start += ["stationary"] * form.errors
    if form.slope == "damped":
        start[1] = "stationary"
    return Model(
        transition=transition,
        observation=observation,
        state_noise=np.diag(noise) + values.get("seasonal_variance", 0.0) * np.outer(shock, shock),
        observation_noise=values.get("observation_variance", 0.0),
        start=start,
    )


def parts_of(candidate: Candidate, values: Floats, regressors: Floats, first_row: int, progress: Progress) -> Parts:
    """Over the rows of a series from `first_row` on, which may be more than the candidate was fitted to."""
    form, effects, fitted = candidate.form, candidate.effects, candidate.sample
    assert isinstance(form, Structural)
    empty = replace(fitted, values=fitted.values[:0], regressors=fitted.regressors[:, :0], first_row=first_row)
    sample = empty.followed_by(values[first_row:], regressors[first_row:])
    rows, weights = sample.rows, iter(candidate.coefficients(np.s_[:])[0])

    def total(columns: list[Floats] | Floats) -> Floats:
        return sum((next(weights) * column for column in columns), np.zeros(len(rows)))

    trend, regression = total([rows - fitted.first_row] * form.has_drift), total(sample.regressors)
    outliers = np.zeros(len(rows))
    for found in effects.breaks:
        (outliers if found.kind == "outlier" else trend)[:] += total([found.column(rows)])
    seasons = {season.period: total(season.columns(rows)) for season in effects.harmonics}
    rest = sample.values - trend - regression - outliers - sum(seasons.values())

    model = model_of(form, candidate.reduced.values(candidate.point, candidate.scale))
    states = smooth_states(model, rest, covariances=False, progress=progress)
    smoothed = states.smoothed
    if form.period > 1:
        seasons[form.period] = smoothed.mean[:, 1 + (form.slope in ("damped", "drifting"))]
    level = trend + smoothed.mean[:, 0]
    return Parts(
        sample, level, smoothed.variance[:, 0], dict(sorted(seasons.items())), regression, states.residuals[:, 0]
    )
