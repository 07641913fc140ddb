"""The README's table: public calls against their fastest peers, at a usual size and a large one.

Each row tries every peer and setting that it lists, checks that each gives our answer, and keeps the fastest. A peer's
fit gives the estimates alone, where ours also gives their standard errors.
"""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import particles
from arch import arch_model
from dynamax.linear_gaussian_ssm import lgssm_smoother
from dynamax.linear_gaussian_ssm.inference import make_lgssm_params
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter
from particles.collectors import Moments
from statsforecast.models import ARIMA
from statsmodels.tsa.api import SARIMAX, VAR, UnobservedComponents
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE

import kalmanac
from benchmarks.timing import duration
from benchmarks.volatility_risk import real_returns
from estimation import autoregression, nonlinear, statespace, tracking, volatility
from estimation.analyses.statespace import components
from estimation.analyses.statespace.models import StateSpaceMatrices
from estimation.core.arrays import Floats
from tests.estimation.autoregression.references import random_model
from tests.estimation.nonlinear import references as vehicle
from tests.estimation.statespace.references import random_matrices, statsmodels_peer
from tests.estimation.tracking import references as tracks

AIM = 10
MOST_RUNS, ENOUGH_SECONDS, LONG_RUN_SECONDS = 20, 0.5, 5.0  # for each side
Orders = tuple[int, int, int]


class Contest(NamedTuple):
    ours: Callable[[], Any]
    peers: Mapping[str, Callable[[], Any]]
    agree: Callable[[Any, Any], bool]  # our answer and a peer's


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print("| Work | Rows | Kalmanac | Fastest peer | Ratio | Rows | Kalmanac | Fastest peer | Ratio |")
    print("|---" * 9 + "|")
    for title, contest_of, *sizes in ROWS:
        with warnings.catch_warnings(action="ignore"):  # the peers' own
            cells = [f"{rows:,} | {_result(contest_of(rows))}" for rows in sizes]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def _result(contest: Contest) -> str:
    """The sides take turns, and each one's least processor time counts.

    A first run may load or compile code, so only a long one is not repeated.
    """
    contest.ours()
    works = {"ours": contest.ours, **contest.peers}
    times: dict[str, list[float]] = {name: [] for name in works}
    answers = {}
    for turn in range(MOST_RUNS):
        for name, work in works.items():
            if sum(times[name]) < (ENOUGH_SECONDS if turn > 1 else LONG_RUN_SECONDS):
                start = time.process_time()
                answers[name] = work()
                times[name].append(time.process_time() - start)
    for name in contest.peers:
        assert contest.agree(answers["ours"], answers[name]), f"{name} gives another answer"
    ours, (theirs, peer) = min(times["ours"]), min((min(times[name]), name) for name in contest.peers)
    ratio = f"{theirs / ours:.{int(theirs < AIM * ours)}f}×"
    return f"{duration(ours)} | {peer}, {duration(theirs)} | {ratio if theirs >= AIM * ours else f'**{ratio}**'}"


def _within(tolerance: float) -> Callable[[Any, Any], bool]:
    return lambda ours, theirs: bool(np.allclose(ours, theirs, rtol=0, atol=tolerance))


def _compiled(function: Callable[[Any], Any], observations: Floats) -> Callable[[], Any]:
    """JAX compiles each model and size anew, and that time does not count."""
    values = jax.numpy.array(observations)
    ready = jax.jit(function).lower(values).compile()
    return lambda: jax.block_until_ready(ready(values))


def _garch(model: Any, distribution: Any, options: dict[str, Any], rows: int) -> Contest:
    """The last returns of three markets, one after another, or one simulated series where those are too short."""
    series = [returns[-rows:] for returns in real_returns().values() if len(returns) >= rows]
    if not series:
        series = [volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), rows, seed=0).samples.real]

    def peer(returns: Floats) -> float:
        found = arch_model(returns, **options).fit(disp="off", backcast=returns.var())
        return float(found.loglikelihood)

    return Contest(
        lambda: [volatility.fit(returns, model, distribution).log_likelihood for returns in series],
        {"arch": lambda: [peer(returns) for returns in series]},
        _within(0.1),
    )


def _structural(period: int, missing: float, rows: int) -> Contest:
    """statsmodels stops short of the peak, so its estimates need only be nearly as likely as ours."""
    matrices = StateSpaceMatrices(**components.structural(True, [period]))
    model = matrices.build(1, [])
    truth = model.at(dict(zip(model.parameters, (1, 0.2, 0.001, 0.05), strict=True)))
    values = statespace.simulate(truth, rows, seed=0).observations[:, 0]
    values = np.where(np.random.default_rng(0).random(rows) < missing, np.nan, values)

    def peer(is_univariate: bool) -> Any:
        theirs = UnobservedComponents(values, "lltrend", seasonal=period)
        theirs.ssm.filter_univariate = is_univariate
        return theirs.fit(disp=False, return_params=True)

    def agree(ours: statespace.Fit, theirs: Floats) -> bool:
        height = statespace.log_likelihood(model.at(dict(zip(model.parameters, theirs, strict=True))), values)
        return -1e-6 < ours.log_likelihood - height < 2

    peers = {"statsmodels": partial(peer, False), "statsmodels (univariate)": partial(peer, True)}
    return Contest(lambda: statespace.fit(matrices.build(1, []), values), peers, agree)


def _arima_series(plain: Orders, seasonal: Orders, rows: int) -> tuple[StateSpaceMatrices, Floats]:
    matrices = StateSpaceMatrices(**components.arima(components.Orders(plain, seasonal, 12, False)))
    model = matrices.build(1, [])
    truth = {"ar1": 0.7, "ma1": -0.3, "seasonal_ma1": -0.6, "mean": 1, "innovation_variance": 1}
    drawn = statespace.simulate(model.at({name: truth[name] for name in model.parameters}), rows, seed=0)
    return matrices, drawn.observations[:, 0]


def _arima(plain: Orders, seasonal: Orders, rows: int) -> Contest:
    matrices, values = _arima_series(plain, seasonal, rows)
    count, period = sum(plain[::2] + seasonal[::2]), 12 if any(seasonal) else 0

    def statsforecast(method: str) -> list[float]:
        found = ARIMA(plain, max(period, 1), seasonal, method=method).fit(values)
        return list(found.model_["coef"].values())[:count]

    def statsmodels(has_chandrasekhar: bool) -> Any:
        orders = {"order": plain, "seasonal_order": (*seasonal, period), "trend": "n" if plain[1] else "c"}
        theirs = SARIMAX(values, **orders, simple_differencing=True, concentrate_scale=True)
        theirs.ssm.filter_chandrasekhar = has_chandrasekhar
        return theirs.fit(disp=False, return_params=True)[-count:]

    peers = {
        "statsforecast": partial(statsforecast, "CSS-ML"),
        "statsforecast (ML)": partial(statsforecast, "ML"),
        "statsmodels": partial(statsmodels, False),
        "statsmodels (Chandrasekhar)": partial(statsmodels, True),
    }
    return Contest(
        lambda: list(statespace.fit(matrices.build(1, []), values).values.values())[:count], peers, _within(0.05)
    )


def _arma_job(rows: int) -> Contest:
    """Ours also reads the data, climbs from four starts, smooths, and tests the residuals."""
    values, settings = _arima_series((1, 0, 1), (0, 0, 0), rows)[1], {"model": "arma", "horizon": 12}

    def ours() -> Any:
        return kalmanac.run("state-space", {"y": values}, settings=settings).tables["forecast"]["forecast_upper"]

    def peer() -> Any:
        return ARIMA((1, 0, 1)).forecast(values, 12, level=[95])["hi-95"]

    return Contest(ours, {"statsforecast": peer}, _within(0.05))


def _autoregression(rows: int) -> Contest:
    samples = autoregression.simulate(random_model(4, 2, seed=0), rows, seed=0).samples
    return Contest(
        lambda: autoregression.fit(samples, "least-squares", order=2).model.coefficients,
        {"statsmodels": lambda: VAR(samples - samples.mean(axis=0)).fit(2, trend="n").coefs},
        _within(1e-8),
    )


def _smoother(rows: int) -> Contest:
    model = statespace.Model(**random_matrices(0, states=4, channels=2))
    observations = statespace.simulate(model, rows, seed=0).observations

    def statsmodels(is_univariate: bool) -> Callable[[], Any]:
        peer = statsmodels_peer(model, observations)
        peer.filter_univariate = is_univariate
        return lambda: peer.smooth(smoother_output=SMOOTHER_STATE).smoothed_state.T

    names = "start_mean", "start_covariance", "transition", "state_noise", "observation", "observation_noise"
    biases = {"dynamics_bias": model["state_intercept"], "emissions_bias": model["observation_intercept"]}
    parameters = make_lgssm_params(*(jax.numpy.array(model[name]) for name in names), **biases)
    peers = {
        "statsmodels": statsmodels(False),
        "statsmodels (univariate)": statsmodels(True),
        "dynamax": _compiled(lambda values: lgssm_smoother(parameters, values).smoothed_means, observations),
    }
    return Contest(
        lambda: statespace.smooth_states(model, observations, covariances=False).smoothed.mean, peers, _within(1e-6)
    )


def _vehicle(rows: int) -> tuple[nonlinear.Model, Floats]:
    """Four states, seen by range and bearing."""
    model = nonlinear.Model(vehicle.VEHICLE)
    return model, np.column_stack(list(nonlinear.simulate(model, rows).observations.values()))


def _unscented(rows: int) -> Contest:
    model, observations = _vehicle(rows)
    parameters = ParamsNLGSSM(
        initial_mean=jax.numpy.array(vehicle.START),
        initial_covariance=jax.numpy.diag(vehicle.START_SPREAD**2),
        dynamics_function=partial(vehicle.moved, library=jax.numpy),
        dynamics_covariance=jax.numpy.diag(vehicle.STATE_NOISE**2),
        emission_function=partial(vehicle.seen, library=jax.numpy),
        emission_covariance=jax.numpy.diag(vehicle.SENSOR_NOISE**2),
    )
    fields, points = ["filtered_means", "filtered_covariances"], UKFHyperParams(alpha=1.0, beta=2, kappa=0)
    peer = _compiled(lambda y: unscented_kalman_filter(parameters, y, points, output_fields=fields), observations)
    return Contest(
        lambda: nonlinear.filter_states(model, observations, method="ukf").filtered.mean,
        {"dynamax": lambda: peer().filtered_means},
        _within(1e-3),
    )


def _particles(rows: int) -> Contest:
    """Their log-likelihoods differ by chance."""
    model, observations = _vehicle(rows)

    def peer() -> Any:
        found = particles.SMC(vehicle.VehicleParticles(observations), N=1_000, collect=[Moments()])
        found.run()
        return found.logLt

    return Contest(
        lambda: nonlinear.filter_states(model, observations, method="pf", particles=1_000).log_likelihood,
        {"particles": peer},
        _within(0.5 * rows**0.5),
    )


def _imm(rows: int) -> Contest:
    truth, values = tracks.singer_track(np.arange(rows), 1.0, 0.05, [10, 5], seed=0)
    tuning = tracking.Tuning(
        position_noise=10,
        velocity_noise=5,
        timing_jitter=0,
        process_noise=1,
        time_constant=20,
        manoeuvre_noise=4,
        manoeuvre_start=0.05,
        manoeuvre_end=0.05,
    )
    modes = [tracks.dynamics("cv", 1.0, 1.0), tracks.dynamics("singer", 1.0, 4.0)]
    switching = np.array([[0.95, 0.05], [0.05, 0.95]])

    def ours() -> Floats:
        measurements = tracking.Measurements(np.arange(rows), values[:, :2], values[:, 2:])
        method = tracking.Method(name="imm")
        return tracking.estimate_track(
            measurements, method, tuning, smooth=False, gate=None, start=truth[0]
        ).filtered.means[1:]

    def peer() -> Any:
        return tracks.filterpy_imm(values, truth[0], [100.0, 100.0, 25.0, 25.0], modes, switching)[0]

    return Contest(ours, {"filterpy": peer}, _within(1e-5))


ROWS: tuple[tuple[str, Callable[[int], Contest], int, int], ...] = (
    ("Fit GARCH", partial(_garch, "garch", "normal", {}), 2_000, 100_000),
    ("Fit GJR-GARCH with Student's t", partial(_garch, "gjr", "t", {"o": 1, "dist": "t"}), 2_000, 8_000),
    ("Fit a trend and a season of 12", partial(_structural, 12, 0.0), 240, 2_400),
    ("The same, with 2% of the rows missing", partial(_structural, 12, 0.02), 240, 2_400),
    ("Fit a trend and a season of 52", partial(_structural, 52, 0.0), 260, 1_000),
    ("Fit ARMA(1,1)", partial(_arima, (1, 0, 1), (0, 0, 0)), 240, 10_000),
    ("Fit ARIMA(0,1,1)(0,1,1)[12]", partial(_arima, (0, 1, 1), (0, 1, 1)), 240, 2_400),
    ("A whole ARMA job, against a bare forecast", _arma_job, 240, 10_000),
    ("Fit a VAR(2) of 4 channels", _autoregression, 2_000, 100_000),
    ("Smooth 4 states", _smoother, 1_000, 100_000),
    ("Unscented filter of typed equations", _unscented, 1_000, 10_000),
    ("Particle filter, 1,000 particles", _particles, 500, 5_000),
    ("IMM tracker, 2 modes", _imm, 1_000, 5_000),
)
