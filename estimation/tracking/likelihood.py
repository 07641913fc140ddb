"""Maximum likelihood for the Kalman and multiple model filters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.progress import Progress
from estimation.tracking import imm
from estimation.tracking.methods import MODE_KINDS, Method, Values
from estimation.tracking.motion import HELD_ACCELERATION, SINGER
from estimation.tracking.observations import Observations
from estimation.tracking.running import problems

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
ON_BOUND = "it is on a bound of the search"
# Of an interval. With more, the likeliest path slows down at every bend and leaves the distance to the clock.
MOST_DRIFT = 0.3
WORST = -1e100
# A parameter whose logarithm has a standard error over this is not identified.
MOST_LOG_ERROR = 3.0


@dataclass(frozen=True)
class Fit:
    values: Values
    log_likelihood: float
    converged: bool = True


class Likelihood:
    """The log-likelihood of one method on one sample. Parameters are searched on the scale of their logarithms."""

    def __init__(self, sample: Observations, method: Method, progress: Progress) -> None:
        self.sample, self.method, self.progress = sample, method, progress
        self.evaluations = 0
        self.usual = usual_values(sample, method.name)

    def __call__(self, values: Values) -> float:
        self.evaluations += 1
        self.progress(self.evaluations / (self.evaluations + USUAL_EVALUATIONS))
        modes = imm.build_modes(self.method.name, values, self.sample.scales.step)
        total = sum(imm.log_likelihoods(rows, modes).sum() for rows in problems(self.sample, self.method, values))
        shortness = math.log(SHORT_MEMORY * self.sample.scales.step / values.get("time_constant", 1e300))
        total -= SHORT_MEMORY_COST * max(shortness, 0.0) ** 2
        return float(total) if math.isfinite(total) else WORST

    def bounds(self, name: str) -> tuple[float, float]:
        scales, usual = self.sample.scales, self.usual[name]
        if name in INTENSITIES:
            return 1e-22 * usual, 1e14 * usual
        # Rounded positions that repeat would otherwise be taken for exact.
        least_noise = max(1e-3 * usual, min(scales.resolution / math.sqrt(12), usual))
        return {
            **rate_bounds(scales.step),
            "position_noise": (least_noise, 1e3 * usual),
            "timing_jitter": (1e-4 * scales.step, 10 * scales.step),
            "timing_drift": (1e-3 * usual, MOST_DRIFT * math.sqrt(scales.step)),
            "bearing_noise": (1e-3 * usual, max(45.0, usual)),
            "turn_rate": (1e-3 / scales.step, 45 / scales.step),
        }.get(name, (1e-3 * usual, 1e3 * usual))

    def best_level(self, values: Values, free: Sequence[str]) -> Values:
        """`values` with its free intensities moved together to the highest level that is about the likeliest."""
        moved = [name for name in INTENSITIES if name in free]
        levels = 10.0 ** np.arange(6, -19, -1) if moved else [1.0]
        candidates = [values | {name: values[name] * float(level) for name in moved} for level in levels]
        scores = np.array([self(candidate) for candidate in candidates])
        # Towards no noise at all the likelihood is flat, and a climb that starts far out there never returns.
        return candidates[int(np.argmax(scores >= scores.max() - 1))]

    def maximise(self, starts: Iterable[Values], free: Sequence[str]) -> Fit:
        return max((self._climb(start, free) for start in starts), key=lambda fit: fit.log_likelihood)

    def _climb(self, start: Values, free: Sequence[str]) -> Fit:
        from scipy import optimize

        if not free:
            return Fit(start, self(start))
        limits = np.log([self.bounds(name) for name in free])
        origin = np.clip(np.log([start[name] for name in free]), *limits.T)
        # The likelihood is far sharper in the sensor's noise, which every row measures, than in the rest.
        units = np.array([1.0 if name in self.method.parameters else 0.15 for name in free])

        def values_at(point: Floats) -> Values:
            return start | dict(zip(free, np.exp(origin + units * point).tolist(), strict=True))

        baseline = self(values_at(np.zeros(len(free))))
        size = math.sqrt(len(self.sample.times))

        def cost(point: Floats) -> float:
            """Compressed, so that a trial far off the mark does not stall the line search."""
            return math.asinh((baseline - self(values_at(point))) / size / 10) * 10

        found = optimize.minimize(
            cost,
            np.zeros(len(free)),
            method="L-BFGS-B",
            bounds=[tuple(pair) for pair in (limits - origin[:, np.newaxis]) / units[:, np.newaxis]],
            options={"eps": 1e-5, "ftol": 1e-5, "gtol": 0.03 / size, "maxiter": 80},
        )
        values = values_at(found.x)
        if self.method.name == "imm-singer" and set(MIRRORED) <= set(free):
            # Its modes are alike, so the search may end with their parts exchanged.
            is_exchanged = values["process_noise"] > values["manoeuvre_noise"]
            values |= {name: values[other] for name, other in MIRRORED.items() if is_exchanged}
        return Fit(values, self(values), converged=found.status != 1)

    def std_errors(self, values: Values, free: Sequence[str]) -> tuple[Values, dict[str, str]]:
        """From the curvature at the maximum. Where there is none, the second result says why."""
        notes = {
            name: ON_BOUND
            for name in free
            if not 1.01 * self.bounds(name)[0] < values[name] < self.bounds(name)[1] / 1.01
        }
        names = [name for name in free if name not in notes]
        information = self._information(values, names)
        kept = [i for i in range(len(names)) if information[i, i] > MOST_LOG_ERROR**-2]
        while kept and np.linalg.eigvalsh(information[np.ix_(kept, kept)])[0] < MOST_LOG_ERROR**-2:
            flattest = np.linalg.eigh(information[np.ix_(kept, kept)])[1][:, 0]
            del kept[int(np.argmax(np.abs(flattest)))]
        variances = np.diag(np.linalg.inv(information[np.ix_(kept, kept)]))
        errors = {names[i]: values[names[i]] * math.sqrt(variance) for i, variance in zip(kept, variances, strict=True)}
        return errors, notes | {name: "the data says little about it" for name in names if name not in errors}

    def _information(self, values: Values, names: Sequence[str]) -> Floats:
        step = 0.005
        peak = self(values)

        def fall(*moved: str) -> float:
            """The second difference along the diagonal of these parameters."""
            sides = (values | {name: values[name] * math.exp(side) for name in moved} for side in (step, -step))
            return (2 * peak - sum(map(self, sides))) / step**2

        information = np.diag([fall(name) for name in names]).reshape(len(names), len(names))
        for i, j in combinations(range(len(names)), 2):
            mixed = (fall(names[i], names[j]) - information[i, i] - information[j, j]) / 2
            information[i, j] = information[j, i] = mixed
        return information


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
        "manoeuvre_start": 0.02,
        "manoeuvre_end": 0.1,
        "time_constant": 20 * scales.step,
        "turn_rate": 5 / scales.step,
    }
