import numpy as np
import pytest
from scipy.linalg import block_diag

from estimation.detection import detect, radar, simulate_sea
from estimation.detection.particles import ParticleFilters, draw
from estimation.detection.settings import DetectorSettings
from tests.estimation.detection.references import SCENE, NumpyFilters, white, wishart_roots


def unwatched(share):
    pass


def matrices(filters):
    count, cells = filters.level.shape
    stored = filters.covariances.reshape(count, cells, cells, 2, -1)[..., : filters.settings.particles]
    return (stored[:, :, :, 0] + 1j * stored[:, :, :, 1]).transpose(0, 3, 1, 2)


def test_the_split_by_doppler_equals_the_papers_kronecker_form():
    pulses, samples, particles, noise = 3, 4, 6, 0.1
    waveform, bins = np.array([0.6, 0.8j]), radar.doppler_bins(3)
    settings = DetectorSettings(particles=particles, wishart_degrees=3)
    level = np.repeat([[0.5], [2.0], [1.0]], 5, axis=1)
    filters = ParticleFilters(level, noise, waveform, 1, settings, seed=3)
    dwell = white((1, pulses, samples))
    predicted, effective = filters.step(radar.doppler_spectra(dwell, radar.taper_window(3, False))[0], bins, unwatched)

    # Equations 5 to 9, on the whole space-time covariance.
    evolution = block_diag(*(radar.evolution_matrix(5, shift, 1.0) for shift in bins))
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(pulses), bins) / pulses) / np.sqrt(pulses)
    observation = np.kron(fourier.conj(), radar.echo_matrix(waveform, samples))
    carried = 0.9 * (np.kron(evolution, evolution) @ np.diag(level.ravel()).ravel()).reshape(15, 15)
    spread = np.sqrt((level.ravel() - np.diag(carried)) / 3).reshape(3, 5)
    roots = wishart_roots(draw(np.random.Generator(np.random.SFC64(3)), 3, 5, particles, 3), spread, particles)
    noises = roots @ roots.conj().mT

    def observed(blocks):
        state = carried + block_diag(*blocks)
        return (np.kron(observation, observation.conj()) @ state.ravel()).reshape(12, 12) + noise * np.eye(12)

    assert radar.space_time_covariance(predicted) == pytest.approx(observed(noises.mean(axis=1)))
    y = dwell.ravel()
    for own in range(pulses):
        likelihoods = []
        for particle in noises[own]:
            covariance = observed([particle if f == own else noises[f].mean(axis=0) for f in range(pulses)])
            likelihoods.append(np.exp(-y.conj() @ np.linalg.solve(covariance, y)).real / np.linalg.det(covariance).real)
        weights = np.array(likelihoods) / sum(likelihoods)
        assert effective[own] == pytest.approx(1 / (weights**2).sum())
        if effective[own] >= particles / 2:
            assert np.exp(filters.log_weights[own]) == pytest.approx(weights)


@pytest.mark.parametrize("degrees", [1, 16, 40])
def test_the_kernel_follows_numpy_through_resampling_and_keeps_valid_covariances(degrees):
    settings, bins = DetectorSettings(particles=12, wishart_degrees=degrees), radar.doppler_bins(9)
    level = np.repeat(np.exp(-(bins[:, None] ** 2) / 2) + 0.001, 16, axis=1)
    ours = ParticleFilters(level, 0.01, radar.chirp(6), 4, settings, seed=1)
    peer = NumpyFilters(level, 0.01, radar.chirp(6), bins, settings, seed=1)
    spectra = radar.doppler_spectra(simulate_sea(seed=0, dwells=20).iq.reshape(-1, 9, 11), radar.taper_window(9, False))
    least = 12
    for observed in spectra:
        predicted, effective = ours.step(observed, bins, unwatched)
        np.testing.assert_allclose(predicted, peer.step(observed), atol=1e-9)
        least = min(least, effective.min())
        particles = matrices(ours)
        assert np.array_equal(particles, particles.conj().mT)
        assert np.linalg.eigvalsh(particles).min() > -1e-12
    assert least < 6


def test_the_process_noise_has_the_mean_and_variance_of_a_complex_wishart():
    settings = DetectorSettings(particles=2_000, wishart_degrees=2, damping=0)
    level = np.array([[1.0, 2.0, 4.0]])
    filters = ParticleFilters(level, 1e9, radar.chirp(1), 0, settings, seed=0)  # so much noise that nothing is learnt
    filters.step(np.zeros((1, 3), complex), np.zeros(1, int), unwatched)
    relative = matrices(filters)[0] / np.sqrt(level * level.T)
    assert relative.mean(axis=0) == pytest.approx(np.eye(3), abs=0.06)
    assert relative.var(axis=0) == pytest.approx(np.full((3, 3), 1 / 2), rel=0.2)


def test_the_evolution_matrix_has_the_papers_corners():
    away = radar.evolution_matrix(16, -3, 1.0)
    assert away[0, 0] == pytest.approx(4 * np.exp(-3))
    assert away[0, -1] == pytest.approx(2 * np.exp(-18))
    assert away[2] == pytest.approx(np.exp(-np.arange(1, 17)))
    assert np.array_equal(away[3:], np.eye(16)[:13])
    assert np.array_equal(radar.evolution_matrix(16, 3, 1.0), away[::-1, ::-1])


@pytest.mark.parametrize("samples", [7, 70])
def test_the_echo_is_a_convolution_and_compression_is_its_adjoint(samples):
    waveform, scatterers = white((4,)), white((samples + 3,), 1)
    matrix = radar.echo_matrix(waveform, samples)
    echo = np.convolve(scatterers, waveform, "valid")
    assert matrix @ scatterers == pytest.approx(echo)
    assert radar.echo_of(scatterers, waveform) == pytest.approx(echo)
    assert radar.compress(echo, waveform) == pytest.approx(matrix.conj().T @ echo / np.linalg.norm(matrix, axis=0))


def test_on_the_papers_scene_it_beats_the_weibull_fit():
    iq = simulate_sea(seed=0, dwells=600, target="none").iq
    trial = SCENE | {"pfa": 0.1, "inject_scr": 10, "inject_doppler": 1 / 9}
    particles = detect(iq, method="multiple-pf", **trial).injection.pd
    assert particles.value == pytest.approx(0.73, abs=0.08)
    assert particles.lower > detect(iq, method="weibull", references=1, **trial).injection.pd.upper


def test_one_wild_sample_does_not_end_the_filter():
    iq = simulate_sea(seed=0, dwells=30).iq
    iq[200, 5] = 1e30
    result = detect(iq, method="multiple-pf", **SCENE)
    assert np.isfinite(result.statistic).all()
    assert 200 // 9 in result.alarms.dwell
