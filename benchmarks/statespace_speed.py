"""The UD likelihood, the smoother and a whole fit against statsmodels. Each pair is first shown to agree."""

from functools import partial
from typing import Any

import numpy as np
from statsmodels.datasets import nile
from statsmodels.tsa.api import UnobservedComponents

from benchmarks.timing import best_in_turns, print_ratio
from estimation import statespace
from tests.estimation.statespace.references import random_matrices, statsmodels_peer

ROWS = 20_000


def main() -> None:
    model = statespace.Model(**random_matrices(0, states=4, channels=2))
    observations = statespace.simulate(model, ROWS, seed=0).observations
    for shortcut, target in ((False, 12), (True, 30)):
        peer = statsmodels_peer(model, observations, **({} if shortcut else {"tolerance": 0}))
        likelihood = partial(statespace.log_likelihood, model, observations, steady_state=shortcut)
        smoother = partial(statespace.smooth_states, model, observations, steady_state=shortcut)
        np.testing.assert_allclose(likelihood(), peer.loglike(), rtol=1e-8)
        np.testing.assert_allclose(smoother().smoothed.mean, peer.smooth().smoothed_state.T, atol=1e-7)
        setting = f"a step, shortcut {'on' if shortcut else 'off'}"
        _compare(f"Log-likelihood, {setting}", likelihood, peer.loglike, target, ROWS)
        _compare(f"Smoother, {setting}", smoother, peer.smooth, 8, ROWS)
    _nile()


def _nile() -> None:
    """Each side builds its model, fits it, finds standard errors and smooths."""
    flow = nile.load().data.volume.to_numpy()

    def ours() -> list[float]:
        unknowns = [statespace.Unknown(name, lower=0) for name in ("h", "q")]
        level = statespace.ParametricModel(
            unknowns, transition=1, observation=1, state_noise="q", observation_noise="h"
        )
        found = statespace.fit(level, flow)
        statespace.smooth_states(found.model(), flow)
        return list(found.values.values())

    def peer() -> Any:
        return UnobservedComponents(flow, "llevel", use_exact_diffuse=True).fit(disp=0).params

    np.testing.assert_allclose(ours(), peer(), rtol=0.02)  # statsmodels stops a little short of the peak
    _compare("Nile fit", ours, peer, 6, 1)


def _compare(work: str, ours: Any, peer: Any, target: float, steps: int) -> None:
    seconds, peer_seconds = best_in_turns(ours, peer)
    print_ratio(work, seconds / steps, "statsmodels", peer_seconds / steps, target)
