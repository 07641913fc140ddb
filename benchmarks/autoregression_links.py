"""False and missed links of the default on known networks, beside Granger's test in statsmodels."""

import time
from collections.abc import Sequence

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.timing import verdict
from estimation.analyses.autoregression.coefficients import at_order
from estimation.analyses.autoregression.inputs import AutoregressionSettings
from estimation.autoregression import Model, fit, granger_tests, recover, simulate
from estimation.autoregression.granger import signal_doubt
from estimation.autoregression.model import stationary_covariance
from estimation.core.arrays import Flags, Floats
from estimation.core.diagnostics import NORMAL_95

RUNS = 100
FIRST_SEED = 1_000  # lower seeds served to design the rule
LENGTH = 2_000
LEVEL = AutoregressionSettings().link_level
ROOT_2 = 2**0.5


def network(*weights: tuple[int, int, int, float]) -> Model:
    """Each weight has its source, its target and its lag, all from 1."""
    channels, order = max(max(weight[:2]) for weight in weights), max(weight[2] for weight in weights)
    coefficients = np.zeros((order, channels, channels))
    for source, target, lag, value in weights:
        coefficients[lag - 1, target - 1, source - 1] = value
    return Model(coefficients)


# fmt: off
NETWORKS = {
    # Biological Cybernetics 84, 2001, example 3. The choice of noise and the tests were designed on this one alone.
    "Baccalá and Sameshima": network(
        (1, 1, 1, 0.95 * ROOT_2), (1, 1, 2, -0.9025), (1, 2, 2, 0.5), (1, 3, 3, -0.4), (1, 4, 2, -0.5),
        (4, 4, 1, ROOT_2 / 4), (5, 4, 1, ROOT_2 / 4), (4, 5, 1, -ROOT_2 / 4), (5, 5, 1, ROOT_2 / 4),
    ),
    # Its link from 5 to 3 is very weak. The bands' allowance for unseen noise was added after a look at this one.
    "A web of five, with feedback": network(
        (1, 1, 1, 0.6), (2, 1, 2, 0.65), (2, 2, 1, 0.5), (2, 2, 2, -0.3), (3, 2, 4, -0.3), (4, 2, 1, 0.6),
        (3, 3, 1, 0.8), (3, 3, 2, -0.7), (5, 3, 3, -0.1), (4, 4, 1, 0.5), (3, 4, 2, 0.9), (5, 4, 2, 0.4),
        (5, 5, 1, 0.7), (5, 5, 2, -0.5), (3, 5, 1, -0.2),
    ),
    "A chain of four, and a bystander": network(
        (1, 1, 1, 1.2), (1, 1, 2, -0.8), (1, 2, 1, 0.5), (2, 2, 1, 0.4), (2, 3, 2, -0.5), (3, 3, 1, 0.5),
        (3, 3, 2, -0.4), (3, 4, 1, 0.5), (5, 5, 1, 0.8),
    ),
    # Written down after the rules were fixed, and run once.
    "A ring of three that drives two more": network(
        (1, 1, 1, 0.9), (1, 1, 2, -0.6), (3, 1, 1, 0.25), (2, 2, 1, -0.3), (2, 2, 2, -0.5), (1, 2, 2, 0.4),
        (3, 3, 1, 0.6), (2, 3, 1, -0.35), (4, 4, 1, 1.1), (4, 4, 2, -0.5), (2, 4, 3, 0.3), (5, 5, 1, 0.3),
        (4, 5, 1, 0.3), (3, 5, 2, -0.3),
    ),
}
# fmt: on


def with_noise(clean: Model, decibels: float | None) -> Model:
    power = np.diag(stationary_covariance(clean))[: clean.channels]
    return Model(clean.coefficients, 1.0, 0.0 if decibels is None else power / 10 ** (decibels / 10))


def main() -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + RUNS)
    for channels, length in ((8, 200), (4, 1_000)):
        print(f"  {channels} independent channels of {length:,} rows")
        judge(Model(np.diag(np.linspace(0.3, 0.9, channels))), length, seeds, None)
    for name, clean in NETWORKS.items():
        for decibels, targets in ((None, (0.3, 0.05)), (10, (0.5, 0.1))):
            print(f"  {name}, {f'{decibels} dB' if decibels else 'clean'}")
            judge(with_noise(clean, decibels), LENGTH, seeds, targets)


def judge(truth: Model, length: int, seeds: Sequence[int], targets: tuple[float, float] | None) -> None:
    is_link = truth.coefficients.any(axis=0) & ~np.eye(truth.channels, dtype=np.bool_)
    ours, theirs, covered, right_order, seconds = [], [], [], [], 0.0
    for seed in seeds:
        run, start = simulate(truth, length, seed=seed), time.process_time()
        found = fit(run.samples)
        ours.append(granger_tests(found).adjusted_p_values < LEVEL)
        seconds += time.process_time() - start
        theirs.append(_by_statsmodels(run.samples))
        order, signal = found.model.order, recover(found.model, run.samples)
        errors = found.model.coefficients - at_order(truth.coefficients, order)[:order]
        reach = NORMAL_95 * np.sqrt(signal.signal_variance + signal_doubt(found))
        inside = (
            np.abs(errors) <= NORMAL_95 * found.std_errors.coefficients,
            np.abs(signal.signal - run.signal) <= reach,
        )
        covered.append([flags.mean() for flags in inside])
        right_order.append(order == truth.order)
    for label, claims in (("Kalmanac", np.array(ours)), ("statsmodels", np.array(theirs))):
        false, missed = ((wrong.sum(axis=(1, 2))) for wrong in (claims & ~is_link, ~claims & is_link))
        is_met = false.mean() <= targets[0] and missed.mean() <= targets[1] if targets else np.mean(false > 0) <= 0.07
        figures = (
            f"{false.mean():.2f} false, {missed.mean():.2f} missed, a false link in {np.mean(false > 0):.0%} of runs"
        )
        print(f"    {label:<12}{figures}" + f" ({verdict(bool(is_met))})" * (label == "Kalmanac"))
    coefficients, signals = np.mean(covered, axis=0)
    print(
        f"    The bands cover {coefficients:.1%} of coefficients and {signals:.1%} of the signal. "
        f"The order is right in {np.mean(right_order):.0%}. {seconds / len(seeds):.2f} s a run.",
        flush=True,
    )


def _by_statsmodels(samples: Floats) -> Flags:
    """At the order that BIC chooses, and the same level with Bonferroni's correction."""
    channels = samples.shape[1]
    model = VAR(samples)
    fitted = model.fit(max(model.select_order(8).bic, 1))
    claims = np.zeros((channels, channels), np.bool_)
    for target, source in np.argwhere(~np.eye(channels, dtype=np.bool_)).tolist():
        claims[target, source] = fitted.test_causality(target, source).pvalue < LEVEL / (channels * (channels - 1))
    return claims
