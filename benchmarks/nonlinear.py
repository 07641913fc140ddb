"""Typed equations against filterpy, dynamax and particles, by the public calls. Each pair is first shown to agree."""

from functools import partial
from typing import Any

import jax
import numpy as np
import particles
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter
from particles.collectors import Moments

from benchmarks.timing import best_in_turns, best_seconds, duration, print_ratio, verdict
from estimation import nonlinear
from estimation.analyses import run, simulate
from estimation.analyses.nonlinear.ready_models import PENDULUM
from estimation.analyses.studies.building import design_study
from estimation.analyses.studies.running import run_study
from estimation.core.arrays import Floats
from tests.estimation.nonlinear import references

ROWS, RUNS = 1_000, 100
MODEL = nonlinear.Model(references.VEHICLE)


def main() -> None:
    observations = np.column_stack(list(nonlinear.simulate(MODEL, ROWS).observations.values()))
    _unscented(observations)
    _particles(observations)
    _pendulum()


def _unscented(observations: Floats) -> None:
    ours = partial(nonlinear.filter_states, MODEL, observations, method="ukf")
    peer = partial(references.filterpy_ukf, observations)
    np.testing.assert_allclose(ours().filtered.mean, peer()[1], atol=1e-8)
    print_ratio(f"UKF on {ROWS:,} rows", best_seconds(ours, 50), "filterpy", best_seconds(peer), target=100)

    jax.config.update("jax_enable_x64", True)
    model = ParamsNLGSSM(
        initial_mean=jax.numpy.array(references.START),
        initial_covariance=jax.numpy.diag(references.START_SPREAD**2),
        dynamics_function=partial(references.moved, library=jax.numpy),
        dynamics_covariance=jax.numpy.diag(references.STATE_NOISE**2),
        emission_function=partial(references.seen, library=jax.numpy),
        emission_covariance=jax.numpy.diag(references.SENSOR_NOISE**2),
    )
    fields, points = ["filtered_means", "filtered_covariances"], UKFHyperParams(alpha=1.0, beta=2, kappa=0)
    compiled = jax.jit(lambda values: unscented_kalman_filter(model, values, points, output_fields=fields))
    values = jax.numpy.array(observations)
    np.testing.assert_allclose(ours().filtered.mean, compiled(values).filtered_means, atol=1e-3)
    own, other = best_in_turns(ours, lambda: jax.block_until_ready(compiled(values)))
    print_ratio("The same", own, "dynamax (compiled, float64)", other, target=3)


def _particles(observations: Floats) -> None:
    def peer() -> Any:
        found = particles.SMC(references.VehicleParticles(observations), N=1_000, collect=[Moments()])
        found.run()
        return found

    ours = partial(nonlinear.filter_states, MODEL, observations, method="pf", particles=1_000)
    np.testing.assert_allclose(ours().log_likelihood, peer().logLt, atol=15)
    own, other = best_in_turns(ours, peer)
    print_ratio("1,000 particles", own, "particles", other, target=3)


def _pendulum() -> None:
    settings, times = {"equations": PENDULUM.equations}, []
    for seed in range(10):
        data = simulate("pendulum", settings={"length": ROWS}, seed=seed)
        times.append(best_seconds(partial(run, "nonlinear", data, settings=settings), 1))
    usual = float(np.median(times))
    print(f"  A whole job on {ROWS:,} rows: {duration(usual)} ({verdict(usual < 1)}), at most {duration(max(times))}")
    for length in (500, ROWS):
        design = design_study(
            "pendulum",
            scenario_settings={"length": length},
            methods=["auto"],
            settings={},
            sweep=None,
            runs=RUNS,
            seed=1,
        )
        found = run_study(design).tables["statistics"]
        for measure, statistic in (("coverage", "mean"), ("g", "coverage"), ("q", "coverage")):
            share = found.filter(measure=measure, statistic=statistic)["value"].item()
            subject = "the states" if measure == "coverage" else measure
            print(
                f"  On {length:,} rows, 95% intervals of {subject} cover {share:.1%} ({verdict(0.92 <= share <= 0.98)})"
            )
