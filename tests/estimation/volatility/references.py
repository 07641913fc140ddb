"""The estimators again, written plainly or on a peer library, for the compiled ones to be checked against."""

import numpy as np
from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter


def transition(state, dt, energy):
    variance, omega, alpha, beta = state
    return np.array([omega + alpha * energy + beta * variance, omega, alpha, beta])


def constrain(state):
    """Enough for runs that stay clear of alpha + beta = 1."""
    state[1:] = np.maximum(state[1:], [1e-4, 0, 0])
    state[0] = max(state[0], state[1])


def filterpy_ukf(energy, prior, kappa, process_noise):
    """filterpy's UKF on complex samples. Returns the filtered means and covariances."""
    points = JulierSigmaPoints(4, kappa)
    ukf = UnscentedKalmanFilter(4, 1, 1.0, hx=lambda state: state[:1], fx=transition, points=points)
    ukf.x, ukf.P, ukf.Q = np.array(prior.mean), np.diag(prior.spread) ** 2, process_noise**2 * np.eye(4)
    ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
    means, covariances = np.empty((len(energy), 4)), np.empty((len(energy), 4, 4))
    for step, value in enumerate(energy):
        ukf.update(np.array([value]), R=ukf.x[0] ** 2 + ukf.P[0, 0])
        constrain(ukf.x)
        means[step], covariances[step] = ukf.x, ukf.P
        ukf.predict(energy=value)
    return means, covariances


def textbook_ekf_and_smoother(energy, prior, process_noise):
    """Tables 1 and 3 of the paper in matrix form, on complex samples."""
    hessian = np.zeros((4, 4))
    hessian[0, 3] = hessian[3, 0] = 1
    first = np.eye(4)[0]
    mean, covariance = np.array(prior.mean), np.diag(prior.spread) ** 2
    steps = []
    for value in energy:
        gain = covariance[0] / (covariance[0, 0] + mean[0] ** 2 + covariance[0, 0])
        mean = mean + gain * (value - mean[0])
        covariance = (np.eye(4) - np.outer(gain, first)) @ covariance
        constrain(mean)
        jacobian = np.eye(4)
        jacobian[0] = [mean[3], 1, value, mean[0]]
        ahead = transition(mean, 1, value) + first * np.trace(hessian @ covariance) / 2
        ahead_covariance = jacobian @ covariance @ jacobian.T + process_noise**2 * np.eye(4)
        ahead_covariance[0, 0] += np.trace(hessian @ covariance @ hessian @ covariance) / 2
        steps.append((mean, covariance, jacobian, ahead, ahead_covariance))
        mean, covariance = ahead, ahead_covariance

    smoothed = []
    for filtered, filtered_covariance, jacobian, ahead, ahead_covariance in reversed(steps):
        gain = filtered_covariance @ jacobian.T @ np.linalg.inv(ahead_covariance)
        mean = filtered + gain @ (mean - ahead)
        covariance = filtered_covariance + gain @ (covariance - ahead_covariance) @ gain.T
        smoothed.append((mean, covariance))
    return [step[:2] for step in steps], smoothed[::-1]


def plain_log_likelihood(series_list, mu, omega, alpha, beta):
    """The Gaussian log-likelihood of each real sample, and NaN in a gap."""
    level = np.nanmean((np.concatenate(series_list) - mu) ** 2)
    terms = []
    for series in series_list:
        variance = squared = level
        for value in series:
            variance = omega + alpha * squared + beta * variance
            terms.append(-0.5 * (np.log(2 * np.pi * variance) + (value - mu) ** 2 / variance))
            squared = variance if np.isnan(value) else (value - mu) ** 2
    return np.array(terms)
