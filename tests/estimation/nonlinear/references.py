"""Models that are typed for Kalmanac, and written out for the peers. The benchmark uses the vehicle too."""

import numpy as np
import particles
from filterpy import kalman
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from estimation import nonlinear

VEHICLE = """
state x = 200 +- 2
state y = -30 +- 2
state speed = 1 +- 0.3
state heading = 1 +- 0.2
next x = x + speed * cos(heading) + noise(0.2)
next y = y + speed * sin(heading) + noise(0.2)
next speed = 1 + 0.9 * (speed - 1) + noise(0.05)
next heading = heading + 0.1 + noise(0.02)
observe range = hypot(x, y) + noise(2)
observe bearing = atan2(y, x) + noise(0.01)
"""
START, START_SPREAD = np.array([200.0, -30, 1, 1]), np.array([2, 2, 0.3, 0.2])
STATE_NOISE, SENSOR_NOISE = np.array([0.2, 0.2, 0.05, 0.02]), np.array([2, 0.01])


def moved(state, library=np):
    x, y, speed, heading = state
    return library.array(
        [x + speed * library.cos(heading), y + speed * library.sin(heading), 1 + 0.9 * (speed - 1), heading + 0.1]
    )


def seen(state, library=np):
    return library.array([library.hypot(state[0], state[1]), library.arctan2(state[1], state[0])])


def _begun(peer):
    peer.x, peer.P, peer.Q, peer.R = START.copy(), *map(np.diag, (START_SPREAD**2, STATE_NOISE**2, SENSOR_NOISE**2))
    return peer


def filterpy_ukf(observations, alpha=1.0, beta=2.0, kappa=0.0):
    """The peer itself, and its means and covariances. The start is that of the first row, so nothing is predicted."""
    points = kalman.MerweScaledSigmaPoints(4, alpha, beta, kappa)
    peer = _begun(kalman.UnscentedKalmanFilter(4, 2, 1.0, seen, lambda state, _: moved(state), points))
    peer.sigmas_f, means, covariances = points.sigma_points(peer.x, peer.P), [], []
    for row, values in enumerate(observations):
        if row:
            peer.predict()
        peer.update(values)
        means.append(peer.x)
        covariances.append(peer.P)
    return peer, np.array(means), np.array(covariances)


def filterpy_ekf(observations):
    peer, means, covariances = _begun(kalman.ExtendedKalmanFilter(4, 2)), [], []

    def sensor_slopes(state):
        x, y, square = state[0], state[1], state[0] ** 2 + state[1] ** 2
        return np.array([[x / square**0.5, y / square**0.5, 0, 0], [-y / square, x / square, 0, 0]])

    for row, values in enumerate(observations):
        if row:
            speed, cosine, sine, ahead = peer.x[2], np.cos(peer.x[3]), np.sin(peer.x[3]), moved(peer.x)
            peer.F = np.array(
                [[1, 0, cosine, -speed * sine], [0, 1, sine, speed * cosine], [0, 0, 0.9, 0], [0, 0, 0, 1]]
            )
            peer.predict()
            peer.x = ahead
        peer.update(values, sensor_slopes, seen)
        means.append(peer.x)
        covariances.append(peer.P)
    return np.array(means), np.array(covariances)


class VehicleParticles(particles.FeynmanKac):
    """On bare arrays, which is quicker than the package's own distributions."""

    def __init__(self, observations):
        super().__init__(len(observations))
        self.observations, self.rng = observations, np.random.default_rng(0)

    def M0(self, N):  # noqa: N802, N803
        return START + START_SPREAD * self.rng.standard_normal((N, 4))

    def M(self, t, xp):  # noqa: N802
        return moved(xp.T).T + STATE_NOISE * self.rng.standard_normal(xp.shape)

    def logG(self, t, xp, x):  # noqa: N802
        errors = (seen(x.T) - self.observations[t, :, None]) / SENSOR_NOISE[:, None]
        return -0.5 * (errors**2).sum(axis=0) - np.log(2 * np.pi * SENSOR_NOISE.prod())


def exact_smoother(observed, transition, state_noise, design, sensor_noise, mean, covariance):
    peer = KalmanSmoother(observed.shape[1], len(mean), tolerance=0)
    peer.bind(np.ascontiguousarray(observed))
    matrices = {"transition": transition, "state_cov": state_noise, "design": design, "obs_cov": sensor_noise}
    for name, matrix in (matrices | {"selection": np.eye(len(mean))}).items():
        peer[name] = np.array(matrix, float)
    peer.initialize_known(np.array(mean, float), covariance)
    return peer.smooth()


def linear_case(size, noises, sensor, rows=40):
    """A random model whose two channels share a noise, data from it with gaps, and statsmodels' smoother."""
    rng = np.random.default_rng(size + noises)
    transition = 0.9 * np.linalg.qr(rng.standard_normal((size, size)))[0]
    loadings, design = 0.5 * rng.standard_normal((size, noises)), rng.standard_normal((2, size))
    mixing = sensor * np.array([[1, 0], [0.6, 0.8]])

    def terms(factors, letter):
        return "".join(f" + ({factor!r}) * {letter}{j}" for j, factor in enumerate(factors.tolist()))

    lines = [f"let {letter}{j} = noise(1)" for letter, count in (("w", noises), ("e", 2)) for j in range(count)]
    lines += [
        f"state x{i} = 1 +- 2\nnext x{i} = 0{terms(transition[i], 'x')}{terms(loadings[i], 'w')}" for i in range(size)
    ]
    lines += [f"observe y{i} = 0{terms(design[i], 'x')}{terms(mixing[i], 'e')}" for i in range(2)]
    model = nonlinear.Model("\n".join(lines))
    observed = np.column_stack(list(nonlinear.simulate(model, rows).observations.values()))
    observed[:2] = observed[10, 0] = observed[11, 1] = observed[20:23] = np.nan
    matrices = transition, loadings @ loadings.T, design, mixing @ mixing.T
    return model, observed, exact_smoother(observed, *matrices, np.ones(size), 4 * np.eye(size))


def shared_noise_case():
    """The innovations form of exponential smoothing. The peer has that noise as a second state."""
    model = nonlinear.Model(
        "state x = 0 +- 1\nlet e = noise(2)\nnext x = 0.9 * x + 0.4 * e + noise(0.5)\nobserve y = x + e"
    )
    observed = nonlinear.simulate(model, 40).observations["y"][:, None]
    observed[7:9] = np.nan
    matrices = [[0.9, 0.4], [0, 0]], np.diag([0.25, 4]), [[1, 1]], [[0]]
    return model, observed, exact_smoother(observed, *matrices, [0, 0], np.diag([1.0, 4]))
