"""The same models, written with scipy and filterpy. States are ordered (x, y, vx, vy, ax, ay)."""

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy import linalg


def van_loan(seconds, decay):
    """Φ and Q̄ of Singer's model on one axis."""
    drift = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -decay]])
    exponential = linalg.expm(seconds * np.block([[-drift, np.diag([0.0, 0, 1])], [np.zeros((3, 3)), drift.T]]))
    transition = exponential[3:, 3:].T
    return transition, transition @ exponential[:3, 3:]


def dynamics(model, seconds, intensity, decay=0.0):
    """F and Q on two axes, for the models "cv", "singer" and "mie"."""
    transition, noise = van_loan(seconds, decay)
    if model == "cv":
        transition, noise = transition * [1, 1, 0], np.pad(noise[1:, 1:], (0, 1))
    elif model == "mie":
        noise = np.outer(*[[seconds**2 / 2, seconds, 0]] * 2)
    return np.kron(transition, np.eye(2)), intensity * np.kron(noise, np.eye(2))


def filterpy_kalman(start, variances):
    kalman = KalmanFilter(6, 4)
    kalman.x, kalman.P, kalman.H, kalman.R = np.array(start), np.zeros((6, 6)), np.eye(4, 6), np.diag(variances)
    return kalman


def filterpy_imm(values, start, variances, modes, switching):
    """`modes` are pairs of F and Q. The first row is at the known start. Returns means, covariances and chances."""
    filters = [filterpy_kalman(start, variances) for _ in modes]
    for kalman, (transition, noise) in zip(filters, modes, strict=True):
        kalman.F, kalman.Q = transition, noise
    imm = IMMEstimator(filters, np.linalg.matrix_power(switching, 10_000)[0], switching)
    history = []
    for value in values[1:]:
        imm.predict()
        imm.update(value)
        history.append((imm.x.copy(), imm.P.copy(), imm.mu.copy()))
    return [np.array(part) for part in zip(*history, strict=True)]


def singer_track(times, intensity, decay, deviations, seed):
    """A true path from (0, 0, 50, 20, 0, 0), and its positions and velocities with noise."""
    rng = np.random.default_rng(seed)
    truth, steps = [np.array([0.0, 0, 50, 20, 0, 0])], {}
    for seconds in np.diff(times):
        if seconds not in steps:
            transition, noise = dynamics("singer", seconds, intensity, decay)
            steps[seconds] = transition, np.linalg.cholesky(noise) if seconds else noise
        transition, root = steps[seconds]
        truth.append(transition @ truth[-1] + root @ rng.standard_normal(6))
    truth = np.array(truth)
    return truth, truth[:, :4] + np.repeat(deviations, 2) * rng.standard_normal((len(truth), 4))
