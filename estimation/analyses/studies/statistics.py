"""Figures over the runs, each with the 95% interval of its Monte Carlo error."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.analyses.evaluation import Kind
from estimation.analyses.studies.design import Statistic
from estimation.analyses.studies.tally import Sample
from estimation.core.arrays import Flags, Floats
from estimation.core.diagnostics import NORMAL_95

STATISTICS: dict[Kind, tuple[Statistic, ...]] = {
    "estimate": ("rmse", "mean", "bias", "median", "median_error", "coverage", "mse", "mape"),
    "error": ("rmse", "median"),
    "gain": ("mean", "median"),
    "loss": ("mean", "median"),
    "event": ("share",),
    "figure": ("mean", "median"),
}
RANKED: tuple[Kind, ...] = ("estimate", "error", "gain", "loss")  # each by its first statistic
HEADINGS: dict[Statistic, str] = {
    "rmse": "RMSE",
    "mean": "Mean",
    "bias": "Bias",
    "median": "Median",
    "median_error": "Median |error|",
    "coverage": "95% interval covers",
    "share": "Share of runs",
}
DOMINANT_SHARE = 0.25
LARGEST = 1e70  # a fourth power must stay finite


@dataclass(frozen=True)
class Interval:
    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    def times(self, factor: float) -> "Interval":
        return Interval(self.value * factor, self.lower * factor, self.upper * factor)

    def root(self) -> "Interval":
        return Interval(math.sqrt(self.value), math.sqrt(self.lower), math.sqrt(self.upper))


def statistic_of(sample: Sample, statistic: Statistic) -> Interval:
    values, errors = _known(sample.value), _known(_errors(sample))
    if statistic == "coverage":
        judged = np.isfinite(sample.std_error + sample.value)
        return share(np.abs(_errors(sample)[judged]) <= NORMAL_95 * sample.std_error[judged])
    if statistic == "mape":
        with np.errstate(divide="ignore", invalid="ignore"):
            return positive_mean(_known(100 * np.abs(_errors(sample) / sample.truth)))
    if statistic in ("mse", "rmse"):
        mean_square = positive_mean(errors**2)
        return mean_square if statistic == "mse" else mean_square.root()
    if statistic in ("median", "median_error"):
        return median(values if statistic == "median" else np.abs(errors))
    return share(values > 0) if statistic == "share" else mean(errors if statistic == "bias" else values)


def mean(values: Floats) -> Interval:
    """By Student's t."""
    if len(values) < 2:
        return Interval(float(values[0]) if len(values) else math.nan)
    centre = float(values.mean())
    reach = float(special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))
    return Interval(centre, centre - reach, centre + reach)


def positive_mean(values: Floats) -> Interval:
    """The same on a logarithmic scale, which suits the skew of squared errors."""
    plain = mean(values)
    if not plain.value > 0:
        return plain
    factor = math.exp((plain.upper - plain.value) / plain.value)
    return Interval(plain.value, plain.value / factor, plain.value * factor)


def median(values: Floats) -> Interval:
    """Between order statistics, whatever the distribution. Fewer than 6 values give no interval."""
    if not (count := len(values)):
        return Interval()
    ordered = np.sort(values)
    below = int(np.searchsorted(special.bdtr(np.arange(count), count, 0.5), 0.025, side="right"))
    edges = (float(ordered[below - 1]), float(ordered[count - below])) if below else ()
    return Interval(float(np.median(ordered)), *edges)


def share(happened: Flags) -> Interval:
    """Wilson's interval."""
    if not (count := len(happened)):
        return Interval()
    found, weight = float(happened.mean()), NORMAL_95**2 / count
    centre = (found + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * found * (1 - found) + weight**2 / 4) / (1 + weight)
    return Interval(found, max(centre - reach, 0.0), min(centre + reach, 1.0))


def paired_difference(first: Sample, second: Sample) -> Interval:
    """In the ranking statistic, first minus second, over the runs in which both gave a value."""
    both = np.isfinite(first.value) & np.isfinite(second.value)
    if first.kind in ("gain", "loss") or not both.any():
        return mean(first.value[both] - second.value[both])
    squares = [np.clip(_errors(sample)[both], -LARGEST, LARGEST) ** 2 for sample in (first, second)]
    # √A − √B = (A − B) / (√A + √B), where A − B is a mean over pairs of runs.
    total = sum(math.sqrt(square.mean()) for square in squares)
    return mean(squares[0] - squares[1]).times(1 / total if total else 0)


def share_worse(first: Sample, second: Sample) -> Interval:
    """Of the runs in which the two differ."""
    excess = second.value - first.value if first.kind == "gain" else np.abs(_errors(first)) - np.abs(_errors(second))
    return share(excess[np.isfinite(excess) & (excess != 0)] > 0)


def is_clearly_worse(first: Sample, second: Sample) -> bool:
    """By the paired difference. Where a few runs dwarf the rest that shows nothing, and the count of runs decides."""
    difference = paired_difference(first, second)
    if first.kind == "gain":
        return difference.upper < 0
    squares = _known(_errors(first)) ** 2
    is_dominated = len(squares) >= 20 and squares.max() > DOMINANT_SHARE * squares.sum()
    return difference.lower > 0 or bool(
        is_dominated and difference.value > 0 and share_worse(first, second).lower > 0.5
    )


def loss(sample: Sample) -> float:
    """The ranking statistic, turned so that less is better. A sample without one comes last."""
    value = statistic_of(sample, STATISTICS[sample.kind][0]).value
    return math.inf if math.isnan(value) else -value if sample.kind == "gain" else value


def _errors(sample: Sample) -> Floats:
    return sample.value - sample.truth if sample.kind == "estimate" else sample.value


def _known(values: Floats) -> Floats:
    return np.clip(values[np.isfinite(values)], -LARGEST, LARGEST)
