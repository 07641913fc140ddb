"""What holds for every family: the contract of a fit, and the help and exports of the public packages."""

import copy
import dataclasses
import doctest
import inspect
import json
import math
import pickle
import typing
from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError, autoregression, statespace, tracking, volatility
from estimation.core.estimates import Estimate
from tests.released.surface import PACKAGES

ROWS, FITTED = 360, 300
DAYS = pd.date_range("2021-01-01", periods=ROWS + 5, name="day")
LEVEL = statespace.ParametricModel(
    [statespace.Unknown("q", lower=0), statespace.Unknown("h", lower=0)],
    transition=1,
    observation=1,
    state_noise="q",
    observation_noise="h",
)
# Each with the number of parameters that its criteria count.
SERIES_FITS = {
    "qmle": (volatility.fit_qmle, 4),
    "egarch-t": (lambda values: volatility.fit(values, "egarch", "t"), 6),
    "ukf": (lambda values: volatility.filter_variance(values, "ukf", process_noise=0), 4),
    "level": (lambda values: statespace.fit(LEVEL, values), 3),
    "efficiency": (statespace.fit_efficiency, 6),
    "ml": (lambda values: autoregression.fit(values, "ml", order=1), 3),
    "least-squares": (lambda values: autoregression.fit(values, "least-squares", order=2), 3),
}
FITS = SERIES_FITS | {
    "track": (
        lambda values: tracking.estimate_track(tracking.Measurements(range(len(values)), np.cumsum(values)), "kf-cv"),
        2,
    )
}


@pytest.fixture(scope="module")
def values():
    shocks = volatility.simulate(volatility.Coefficients(0.2, 0.2, 0.6), ROWS + 1, seed=0).samples
    return shocks[1:] + 0.3 * shocks[:-1]


@pytest.mark.parametrize("name", FITS)
def test_every_fit_has_estimates_criteria_and_a_summary(name, values):
    estimator, parameters = FITS[name]
    fit = estimator(values)
    assert all(isinstance(estimate, Estimate) for estimate in fit.estimates.values())
    assert fit.converged is True
    assert fit.aic == pytest.approx(2 * parameters - 2 * fit.log_likelihood)
    assert fit.bic == pytest.approx(parameters * math.log(fit.observations) - 2 * fit.log_likelihood)
    summary = fit.summary()
    assert all(parameter in summary and parameter in summary._repr_html_() for parameter in fit.estimates)
    assert repr(summary) == str(summary) == pickle.loads(pickle.dumps(summary))
    lines = repr(fit).splitlines()
    assert len(lines) <= 16
    assert max(map(len, lines)) <= 120


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
@pytest.mark.parametrize("name", FITS)
def test_a_copy_of_a_fit_does_all_that_the_fit_does(name, duplicate, values):
    fit = FITS[name][0](values[:FITTED])
    twin = duplicate(fit)
    assert (twin.summary(), repr(twin)) == (fit.summary(), repr(fit))
    if name in SERIES_FITS:
        np.testing.assert_array_equal(*(one.extend(values[FITTED:]).forecast(3).upper for one in (fit, twin)))


@pytest.mark.parametrize("name", SERIES_FITS)
def test_rows_may_be_added_at_once_or_bit_by_bit_and_the_first_fit_stays_as_it_was(name, values):
    given = values[:FITTED].copy()
    fit = SERIES_FITS[name][0](given)
    before = fit.forecast(3).upper
    given[:] = 0
    whole = fit.extend(values[FITTED:])
    stepwise = fit.extend(values[FITTED : FITTED + 1]).extend([]).extend(values[FITTED + 1 :])
    assert whole.observations == stepwise.observations == fit.observations + ROWS - FITTED
    assert stepwise.log_likelihood == pytest.approx(whole.log_likelihood, rel=1e-10)
    np.testing.assert_allclose(stepwise.forecast(3).upper, whole.forecast(3).upper, rtol=1e-9)
    np.testing.assert_array_equal(fit.forecast(3).upper, before)
    assert name == "ukf" or whole.estimates == fit.estimates  # a filter's coefficients are part of its state
    ahead = whole.forecast(3)
    assert ((ahead.lower <= ahead.mean) & (ahead.mean <= ahead.upper)).all()
    assert ahead.times is None
    with pytest.raises(InputError, match="steps"):
        fit.forecast(0)


@pytest.mark.parametrize(
    "table",
    [
        lambda values: pd.Series(values, DAYS[:ROWS]),
        lambda values: pd.DataFrame({"y": values}, DAYS[:ROWS]).astype("Float64"),
        lambda values: pd.DataFrame({"y": values, "day": DAYS[:ROWS]}),
        lambda values: pl.DataFrame({"day": DAYS[:ROWS].to_numpy(), "y": values}),
    ],
)
@pytest.mark.parametrize("name", SERIES_FITS)
def test_a_frame_gives_what_its_array_does_and_its_dates_come_back(name, table, values):
    estimator, frame = SERIES_FITS[name][0], table(values)
    fit = estimator(frame[:FITTED])
    assert fit.log_likelihood == estimator(values[:FITTED]).log_likelihood
    assert list(fit.forecast(5).times) == list(DAYS[FITTED : FITTED + 5])
    assert list(fit.extend(frame[FITTED:]).forecast(5).times) == list(DAYS[ROWS:])
    with pytest.raises(InputError, match="must follow"):
        fit.extend(frame)


@pytest.mark.parametrize("name", SERIES_FITS)
def test_one_row_may_come_alone(name, values):
    frame = pd.DataFrame({"y": values}, DAYS[:ROWS])
    fit = SERIES_FITS[name][0](frame[:FITTED])
    expected = fit.extend(frame[FITTED : FITTED + 1])
    for row in (values[FITTED], float(values[FITTED]), frame.iloc[FITTED], frame.reset_index().iloc[FITTED]):
        assert fit.extend(row).log_likelihood == expected.log_likelihood
        assert list(fit.extend(row).forecast(1).times) == [DAYS[FITTED + 1]]
    for rows, cause in ((frame.iloc[5], "must follow"), (frame[FITTED:][::-1], "newest row"), (None, "Give the rows")):
        with pytest.raises(InputError, match=cause):
            fit.extend(rows)


def test_one_row_of_several_channels_or_regressors_may_come_alone(values):
    frame = pd.DataFrame({"a": values, "b": values[::-1]}, DAYS[:ROWS])
    old, row, new = frame[:FITTED], frame.iloc[FITTED], frame[FITTED : FITTED + 1]
    matrices = {"transition": 0.5, "state_noise": "q", "observation_noise": np.eye(2), "observation": [[1], [1]]}
    factor = statespace.ParametricModel([statespace.Unknown("q", lower=0)], **matrices)
    for fit in (autoregression.fit(old, "least-squares", order=1), statespace.fit(factor, old)):
        for given in (row, row[::-1], row.tolist(), row.to_numpy()):
            assert fit.extend(given).log_likelihood == fit.extend(new).log_likelihood
        assert fit.extend([]).observations == FITTED
    matrices |= {
        "observation": 1,
        "observation_noise": 1,
        "observation_regression": [[1, -2]],
        "regressors": ["a", "b"],
    }
    regression = statespace.ParametricModel([statespace.Unknown("q", lower=0)], **matrices)
    fit = statespace.fit(regression, values[:FITTED], old, fixed=pd.Series({"q": 1.0}))
    assert fit.extend(0.3, row[::-1]).log_likelihood == fit.extend([0.3], new).log_likelihood
    assert fit.forecast(1, row[::-1]).mean == fit.forecast(1, new).mean


@pytest.mark.parametrize("name", SERIES_FITS)
def test_dates_out_of_order_draw_a_warning_at_the_callers_line(name, values):
    with pytest.warns(UserWarning, match="The newest row comes first") as caught:
        fit = SERIES_FITS[name][0](pd.Series(values, DAYS[:ROWS][::-1]))
    assert [warning.filename for warning in caught] == [__file__]
    assert fit.forecast(1).times is None


@pytest.mark.parametrize("name", FITS)
def test_a_fit_unpacks_into_its_figures_alone_and_replace_keeps_the_rest(name, values):
    fit = FITS[name][0](pd.Series(values, DAYS[:ROWS]))
    assert [field for field in dataclasses.asdict(fit) if field.startswith("_")] == []
    assert dataclasses.replace(fit).summary() == fit.summary()
    if name == "level":
        assert json.loads(json.dumps(dataclasses.asdict(fit)))["observations"] == ROWS
    if name in SERIES_FITS:
        ahead = dataclasses.replace(fit).forecast(2)
        assert len(dataclasses.astuple(ahead)) == {"qmle": 3, "egarch-t": 3, "ukf": 3, "level": 5, "efficiency": 5}.get(
            name, 2
        )
        assert list(dataclasses.replace(ahead).times) == list(DAYS[ROWS : ROWS + 2])
        assert "times=" in repr(ahead)


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).split(".")[0] in ("estimation", "kalmanac")


def members(package):
    found = (getattr(import_module(package), name) for name in import_module(package).__all__)
    return [member for member in found if inspect.isclass(member) or inspect.isfunction(member)]


def attributes(kind):
    return {name: found for name, found in inspect.getmembers(kind) if name[0] != "_"}


def functions(package):
    """Those that it exports, and the methods of its classes."""
    methods = [found for member in members(package) if inspect.isclass(member) for found in attributes(member).values()]
    return [
        found
        for found in (*members(package), *methods)
        if inspect.isroutine(found) and callable(found) and is_ours(found)
    ]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_function_explains_its_arguments_and_result_with_an_example(package):
    lacking = []
    for function in functions(package):
        text, signature = inspect.getdoc(function) or "", inspect.signature(function)
        wanted = [f"{name}:" for name in signature.parameters if name != "self"]
        wanted += ["Returns:"] * (signature.return_annotation is not None) + [">>>"]
        lacking += [f"{function.__qualname__} lacks {part}" for part in wanted if part not in text]
    assert lacking == []
    assert all(member.__doc__ and not member.__doc__.startswith(f"{member.__name__}(") for member in members(package))


@pytest.mark.parametrize("package", PACKAGES)
def test_every_example_gives_what_it_shows(package):
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for documented in {import_module(package), *members(package), *functions(package)}:
        runner.run(parser.get_doctest(inspect.getdoc(documented) or "", {}, documented.__name__, None, 0))
    assert not runner.failures
    assert runner.tries or package == "estimation"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_type_that_a_public_function_returns_is_exported(package):
    def types_in(hint):
        return {hint} if inspect.isclass(hint) else {kind for part in typing.get_args(hint) for kind in types_in(part)}

    exported = members(package)
    properties = [
        found.fget
        for kind in exported
        if inspect.isclass(kind)
        for found in attributes(kind).values()
        if isinstance(found, property)
    ]
    hints = [
        typing.get_type_hints(found, localns={"Figure": object}).get("return")
        for found in (*functions(package), *properties)
    ]
    for record in filter(dataclasses.is_dataclass, exported):
        hints += [
            hint
            for name, hint in typing.get_type_hints(record).items()
            if name[0] != "_" and name not in ("charts", "listings")
        ]
    returned = {kind for hint in hints for kind in types_in(hint) if is_ours(kind)}
    assert {kind.__name__ for kind in returned - {*exported, InputError}} == set()
