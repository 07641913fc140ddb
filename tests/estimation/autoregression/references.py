"""The filters as the paper prints them, with dense matrices, and the processes that the tests share."""

import numpy as np

from estimation.autoregression import Model, fading_model, simulate

PAPER = Model([[[0.71, -0.32], [0.88, 0.24]], [[-0.57, 0.15], [0.49, 0.30]]], 1.0, [0.6088, 0.7886])
FADING = Model(fading_model(0.1).coefficients, fading_model(0.1).drive_covariance, 0.1)


def random_model(channels, order, seed, noise=0.5):
    """With its largest pole at 0.9."""
    random = np.random.default_rng(seed)
    coefficients = random.normal(size=(order, channels, channels))
    shrink = 0.9 / abs(Model(coefficients).poles[0])
    root = np.eye(channels) + 0.3 * np.tril(random.normal(size=(channels, channels)), -1)
    return Model(coefficients * shrink ** np.arange(1, order + 1)[:, None, None], root @ root.T, noise)


def unit_samples(model, length, seed):
    """Centred samples of unit variance, and the drive and noise in those units, as keywords of `fit`."""
    samples = simulate(model, length, seed=seed).samples
    scale = samples.std(axis=0)
    known = {
        "drive_covariance": model.drive_covariance / np.outer(scale, scale),
        "noise_variances": model.noise_variances / scale**2,
    }
    return (samples - samples.mean(axis=0)) / scale, known


def by_lag(theta, channels):
    return theta.reshape(channels, -1, channels).swapaxes(0, 1)


def dual_kalman(samples, order, drive_covariance, noise_variances, forgetting=1.0, startup=False, isotropic=False):
    """Table 1. Returns the last coefficients and the filtered signal."""
    channels = samples.shape[1]
    states = channels * order
    transition, observe, identity = np.eye(states, k=-channels), np.eye(channels, states), np.eye(channels)
    state_noise, noise = observe.T @ drive_covariance @ observe, np.diag(noise_variances)
    state, covariance = np.zeros(states), np.eye(states)
    theta, theta_covariance = np.zeros(channels * states), np.eye(channels * states)
    design, signal = np.zeros((channels, channels, states)), np.empty_like(samples)
    diagonal, regressors = np.arange(channels), design.reshape(channels, -1)
    for step, sample in enumerate(samples):
        transition[:channels] = theta.reshape(channels, states)
        design[diagonal, diagonal] = state  # np.kron would take longer than all the rest
        state = transition @ state
        covariance = transition @ covariance @ transition.T + state_noise
        spread = covariance[:channels, :channels] + noise
        gain = covariance[:, :channels] @ np.linalg.inv(spread)
        state = state + gain @ (sample - state[:channels])
        covariance = covariance - gain @ covariance[:channels]
        signal[step] = state[:channels]

        error_covariance = gain[:channels] @ spread @ gain[:channels].T
        if isotropic:
            error_covariance = identity * np.trace(error_covariance) / channels
        if startup or forgetting < 1:
            theta_covariance = (theta_covariance + theta_covariance.T) / 2
            theta_covariance /= forgetting * (1 - startup * 0.1 * 0.98 ** (step + 1))
        cross = regressors @ theta_covariance
        theta_gain = cross.T @ np.linalg.inv(cross @ regressors.T + error_covariance)
        theta = theta + theta_gain @ (state[:channels] - regressors @ theta)
        theta_covariance = theta_covariance - theta_gain @ cross
    return by_lag(theta, channels), signal


def _h_infinity(covariance, observe, weight, zeta):
    """The paper's (18), (21) and (29). Returns the gain, and P D⁻¹."""
    inverse, information = np.linalg.inv, observe.T @ np.linalg.inv(weight) @ observe
    gamma_squared = (
        zeta * np.linalg.eigvals(observe.T @ observe @ inverse(inverse(covariance) + information)).real.max()
    )
    d = np.eye(len(covariance)) - observe.T @ observe @ covariance / gamma_squared + information @ covariance
    updated = covariance @ inverse(d)
    return updated @ observe.T @ inverse(weight), (updated + updated.T) / 2


def dual_h_infinity(samples, order, drive_covariance, noise_variances, zeta, averaged=False, serial=False):
    """Table 2, or with `serial` the two filters of Figure 1."""
    channels = samples.shape[1]
    states = channels * order
    transition, observe = np.eye(states, k=-channels), np.eye(channels, states)
    noise, weight = np.diag(noise_variances), drive_covariance
    state, covariance, lagged = np.zeros(states), np.eye(states), np.zeros(states)
    theta, theta_covariance, signal = np.zeros(channels * states), np.eye(channels * states), []
    for sample in samples:
        transition[:channels] = theta.reshape(channels, states)
        regressors = np.kron(np.eye(channels), lagged if serial else state)
        predicted = transition @ covariance @ transition.T + observe.T @ drive_covariance @ observe
        gain, covariance = _h_infinity(predicted, observe, noise, zeta)
        correction = gain @ (sample - observe @ transition @ state)
        state = transition @ state + correction
        if serial:
            weight = drive_covariance + noise
        elif averaged:
            weight = 0.95 * weight + 0.05 * np.outer(correction[:channels], correction[:channels])
        else:
            weight = observe @ gain @ (observe @ predicted @ observe.T + noise) @ gain.T @ observe.T
        if regressors.any():
            theta_gain, theta_covariance = _h_infinity(theta_covariance, regressors, weight, zeta)
            theta = theta + theta_gain @ ((sample if serial else state[:channels]) - regressors @ theta)
        lagged = np.append(sample, lagged[:-channels])
        signal.append(state[:channels])
    return by_lag(theta, channels), np.array(signal)


def joint_filter(samples, order, drive_covariance, noise_variances, unscented):
    """By filterpy's sigma points, or by a numerical Jacobian, and filterpy's update."""
    from filterpy.kalman import JulierSigmaPoints, unscented_transform, update

    channels = samples.shape[1]
    states = channels * order
    size = states * (1 + channels)

    def advance(point):
        newest = point[states:].reshape(channels, states) @ point[:states]
        return np.concatenate([newest, point[: states - channels], point[states:]])

    observe, rule = np.eye(channels, size), JulierSigmaPoints(size, kappa=1.0)
    state_noise = observe.T @ drive_covariance @ observe
    mean, covariance = np.zeros(size), np.eye(size)
    for sample in samples:
        if unscented:
            points = np.array([advance(point) for point in rule.sigma_points(mean, covariance)])
            mean, covariance = unscented_transform(points, rule.Wm, rule.Wc, state_noise)
        else:
            jacobian = np.array([advance(mean + step) - advance(mean - step) for step in np.eye(size)]).T / 2
            mean, covariance = advance(mean), jacobian @ covariance @ jacobian.T + state_noise
        seen = ~np.isnan(sample)
        if seen.any():
            mean, covariance = update(mean, covariance, sample[seen], np.diag(noise_variances[seen]), observe[seen])
    return by_lag(mean[states:], channels)
