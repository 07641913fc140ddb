"""Random models, and independent ways to filter them."""

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from estimation.statespace import Model

EXAMPLE_TRANSITION = np.array([[1, 1, 0.5, 0.5], [0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0.606]])


def example_1(theta, delta):
    return Model(
        transition=EXAMPLE_TRANSITION,
        observation=[[1, 1, 1, 1], [1, 1, 1, 1 + delta]],
        state_noise=np.diag([0, 0, 0, 0.0063]),
        observation_noise=(theta * delta) ** 2,
        start_covariance=theta**2,
    )


def random_matrices(seed, states=3, channels=2, regressors=0, *, correlated=False, pairwise=False, rows=None):
    """With `rows`, every matrix but the start's varies."""
    generator = np.random.default_rng(seed)
    lead = (rows,) if rows else ()

    def draw(*shape):
        return generator.standard_normal(shape) + (0.2 * generator.standard_normal(lead + shape) if rows else 0)

    root, start_root = draw(states + channels, 2 * (states + channels)) / 2, generator.standard_normal((states, states))
    noise = root @ np.swapaxes(root, -1, -2)
    transition = draw(states, states)
    matrices = {
        "transition": 0.7 * transition / np.abs(np.linalg.eigvals(transition)).max(),
        "observation": draw(channels, states),
        "state_noise": noise[..., :states, :states],
        "observation_noise": noise[..., states:, states:],
        "state_intercept": draw(states),
        "observation_intercept": draw(channels),
        "start_mean": generator.standard_normal(states),
        "start_covariance": start_root @ start_root.T + np.eye(states),
    }
    if correlated:
        matrices["cross_covariance"] = noise[..., :states, states:]
    if regressors:
        matrices |= {"state_regression": draw(states, regressors), "observation_regression": draw(channels, regressors)}
    if pairwise:
        matrices |= {
            "state_feedback": 0.03 * draw(states, channels),
            "observation_feedback": 0.15 * draw(channels, channels),
        }
    return matrices


def with_gaps(observations, seed=0):
    """Gaps in single channels, and whole rows missing at the start and in the middle."""
    gappy = np.where(np.random.default_rng(seed).random(observations.shape) < 0.15, np.nan, observations)
    gappy[[0, 11, 12]] = np.nan
    return gappy


def statsmodels_peer(model, observations, regressors=None, **options):
    """The same model in statsmodels, which has neither correlated noises nor feedback."""
    states, channels = model.layout.states, model.layout.channels
    peer = KalmanSmoother(channels, states, **options)
    peer.bind(np.array(observations, order="C").reshape(len(observations), channels))
    names = {"transition": "transition", "observation": "design", "state_noise": "state_cov"}
    for ours, theirs in (names | {"observation_noise": "obs_cov"}).items():
        peer[theirs] = np.moveaxis(model[ours], 0, -1).copy() if model[ours].ndim == 3 else model[ours].copy()
    peer["selection"] = np.eye(states)
    for ours, theirs in (("state", "state_intercept"), ("observation", "obs_intercept")):
        drive = model[f"{ours}_intercept"]
        if regressors is not None:
            drive = drive + (model[f"{ours}_regression"] @ regressors[..., None])[..., 0]
        peer[theirs] = drive.T.copy()
    if model.start[0] == "known":
        peer.initialize_known(model["start_mean"].copy(), model["start_covariance"].copy())
    else:
        peer.initialize(Initialization(states, model.start[0]))
    return peer


def by_conditioning(model, observations, regressors=None):
    """The likelihood and smoothed moments from the joint Gaussian of all rows, for a known start.

    Each variable is a row of weights on (1, the first state, every noise), straight from the equations.
    """
    (rows, channels), states = observations.shape, model.layout.states
    size = states + channels
    covariance = np.zeros((1 + states + rows * size,) * 2)
    covariance[1 : 1 + states, 1 : 1 + states] = model["start_covariance"]
    basis = np.eye(len(covariance))
    state = np.outer(model["start_mean"], basis[0]) + basis[1 : 1 + states]
    last = np.zeros((channels, len(basis)))
    all_states, all_observed = [], []
    for k in range(rows):

        def at(name, k=k):
            return model[name][k] if model[name].ndim > len(model.layout.shape(name)) else model[name]

        noise = slice(1 + states + k * size, 1 + states + (k + 1) * size)
        cross = at("cross_covariance")
        covariance[noise, noise] = np.block([[at("state_noise"), cross], [cross.T, at("observation_noise")]])
        x = np.zeros(0) if regressors is None else regressors[k]
        following, observed = (
            at(matrix) @ state
            + at(f"{kind}_feedback") @ last
            + np.outer(at(f"{kind}_regression") @ x + at(f"{kind}_intercept"), basis[0])
            for matrix, kind in (("transition", "state"), ("observation", "observation"))
        )
        all_states.append(state)
        state, last = following + basis[noise][:states], observed + basis[noise][states:]
        all_observed.append(last)
    present = ~np.isnan(observations.ravel())
    hidden, seen = np.vstack(all_states), np.vstack(all_observed)[present]
    errors, spread = observations.ravel()[present] - seen[:, 0], seen @ covariance @ seen.T
    gain = np.linalg.solve(spread, seen @ covariance @ hidden.T).T
    likelihood = -0.5 * (np.linalg.slogdet(2 * np.pi * spread)[1] + errors @ np.linalg.solve(spread, errors))
    left = hidden - gain @ seen
    joint = (left @ covariance @ left.T).reshape(rows, states, rows, states)
    return likelihood, (hidden[:, 0] + gain @ errors).reshape(rows, states), joint.transpose(0, 2, 1, 3)


def papers_filter(model, observations, drive, state_matrix, observation_matrix):
    """Algorithms 1 and 2 line by line. `drive` is x(k), or y(k−1) for a pairwise model."""
    design, noise = model["observation"], model["observation_noise"]
    blend = model["cross_covariance"] @ np.linalg.inv(noise)
    transition, push = model["transition"] - blend @ design, state_matrix - blend @ observation_matrix
    state_noise = model["state_noise"] - blend @ model["cross_covariance"].T
    mean, covariance = model["start_mean"], model["start_covariance"]
    means, covariances = [], []
    for y, x in zip(observations, drive, strict=True):
        gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
        means.append(mean + gain @ (y - design @ mean - observation_matrix @ x))
        covariances.append((np.eye(len(mean)) - gain @ design) @ covariance)
        mean = transition @ means[-1] + push @ x + blend @ y
        covariance = transition @ covariances[-1] @ transition.T + state_noise
    return np.array(means), np.array(covariances)
