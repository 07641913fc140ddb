import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.sarimax import SARIMAX

from estimation import InputError, NumericalError
from estimation.analyses.statespace import components, models
from estimation.analyses.statespace.components import Orders
from estimation.core.progress import ignore_progress
from estimation.statespace import ParametricModel, Unknown, fit, simulate, sparse_filter, sparse_kernels
from estimation.statespace.kalman import KalmanFilter
from estimation.statespace.parametric import Packer
from estimation.statespace.system import checked_series
from tests.estimation.statespace.references import statsmodels_peer

ROWS = 300
REGRESSORS = np.random.default_rng(1).standard_normal((ROWS, 2))


def built(specification, regressors=()):
    return models.StateSpaceMatrices(**specification).build(1, regressors)


MODELS = {
    "level": built(components.structural(False)),
    "season of 12": built(components.structural(True, [12])),
    "season of 52": built(components.structural(True, [52])),
    "every part": built(components.structural(True, [4], "uv", damped=True, cycle=True, error_order=2), "uv"),
    "ARMA": built(models.arma(3, 2, "uv"), "uv"),
    "airline": built(components.arima(Orders((0, 1, 1), (0, 1, 1), 12, False))),
    "seasonal AR with drift": built(components.arima(Orders((1, 1, 1), (1, 0, 0), 7, True))),
    "correlated and driven": ParametricModel(
        [Unknown(name) for name in ("a", "b", "c", "q_variance")],
        regressors="uv",
        transition=[[1, "b"], [0, "a"]],
        observation=[[2, "c"]],
        state_noise=[["q_variance", 0.1], [0.1, 1]],
        observation_noise=1,
        cross_covariance=[[0], ["0.5 * c"]],
        state_regression=[[0, "c"], ["b", 1]],
        state_intercept=[0.1, "b"],
        start=["diffuse", "stationary"],
    ),
}
GAPS = {"none": [], "early": [0, 3, 14], "late": [150, 151, 270, ROWS - 1]}


def drawn_values(model, seed):
    generator = np.random.default_rng(seed)
    values = {name: generator.uniform(0.1, 1 if "variance" in name else 0.3) for name in model.parameters}
    return values | {name: 9.0 for name in values if name == "cycle_period"}


def drawn_series(model, gaps=()):
    regressors = REGRESSORS[:, : model.layout.regressors]
    observations = simulate(model.at(drawn_values(model, 0)), ROWS, regressors, seed=0).observations.copy()
    observations[list(gaps)] = np.nan
    return checked_series(observations, regressors, 1, model.layout.regressors)


def sparse_score(model, values, series):
    packer = Packer(model, list(values), {}, series.regressors)
    assert sparse_filter.suits(packer)
    system = packer.pack(np.array(list(values.values())))
    return sparse_filter.SparseFilter(model.layout, series, len(values)).score(system, ignore_progress), system


def assert_equals_the_dense_score(model, values, series, method):
    found, system = sparse_score(model, values, series)
    expected = KalmanFilter(model.layout, series, len(values), shortcut=False).score(system, method, ignore_progress)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-11)
    sizes = np.sqrt(expected.information.diagonal() + expected.outer_products.diagonal())
    assert_allclose(found.gradient / sizes, expected.gradient / sizes, atol=1e-8)
    for name in ("information", "outer_products"):
        assert_allclose((getattr(found, name) - getattr(expected, name)) / np.outer(sizes, sizes), 0, atol=1e-8)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", MODELS)
def test_the_sparse_score_is_the_ud_filters(name, gaps, monkeypatch):
    monkeypatch.setattr(sparse_filter, "LONGEST_STRETCH", 37)
    model = MODELS[name]
    assert_equals_the_dense_score(model, drawn_values(model, 1), drawn_series(model, GAPS[gaps]), "ud")


@pytest.mark.parametrize("gaps", ["none", "late"])
@pytest.mark.parametrize(
    ("name", "edge"),
    [
        ("level", {"observation_variance": 0}),
        ("level", {"level_variance": 0}),
        ("season of 12", {"slope_variance": 0, "seasonal_variance": 0}),
        ("season of 12", {"observation_variance": 0, "seasonal_variance": 0}),
        ("ARMA", dict.fromkeys(["ar1", "ar2", "ar3", "ma1", "ma2"], 0)),
        ("ARMA", {"ar1": 0.999, "ar2": 0, "ar3": 0, "ma1": 1.5}),
        ("airline", {"ma1": -1}),
        ("airline", {"seasonal_ma1": -1}),
        ("airline", {"ma1": 0, "seasonal_ma1": 0}),
    ],
    ids=str,
)
def test_the_sparse_score_holds_on_bounds_and_at_zeros(name, edge, gaps):
    model = MODELS[name]
    assert_equals_the_dense_score(model, drawn_values(model, 1) | edge, drawn_series(model, GAPS[gaps]), "conventional")


@pytest.mark.parametrize("gaps", GAPS)
def test_a_seasonal_likelihood_equals_that_of_statsmodels(gaps):
    model = MODELS["season of 12"]
    values, series = drawn_values(model, 1), drawn_series(model, GAPS[gaps])
    expected = statsmodels_peer(model.at(values), series.observations, tolerance=0).loglike()
    assert sparse_score(model, values, series)[0].log_likelihood == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("wrong", [{"ar1": 1.0, "ar2": 0, "ar3": 0}, {"ar1": 3.0}, {"innovation_variance": -1e-3}])
def test_an_invalid_model_has_no_score(wrong):
    model = MODELS["ARMA"]
    with pytest.raises((InputError, NumericalError), match=r"is negative|needs a stable transition"):
        sparse_score(model, drawn_values(model, 1) | wrong, drawn_series(model))


@pytest.mark.parametrize(
    "change",
    [
        {"transition": "q"},
        {"observation": "q"},
        {"observation": [[1], [1]]},
        {"observation_noise": "u * u"},
        {"start_covariance": 1e8},
        {"state_feedback": 0.1},
    ],
    ids=str,
)
def test_other_models_are_left_to_the_ud_filter(change):
    def suits(**matrices):
        usual = {"transition": 1, "observation": 1, "state_noise": "q", "observation_noise": 1}
        model = ParametricModel([Unknown("q")], regressors="uv", **usual | matrices)
        return sparse_filter.suits(Packer(model, ["q"], {}, REGRESSORS))

    assert suits()
    assert not suits(**change)


def fit_by_ud(model, series, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sparse_filter, "suits", lambda packer: False)
        return fit(model, series.observations)


@pytest.mark.parametrize(("name", "gaps"), [("season of 12", "none"), ("season of 12", "early"), ("airline", "none")])
def test_a_fit_is_that_of_the_ud_filter_with_no_second_search(name, gaps, monkeypatch):
    model, series = MODELS[name], drawn_series(MODELS[name], GAPS[gaps])
    expected = fit_by_ud(model, series, monkeypatch)
    found = fit(model, series.observations)
    assert found.converged
    assert found.evaluations < 1.5 * expected.evaluations
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-10)
    for ours, theirs in zip(found.estimates.values(), expected.estimates.values(), strict=True):
        assert (ours.value, ours.std_error) == pytest.approx((theirs.value, theirs.std_error), rel=1e-4)
    assert_allclose(found.forecast(5).upper, expected.forecast(5).upper, rtol=1e-6)


def test_a_seasonal_arima_with_gaps_is_fitted_as_statsmodels_fits_it():
    truth = {"ma1": -0.4, "seasonal_ma1": -0.8, "innovation_variance": 1}
    observations = simulate(MODELS["airline"].at(truth), ROWS, seed=0).observations.copy()
    observations[[3, 60, 61, 100]] = np.nan
    found = fit(MODELS["airline"], observations)
    peer = SARIMAX(observations, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), use_exact_diffuse=True)
    expected = peer.fit(list(truth.values()), disp=False, cov_type="approx")
    assert found.converged
    assert found.log_likelihood == pytest.approx(peer.loglike(list(found.values.values())), rel=1e-9)
    assert found.log_likelihood >= expected.llf
    assert_allclose(list(found.values.values()), expected.params, atol=1e-3)
    assert_allclose([estimate.std_error for estimate in found.estimates.values()], expected.bse, rtol=1e-2)


def test_a_peak_that_the_ud_filter_does_not_confirm_is_searched_for_again(monkeypatch):
    model, series, run = MODELS["level"], drawn_series(MODELS["level"]), sparse_kernels.run

    def run_with_an_error(observations, *others):
        misread = 1.001 * observations
        misread.flags.writeable = False
        run(misread, *others)

    monkeypatch.setattr(sparse_kernels, "run", run_with_an_error)
    assert fit(model, series.observations).values == fit_by_ud(model, series, monkeypatch).values
