import numpy as np
import pytest
from scipy import special

from estimation.core.resampling import effective_size, gather, normalise, systematic_ancestors


def ancestors_of(weights, uniform, places):
    ancestors = np.empty(places, dtype=np.int64)
    systematic_ancestors(np.asarray(weights, dtype=float), uniform, ancestors)
    return ancestors


@pytest.mark.parametrize("shift", [0.0, -1e6, 1e6])
def test_normalising_is_softmax_however_small_the_weights(shift):
    original = np.random.default_rng(0).normal(size=50) + shift
    log_weights, weights = original.copy(), np.empty(50)
    assert normalise(log_weights, weights) == pytest.approx(special.logsumexp(original), rel=1e-14)
    np.testing.assert_allclose(weights, special.softmax(original), rtol=1e-12)
    np.testing.assert_allclose(np.exp(log_weights), weights, rtol=1e-8)


def test_a_nan_weight_shows_in_the_total():
    assert np.isnan(normalise(np.array([0.0, np.nan, -1.0]), np.empty(3)))


def test_effective_size_runs_from_one_to_the_count():
    assert effective_size(np.full(8, 1 / 8)) == pytest.approx(8)
    assert effective_size(np.array([0.0, 1.0, 0.0])) == 1


@pytest.mark.parametrize("seed", range(10))
def test_each_particle_gets_its_share_rounded_up_or_down(seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(30, 0.3))
    ancestors = ancestors_of(weights, rng.random(), 100)
    assert (np.diff(ancestors) >= 0).all()
    assert (np.abs(np.bincount(ancestors, minlength=30) - 100 * weights) < 1).all()


@pytest.mark.parametrize("uniform", [0.0, np.nextafter(1.0, 0.0)])
def test_a_particle_without_weight_is_never_chosen(uniform):
    assert set(ancestors_of([0.0, 0.5, 0.5 - 1e-12, 0.0], uniform, 4)) == {1, 2}


def test_gathering_copies_from_the_ancestors():
    values = np.array([10.0, 20.0, 30.0])
    gather(np.array([0, 0, 1]), values, np.empty(3))
    assert values.tolist() == [10, 10, 20]
