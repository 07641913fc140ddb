import numpy as np
import pytest

from estimation.analyses import catalogue, run, simulate
from estimation.data import Dataset


def guessed(analysis, *names):
    noise = np.random.default_rng(0).standard_normal((len(names), 20))
    columns = Dataset.from_columns(dict(zip(names, noise, strict=True))).columns
    return catalogue.find_analysis(analysis).guess(columns, {})


@pytest.mark.parametrize(
    ("i", "q"), [("I", "Q"), ("In-phase (V)", "Quadrature (V)"), ("bin 3.i", "bin 3.q"), ("column 1", "column 2")]
)
def test_every_analysis_knows_the_same_pairs_of_i_and_q(i, q):
    assert guessed("volatility", i, q) == {"i": i, "q": q}
    assert guessed("detection", i, q) == {"i": [i], "q": [q]}
    assert guessed("autoregression", i, q) == {}


def test_a_latitude_is_not_taken_for_a_series():
    assert guessed("volatility", "latitude", "longitude", "altitude") == {}
    assert guessed("volatility", "latitude", "longitude", "price") == {"series": "price"}


def test_naming_the_returns_does_not_lose_their_truth():
    data = simulate("maturing-market", settings={"length": 300})
    assert run("market-efficiency", data, inputs={"series": "return"}).metrics == run("market-efficiency", data).metrics
