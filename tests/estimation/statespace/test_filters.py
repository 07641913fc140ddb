from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimation import InputError, NumericalError
from estimation.statespace import Model, filter_states, forecast, kalman, log_likelihood, simulate, smooth_states
from tests.estimation.statespace.references import (
    by_conditioning,
    example_1,
    papers_filter,
    random_matrices,
    statsmodels_peer,
    with_gaps,
)

ROWS = 40
METHODS = ("ud", "conventional")
REGRESSORS = np.random.default_rng(1).standard_normal((ROWS, 2))


def close(ours, theirs, tolerance=1e-8):
    assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def by_row(array):
    return np.moveaxis(array, -1, 0)


@pytest.mark.filterwarnings("ignore:The univariate filtering approach")
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("start", ["known", "stationary", "diffuse"])
@pytest.mark.parametrize(("states", "channels"), [(1, 1), (4, 2), (2, 3), (9, 9)])
def test_likelihood_and_states_equal_statsmodels(states, channels, start, varying, gaps):
    matrices = random_matrices(3, states, channels, 2, rows=ROWS if varying else None)
    model = Model(**matrices | ({"start_mean": 0} if start == "diffuse" else {}), start=start)
    observations = simulate(model, ROWS, REGRESSORS, seed=0).observations
    observations = with_gaps(observations) if gaps else observations
    peer = statsmodels_peer(model, observations, REGRESSORS, tolerance=0).smooth()
    ours = smooth_states(model, observations, REGRESSORS, lag_covariances=True)
    proper = peer.nobs_diffuse

    for result in (ours, *(filter_states(model, observations, REGRESSORS, method=method) for method in METHODS)):
        close(result.log_likelihood, peer.llf)
        close(result.filtered.mean, peer.filtered_state.T)
        close(result.predicted.mean, peer.predicted_state.T[:-1])
        close(result.filtered.covariance[proper:], by_row(peer.filtered_state_cov)[proper:])
        close(result.predicted.covariance[proper:], by_row(peer.predicted_state_cov)[proper:-1])
        close(result.filtered.signal_variance[proper:], ours.filtered.signal_variance[proper:])
        close(result.filtered.signal, ours.filtered.signal)
        close(result.residuals, ours.residuals)
    # With matrices that vary, statsmodels' diffuse rows differ from its own limit, which the next test checks.
    close(ours.smoothed.mean[proper * varying :], peer.smoothed_state.T[proper * varying :])
    close(ours.smoothed.covariance[proper:], by_row(peer.smoothed_state_cov)[proper:])
    close(ours.lag_covariance[proper:], by_row(peer.smoothed_state_autocov)[proper:-1])
    if not gaps:
        close(ours.residuals[proper:], peer.standardized_forecasts_error.T[proper:])


def test_diffuse_rows_of_a_varying_model_equal_statsmodels_with_a_wide_start():
    matrices = random_matrices(3, 2, 3, rows=ROWS)
    observations = with_gaps(simulate(Model(**matrices), ROWS, seed=0).observations)
    wide = statsmodels_peer(Model(**matrices | {"start_covariance": 1e8}), observations).smooth()
    close(smooth_states(Model(**matrices, start="diffuse"), observations).smoothed.mean, wide.smoothed_state.T, 1e-4)


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize("varying", [False, True])
def test_correlated_noises_and_feedback_with_gaps_equal_direct_conditioning(varying, pairwise):
    model = Model(**random_matrices(5, 3, 2, 2, correlated=True, pairwise=pairwise, rows=ROWS if varying else None))
    observations = with_gaps(simulate(model, ROWS, REGRESSORS, seed=0).observations)
    likelihood, means, joint = by_conditioning(model, observations, REGRESSORS)
    ours = smooth_states(model, observations, REGRESSORS, lag_covariances=True)
    rows = np.arange(ROWS)
    close([log_likelihood(model, observations, REGRESSORS, method=method) for method in METHODS], likelihood)
    close(ours.smoothed.mean, means)
    close(ours.smoothed.covariance, joint[rows, rows])
    close(ours.lag_covariance, joint[rows[1:], rows[:-1]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["regression", "feedback"])
def test_filters_equal_the_papers_algorithms_as_printed(kind, method):
    regressors = REGRESSORS if kind == "regression" else None
    matrices = random_matrices(7, 3, 2, 2 * (kind == "regression"), correlated=True, pairwise=kind == "feedback")
    model = Model(**matrices | {"state_intercept": None, "observation_intercept": None})
    observations = simulate(model, ROWS, regressors, seed=0).observations
    drive = regressors if kind == "regression" else np.vstack([[0, 0], observations[:-1]])
    means, covariances = papers_filter(model, observations, drive, model[f"state_{kind}"], model[f"observation_{kind}"])
    ours = filter_states(model, observations, regressors, method=method).filtered
    close(ours.mean, means)
    close(ours.covariance, covariances)


def test_a_diffuse_start_is_the_limit_of_a_wide_one():
    matrices = random_matrices(2, 4, 1, correlated=True)
    observations = with_gaps(simulate(Model(**matrices), ROWS, seed=0).observations)
    exact = smooth_states(Model(**matrices, start="diffuse"), observations, lag_covariances=True)
    wide = smooth_states(Model(**matrices | {"start_covariance": 1e18}), observations, lag_covariances=True)
    close(exact.log_likelihood, wide.log_likelihood + 2 * np.log(1e18))
    close(exact.smoothed.mean, wide.smoothed.mean, 1e-6)
    close(exact.smoothed.covariance, wide.smoothed.covariance, 1e-6)
    close(exact.lag_covariance, wide.lag_covariance, 1e-6)
    assert (np.isinf(exact.filtered.variance) == (wide.filtered.variance > 1e9)).all()
    assert np.isnan(exact.residuals).sum() == np.isnan(observations).sum() + 4


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_a_diffuse_regression_is_least_squares_whatever_the_units(unit):
    late = np.arange(ROWS) >= 30
    design = np.column_stack([np.ones(ROWS), np.repeat(REGRESSORS[::2, 0], 2), late])
    observed = design @ [1, 2, 3] + REGRESSORS[:, 1]
    units = np.array([1, unit, 1, 1])
    never = np.column_stack([design, np.zeros(ROWS)]) * units
    result = smooth_states(Model(transition=np.eye(4), observation=never[:, None], observation_noise=1), observed)
    close((result.smoothed.mean * units)[:, :3], np.tile(np.linalg.lstsq(design, observed)[0], (ROWS, 1)))
    close((result.smoothed.variance[0] * units**2)[:3], np.diag(np.linalg.inv(design.T @ design)))
    assert np.isinf(result.smoothed.variance[:, 3]).all()
    assert np.isfinite(result.smoothed.signal_variance).all()
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [0, 2, 30]


def test_no_measurement_noise_and_a_singular_state_noise():
    loading = np.array([1, 0.6, -0.2])
    arma = Model(
        transition=[[0.5, 1, 0], [0.2, 0, 1], [0, 0, 0]],
        observation=[1, 0, 0],
        state_noise=np.outer(loading, loading),
        start="stationary",
    )
    observations = with_gaps(simulate(arma, 400, seed=0).observations)
    observations[100:] = simulate(arma, 300, seed=1).observations
    ours, peer = smooth_states(arma, observations), statsmodels_peer(arma, observations, tolerance=0).smooth()
    close(ours.log_likelihood, peer.llf)
    close(ours.smoothed.mean, peer.smoothed_state.T)
    close(ours.smoothed.covariance, by_row(peer.smoothed_state_cov))
    assert (ours.smoothed.variance >= 0).all()


def test_the_shortcut_and_the_stretches_change_nothing(monkeypatch):
    model = Model(**random_matrices(4, 4, 2, correlated=True), start="diffuse")
    observations = simulate(model, 2000, seed=0).observations
    observations[500, 0] = observations[900:1300, 1] = observations[1500:1510] = np.nan
    plain = smooth_states(model, observations, steady_state=False, lag_covariances=True)
    monkeypatch.setattr(kalman, "LONGEST_STRETCH", 333)
    shares = []
    quick = smooth_states(model, observations, lag_covariances=True, progress=shares.append)
    close(quick.log_likelihood, plain.log_likelihood, 1e-13)
    close(quick.smoothed.mean, plain.smoothed.mean, 1e-11)
    close(quick.smoothed.covariance, plain.smoothed.covariance, 1e-11)
    close(quick.lag_covariance, plain.lag_covariance, 1e-11)
    assert len(shares) == 14
    assert shares == sorted(shares)


@pytest.mark.parametrize(("states", "channels"), [(1, 1), (4, 2), (4, 4), (7, 2)])
def test_nor_does_the_shortcut_change_a_likelihood_alone(states, channels):
    model = Model(**random_matrices(5, states, channels, 2, correlated=True))
    regressors = np.random.default_rng(0).standard_normal((2000, 2))
    observations = simulate(model, 2000, regressors, seed=0).observations
    observations[500, 0] = observations[900:1300, -1] = observations[1500:1510] = np.nan
    plain = log_likelihood(model, observations, regressors, steady_state=False)
    close(log_likelihood(model, observations, regressors), plain, 1e-13)


def test_an_overflow_in_the_steady_state_names_its_row():
    model = Model(transition=0.5, observation=1, state_noise=1e-200, observation_noise=1e-200)
    with pytest.raises(NumericalError, match="row 301"):
        log_likelihood(model, np.append(np.zeros(300), [1e60, 0]))


@pytest.mark.parametrize("delta", [1e-4, 1e-8, 1e-10])
def test_the_smoother_stays_accurate_where_the_conventional_filter_cannot(delta):
    model, rows = example_1(3, delta), 12
    observations = simulate(model, rows, seed=0).observations
    exact = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])
    with localcontext(prec=80):
        # All rows' states as one vector, conditioned on one observation after another.
        transition, mean = exact(model["transition"]), exact(np.zeros(4))
        joint = exact(model["start_covariance"])
        for k in range(rows):
            for design, value in zip(exact(model["observation"]), exact(observations[k]), strict=True):
                cross = joint[:, -4:] @ design
                gain = cross / (design @ cross[-4:] + Decimal(model["observation_noise"][0, 0]))
                mean, joint = mean + gain * (value - design @ mean[-4:]), joint - np.outer(gain, cross)
            ahead = transition @ joint[-4:]
            corner = ahead[:, -4:] @ transition.T + exact(model["state_noise"])
            mean, joint = np.append(mean, transition @ mean[-4:]), np.block([[joint, ahead.T], [ahead, corner]])
    mean, variance = (values[:-4].astype(float).reshape(rows, 4) for values in (mean, np.diag(joint)))
    ours = smooth_states(model, observations).smoothed
    assert (np.abs(ours.mean - mean) < 1e-3 * np.sqrt(variance)).all()
    assert_allclose(ours.variance, variance, rtol=1e-4)
    if delta < 1e-7:
        with pytest.raises(NumericalError, match="conventional"):
            log_likelihood(model, observations, method="conventional")


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_other_units_give_the_same_answer(unit):
    def level(unit):
        return Model(transition=1, observation=1, state_noise=unit**2, observation_noise=3 * unit**2)

    observations = simulate(level(1), 200, seed=0).observations
    plain, scaled = smooth_states(level(1), observations), smooth_states(level(unit), (observations + 1e4) * unit)
    close(scaled.smoothed.mean / unit - 1e4, plain.smoothed.mean)
    close(scaled.smoothed.variance / unit**2, plain.smoothed.variance)


def test_forecasts_equal_statsmodels_and_direct_conditioning():
    model = Model(**random_matrices(3, 3, 2, 2, rows=ROWS))
    observations = simulate(model, ROWS, REGRESSORS, seed=0).observations
    observations[-5:] = np.nan
    ours = forecast(model, observations[:-5], 5, REGRESSORS, coverage=0.9)
    peer = statsmodels_peer(model, observations, REGRESSORS).filter()
    close(ours.mean, peer.forecasts.T[-5:])
    close(ours.variance, np.diagonal(peer.forecasts_error_cov)[-5:])
    close(ours.upper - ours.mean, 1.6448536269514722 * np.sqrt(ours.variance))

    pairwise = Model(**random_matrices(3, 3, 2, correlated=True, pairwise=True))
    _, means, joint = by_conditioning(pairwise, observations)
    states = forecast(pairwise, observations[:-5], 5).states
    close(states.mean, means[-5:])
    close(states.covariance[-1], joint[-1, -1])


def test_simulated_data_leaves_white_residuals_of_unit_variance():
    model = Model(**random_matrices(8, 2, 2, correlated=True, pairwise=True), start="stationary")
    residuals = filter_states(model, simulate(model, 20_000, seed=0).observations, covariances=False).residuals
    pairs = np.hstack([residuals[1:], residuals[:-1]])
    assert_allclose(pairs.T @ pairs / len(pairs), np.eye(4), atol=0.03)


LEVEL = {"transition": np.eye(2), "observation": [1, 0], "state_noise": 1, "observation_noise": 1}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"observation": [[1, 0, 0]]}, r"observation must be 1 × 2 \(channels × states\), and is 1 × 3"),
        ({"state_noise": [[1, 2], [2, 1]]}, "state_noise is not positive semidefinite"),
        ({"state_noise": [[0, 1e-9], [1e-9, 1]]}, "state_noise is not positive semidefinite"),
        ({"state_noise": [[1, 0.5], [0, 1]]}, "state_noise is a covariance, and must be symmetric"),
        ({"observation_noise": [[[1]], [[-1]], [[1]]]}, "observation_noise is not positive semidefinite in row 2"),
        ({"cross_covariance": [[2], [0]]}, "cross_covariance is too large"),
        ({"transition": [[1, np.nan], [0, 1]]}, "transition holds a value that is not finite"),
        ({"transition": [[1, 0], [1]]}, "transition must have rows of equal length"),
        ({"state_nois": 1}, "Did you mean “state_noise”"),
        ({"start": "stationary"}, "root of size 1. Use a diffuse start"),
        ({"start": ["diffuse", "stationary"], "transition": [[1, 0], [1, 0.5]]}, "cannot depend on one"),
        ({"observation_noise": np.ones((5, 1, 1))}, "observation_noise covers 5 rows, and 3 are needed"),
        ({"observation_regression": [1, 2]}, "regressors must be rows × 2"),
    ],
)
def test_a_bad_model_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        log_likelihood(Model(**LEVEL | change), [1.0, 2.0, 3.0])


def test_failures_name_their_row():
    with pytest.raises(InputError, match="infinite, or too large to square, in row 2"):
        log_likelihood(Model(**LEVEL), [1, np.inf, 3])
    with pytest.raises(NumericalError, match="row 2: the model leaves an observation no variance"):
        log_likelihood(Model(transition=1, observation=1), [1.0, 2.0])
    with pytest.raises(NumericalError, match="row 402: the state or its variance overflowed"):
        log_likelihood(Model(transition=10, observation=1, observation_noise=1), [1, *[np.nan] * 400, 1])
