"""Maximum likelihood for the Kalman and multiple model filters.

The core's search runs in the logarithms of the parameters, on finite differences. There a parameter that hardly
matters, such as a noise near 0, lies on a plateau. It counts as not identified if its logarithm has a standard error
over `MOST_LOG_ERROR`, and is held for the errors of the others.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.differences import NumericalScore
from estimation.core.estimates import Estimate
from estimation.core.likelihood import Likelihood, Position, Score
from estimation.core.progress import Progress
from estimation.core.search import climb
from estimation.core.uncertainty import NO_PEAK, Peak, assess
from estimation.tracking import imm
from estimation.tracking.methods import ADAPTIVE, MODE_KINDS, Values
from estimation.tracking.motion import HELD_ACCELERATION, SINGER
from estimation.tracking.observations import Observations
from estimation.tracking.running import SETTLING_FIXES, problems
from estimation.tracking.settings import Method

INTENSITIES = ("process_noise", "manoeuvre_noise", "turn_noise")
MIRRORED = {
    "process_noise": "manoeuvre_noise",
    "manoeuvre_noise": "process_noise",
    "manoeuvre_start": "manoeuvre_end",
    "manoeuvre_end": "manoeuvre_start",
}
USUAL_EVALUATIONS = 300
# An acceleration that fades within a few steps is hard to see, and is reported as noise. So a time constant
# under this many steps must earn its place: one step costs about 5 in log-likelihood.
SHORT_MEMORY, SHORT_MEMORY_COST = 3.0, 4.0
# Of an interval. With more, the likeliest path slows down at every bend and leaves the distance to the clock.
MOST_DRIFT = 0.3
SHORTEST_WALK = 0.5  # steps. A velocity that fades sooner says nothing of the pace between two fixes
MOST_LOG_ERROR = 3.0
LEAST_CURVATURE = MOST_LOG_ERROR**-2
# The squared slope under which a flat direction is a plateau. Over `MOST_LOG_ERROR` it gains about 0.3.
LEVEL = 0.1 * LEAST_CURVATURE
TOLERANCE = 0.003  # the squared distance from the peak, in standard errors. It suits finite differences
# The same, for a peak that is only compared or refined later. Short tracks need the fine one to find their best peak.
ROUGH_TOLERANCE, ROUGH_FROM_ROWS = 0.5, 500
MOST_REFINEMENTS = 3
LEVELS = np.logspace(6, -18, 25)


class Candidate(NamedTuple):
    values: Values
    log_likelihood: float


class TuningLikelihood:
    """The log-likelihood of one method's noise levels and rates, on one sample."""

    def __init__(self, sample: Observations, method: Method, progress: Progress) -> None:
        self.sample, self.method, self.progress = sample, method, progress
        self.evaluations = 0
        self._filters: dict[tuple[int, ...], imm.BankFilter] = {}
        self.usual = usual_values(sample, method.name)

    def __call__(self, values: Values) -> float:
        total = float(self._terms(values).sum())
        return total if math.isfinite(total) else -math.inf

    def settled(self, values: Values) -> float:
        """Without each track's first fixes, where a model would gain merely by a narrower start."""
        return float(self._terms(values)[self.sample.fixes_before >= SETTLING_FIXES].sum())

    def _terms(self, values: Values) -> Floats:
        """One for each row. The first also bears the cost of a short time constant."""
        self.evaluations += 1
        self.progress(self.evaluations / (self.evaluations + USUAL_EVALUATIONS))
        modes = imm.build_modes(self.method.name, values, self.sample.scales.step)
        terms, *other_axis = (
            imm.log_likelihoods(rows, modes, self._filters) for rows in problems(self.sample, self.method, values)
        )
        shortness = math.log(SHORT_MEMORY * self.sample.scales.step / values.get("time_constant", 1e300))
        terms[0] -= SHORT_MEMORY_COST * max(shortness, 0.0) ** 2 * (self.method.name != "imm-walk")
        return sum(other_axis, terms)

    def bounds(self, name: str) -> tuple[float, float]:
        scales, usual = self.sample.scales, self.usual[name]
        if name in INTENSITIES:
            return 1e-22 * usual, 1e14 * usual
        # Rounded positions that repeat would otherwise be taken for exact.
        least_noise = max(1e-3 * usual, min(scales.resolution / math.sqrt(12), usual))
        is_walk = self.method.name == "imm-walk"
        return {
            **rate_bounds(scales.step),
            **({"time_constant": (SHORTEST_WALK * scales.step, 1e4 * scales.step)} if is_walk else {}),
            "rest_start": (1e-4, 0.5),
            "rest_end": (1e-4, 0.5),
            "position_noise": (least_noise, 1e3 * usual),
            "timing_jitter": (1e-4 * scales.step, 10 * scales.step),
            "timing_drift": (1e-3 * usual, MOST_DRIFT * math.sqrt(scales.step)),
            "bearing_noise": (1e-3 * usual, max(45.0, usual)),
            "turn_rate": (1e-3 / scales.step, 45 / scales.step),
        }.get(name, (1e-3 * usual, 1e3 * usual))

    def best_level(self, values: Values, free: Sequence[str], levels: Floats = LEVELS) -> Values:
        """`values` with its free intensities moved together to the highest level that is about the likeliest."""
        moved = [name for name in INTENSITIES if name in free]
        if not moved:
            return values
        candidates = [values | {name: values[name] * float(level) for name in moved} for level in levels]
        heights = np.array([self(candidate) for candidate in candidates])
        # Towards no noise at all the likelihood is flat, and a climb that starts far out there never returns.
        return candidates[int(np.argmax(heights >= heights.max() - 1))]

    def maximise(self, starts: Iterable[Values], free: Sequence[str]) -> Candidate:
        """The highest peak that is reached from the starts. Only `refine` pays for its curvature."""
        return max((self._climb(start, free) for start in starts), key=lambda end: end.log_likelihood)

    @np.errstate(over="ignore", invalid="ignore")
    def _climb(self, start: Values, free: Sequence[str]) -> Candidate:
        tolerance = ROUGH_TOLERANCE if len(self.sample.times) > ROUGH_FROM_ROWS else TOLERANCE
        likelihood = replace(self._in_logarithms(start, free), tolerance=tolerance)
        if not free or (here := likelihood.visit(np.log([start[name] for name in free]))) is None:
            return Candidate(start, self(start))
        end = climb(likelihood, here)
        values = _with_logarithms(start, free, end.point)
        return Candidate(
            values | {name: values[other] for name, other in self._exchanges(values, free)}, end.score.log_likelihood
        )

    @np.errstate(over="ignore", invalid="ignore")
    def refine(self, values: Values, free: Sequence[str]) -> tuple[dict[str, Estimate], bool]:
        """The estimates at the peak near `values`, with the model's own errors, and whether they converged."""
        if not free:
            return {}, True
        likelihood, point = self._in_logarithms(values, free), np.log([values[name] for name in free])
        # An exchange of modes may have left a chance outside its own bounds.
        likelihood = replace(
            likelihood, lower=np.minimum(likelihood.lower, point), upper=np.maximum(likelihood.upper, point)
        )
        if (here := likelihood.visit(point)) is None:
            return {name: Estimate(values[name], note=NO_PEAK) for name in free}, False
        here = climb(likelihood, here)
        peak = _assess(likelihood, here)
        for _ in range(MOST_REFINEMENTS):
            if peak.converged or (higher := _climb_by_curvature(likelihood, here)).point is here.point:
                break
            here, peak = higher, _assess(likelihood, higher)
        values = _with_logarithms(values, free, here.point)
        estimates = {
            name: replace(peak.estimate(values[name], values[name] * axis, note), robust_std_error=None)
            for name, axis, note in zip(free, np.eye(len(free)), peak.notes, strict=True)
        }
        return estimates | {name: estimates[other] for name, other in self._exchanges(values, free)}, peak.converged

    def _in_logarithms(self, values: Values, free: Sequence[str]) -> Likelihood:
        def terms(point: Floats) -> Floats:
            return self._terms(_with_logarithms(values, free, point))

        lower, upper = np.log([self.bounds(name) for name in free]).reshape(-1, 2).T
        # The outer products only start BFGS off. Scoring with them alone ends on a lesser peak more often.
        return Likelihood(
            lambda point: NumericalScore(terms, point, LEAST_CURVATURE, upper),
            lower,
            upper,
            has_information=False,
            tolerance=TOLERANCE,
        )

    def _exchanges(self, values: Values, free: Sequence[str]) -> Iterable[tuple[str, str]]:
        """The modes of `imm-singer` are alike, so the search may end with their parts exchanged."""
        is_symmetric = self.method.name in ADAPTIVE and set(MIRRORED) <= set(free)
        return MIRRORED.items() if is_symmetric and values["process_noise"] > values["manoeuvre_noise"] else ()


def _with_logarithms(values: Values, free: Sequence[str], point: Floats) -> Values:
    return values | dict(zip(free, np.exp(point).tolist(), strict=True))


def _curvature(here: Position) -> Floats:
    assert isinstance(here.score, NumericalScore)
    return np.nan_to_num(here.score.curvature, posinf=0.0, neginf=0.0)


def _with_information(here: Position, information: Floats) -> Position:
    score = here.score
    return Position(here.point, Score(score.log_likelihood, score.gradient, information, score.outer_products))


def _assess(likelihood: Likelihood, here: Position) -> Peak:
    """The core's verdict, with no information about the parameters that lie on a plateau."""
    curvature, on_bounds = _curvature(here), likelihood.on_bounds(here.point)
    is_kept = on_bounds | _identified(curvature, here.score.gradient, ~on_bounds)
    judged = _with_information(here, np.nan_to_num(here.score.information) * np.outer(is_kept, is_kept))
    return assess(replace(likelihood, curvature=lambda _: curvature), judged, np.ones(len(here.point)))


def _identified(curvature: Floats, gradient: Floats, candidates: Flags) -> Flags:
    """Parameters are left out, the flattest first, until no direction is flat. A slope or a trough is no plateau."""
    is_level = gradient**2 < LEVEL
    is_kept = candidates & ~(is_level & (np.abs(curvature.diagonal()) < LEAST_CURVATURE))
    while len(kept := np.flatnonzero(is_kept)):
        bends, directions = np.linalg.eigh(curvature[np.ix_(kept, kept)])
        if abs(bends[0]) > LEAST_CURVATURE or not is_level[flattest := kept[np.argmax(np.abs(directions[:, 0]))]]:
            break
        is_kept[flattest] = False
    return is_kept


def _climb_by_curvature(likelihood: Likelihood, here: Position) -> Position:
    """Outer products overstate the curvature where a few rows dominate, and the search then stops short."""
    bends, directions = np.linalg.eigh(_curvature(here))
    information = directions * np.maximum(np.abs(bends), LEAST_CURVATURE) @ directions.T
    return climb(likelihood, _with_information(here, information))


def rate_bounds(step: float) -> dict[str, tuple[float, float]]:
    return {"manoeuvre_start": (1e-4, 0.3), "manoeuvre_end": (1e-3, 0.7), "time_constant": (step, 1e4 * step)}


def usual_values(observations: Observations, method: str) -> Values:
    """A start for every parameter of a Kalman or multiple model filter, from the data's scales alone."""
    scales = observations.scales
    kinds = MODE_KINDS[method]
    orders = [{SINGER: 5, HELD_ACCELERATION: 4}.get(kind, 3) for kind in kinds]
    shares = {"process_noise": 1e-3 if len(kinds) > 1 else 1.0, "manoeuvre_noise": 1.0, "turn_noise": 1e-2}
    return {
        **observations.rough_noise(),
        **{name: shares[name] * scales.intensity(order) for name, order in zip(INTENSITIES, orders, strict=False)},
        "timing_jitter": 0.1 * scales.step,
        "timing_drift": 0.1 * math.sqrt(scales.step),
        "wander": scales.noise,
        "rest_start": 0.01,
        "rest_end": 0.05,
        "manoeuvre_start": 0.02,
        "manoeuvre_end": 0.1,
        "time_constant": 20 * scales.step,
        "turn_rate": 5 / scales.step,
    }
