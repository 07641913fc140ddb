import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimation import InputError
from estimation.statespace import Model, kalman, log_likelihood, matrix_score, score, simulate
from tests.estimation.statespace.references import random_matrices, with_gaps

ROWS = 40
REGRESSORS = np.random.default_rng(1).standard_normal((ROWS, 2))


def differences(matrices, derivatives, start, *data, step=1e-4):
    """Central differences of the fourth order."""

    def moved(derivative, by):
        changed = {name: matrices[name] + by * np.asarray(slope) for name, slope in derivative.items()}
        return log_likelihood(Model(**matrices | changed, start=start), *data, steady_state=False)

    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return [sum(w * moved(slopes, k * step) for k, w in weights.items()) / (12 * step) for slopes in derivatives]


@pytest.mark.parametrize("method", ["ud", "conventional"])
@pytest.mark.parametrize("start", ["known", "stationary", "diffuse", ("diffuse", "known", "diffuse")], ids=str)
@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize(("channels", "rows", "gaps"), [(2, None, False), (1, None, True), (6, ROWS, True)])
def test_scores_equal_finite_differences_with_every_matrix_moving(channels, rows, gaps, pairwise, start, method):
    matrices, *derivatives = (
        random_matrices(seed, 3, channels, 2, correlated=True, pairwise=pairwise, rows=rows) for seed in range(3)
    )
    derivatives.append({"observation_noise": np.eye(channels)})
    model = Model(**matrices, start=start)
    observations = simulate(model, ROWS, REGRESSORS, seed=0).observations
    observations = with_gaps(observations) if gaps else observations
    found = score(model, derivatives, observations, REGRESSORS, method=method)
    expected = differences(matrices, derivatives, start, observations, REGRESSORS)
    assert_allclose(found.gradient, expected, rtol=1e-7, atol=1e-7)


def test_the_score_holds_where_the_transition_forgets_a_diffuse_state():
    matrices = {
        "transition": np.outer([1, 0.5, 0.2], [0.3, 0.2, 0.4]) + np.outer([0, 1, -1], [0.1, 0, 0.5]),
        "observation": np.array([[1, 0.5, 0.3]]),
        "state_noise": np.eye(3),
        "observation_noise": np.eye(1),
    }
    derivatives = [{"transition": np.outer([1, 0.5, 0.2], [1, -1, 2])}, {"observation": [[0, 1, 2]]}]
    observations = with_gaps(simulate(Model(**matrices), ROWS, seed=0).observations)
    found = score(Model(**matrices), derivatives, observations).gradient
    assert_allclose(found, differences(matrices, derivatives, None, observations), rtol=1e-6)


def test_the_score_is_right_where_pivots_are_zero():
    """A moving average at zero, and variances on their bound. Dividing by the pivots would lose both."""
    matrices = {
        "transition": np.array([[0.5, 1], [0, 0]]),
        "observation": np.array([[1.0, 0]]),
        "state_noise": np.diag([1.0, 0]),
    }
    derivatives = [{"state_noise": [[0, 1], [1, 0]]}, {"observation_noise": 1}, {"state_noise": np.diag([0, 1.0])}]
    model = Model(**matrices, start="stationary")
    observations = simulate(model, 200, seed=0).observations
    step = 1e-8
    moved = [
        {"state_noise": np.outer([1, step], [1, step])},
        {"observation_noise": step},
        {"state_noise": np.diag([1, step])},
    ]
    found = score(model, derivatives, observations)
    ahead = np.array([log_likelihood(Model(**matrices | m, start="stationary"), observations) for m in moved])
    assert_allclose(found.gradient, (ahead - found.log_likelihood) / step, atol=1e-4)
    assert_allclose(found.gradient, score(model, derivatives, observations, method="conventional").gradient, rtol=1e-9)


def test_the_shortcut_and_the_stretches_leave_the_score_as_it_is(monkeypatch):
    matrices, *derivatives = (random_matrices(seed, 4, 2, correlated=True) for seed in range(4))
    model = Model(**matrices, start="diffuse")
    observations = simulate(model, 1500, seed=0).observations
    observations[700, 0] = np.nan
    plain = score(model, derivatives, observations, steady_state=False)
    for length in (1, 400):
        monkeypatch.setattr(kalman, "LONGEST_STRETCH", length)
        quick = score(model, derivatives, observations)
        assert_allclose(quick.gradient, plain.gradient, rtol=1e-9)
        assert_allclose(quick.information, plain.information, rtol=1e-9)


def test_information_and_outer_products_of_independent_samples():
    samples = np.random.default_rng(0).normal(3, 2, 500)
    model = Model(transition=0, observation=0, observation_intercept=3, observation_noise=4, start="known")
    found = score(model, [{"observation_intercept": 1}, {"observation_noise": 1}], samples)
    each = np.column_stack([(samples - 3) / 4, ((samples - 3) ** 2 - 4) / 32])
    assert_allclose(found.information, np.diag([500 / 4, 500 / 32]), atol=1e-10)
    assert_allclose(found.outer_products, each.T @ each)


@pytest.mark.parametrize("start", ["known", "stationary"])
@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize(("states", "channels"), [(3, 2), (9, 3)])
def test_the_matrix_score_equals_the_forward_score_for_each_matrix(states, channels, pairwise, start, monkeypatch):
    monkeypatch.setattr(kalman, "LONGEST_STRETCH", 250)
    matrices, slopes = (random_matrices(s, states, channels, 2, correlated=True, pairwise=pairwise) for s in (0, 1))
    model, regressors = Model(**matrices, start=start), np.tile(REGRESSORS, (15, 1))
    observations = simulate(model, len(regressors), regressors, seed=0).observations
    observations[:ROWS] = with_gaps(observations[:ROWS])
    forward = score(model, [{name: slope} for name, slope in slopes.items()], observations, regressors)
    found = matrix_score(model, observations, regressors)
    assert found.log_likelihood == pytest.approx(forward.log_likelihood, rel=1e-12)
    chained = [(found.gradients[name] * slope).sum() for name, slope in slopes.items()]
    assert_allclose(chained, forward.gradient, rtol=1e-8, atol=1e-8)


def test_what_a_score_cannot_do_is_refused():
    level = Model(transition=1, observation=1, state_noise=1, observation_noise=1)
    with pytest.raises(InputError, match="known or stationary start"):
        matrix_score(level, [1.0, 2.0])
    with pytest.raises(InputError, match="derivative of state_feedback needs a model that has it"):
        score(level, [{"state_feedback": 1}], [1.0, 2.0])
