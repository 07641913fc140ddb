"""The exact Gaussian likelihood, from the state-space family's filter with a stationary start."""

import numpy as np

from estimation import statespace
from estimation.autoregression.coordinates import duplication, natural_gradient
from estimation.autoregression.methods import Size
from estimation.autoregression.model import Model, companion, state_noise
from estimation.autoregression.samples import count_breaks, trials_between
from estimation.autoregression.whittle import asymptotic_information, grid
from estimation.core.arrays import Floats
from estimation.core.progress import Progress

INFORMATION_WORK = 2e8


def as_state_space(model: Model, start_covariance: Floats | None = None) -> statespace.Model:
    """Of the centred samples. It starts from its stationary distribution, unless a covariance is given."""
    return statespace.Model(
        transition=companion(model),
        observation=np.eye(model.channels, model.order * model.channels),
        state_noise=state_noise(model.drive_covariance, model.order),
        observation_noise=np.diag(model.noise_variances),
        start="stationary" if start_covariance is None else "known",
        start_covariance=start_covariance,
    )


class ExactLikelihood:
    def __init__(
        self,
        values: Floats,
        heartbeat: Progress,
        information_work: float = INFORMATION_WORK,
        cuts: tuple[int, ...] = (),
    ) -> None:
        """`heartbeat` is called during a long pass, which it can stop. Each trial between `cuts` starts afresh.

        The filter's own information costs a filter a parameter. Beyond `information_work` the asymptotic one serves.
        """
        self.values, self.heartbeat, self.information_work = values, heartbeat, information_work
        self.rows = float(np.isfinite(values).sum() / values.shape[1])
        self.breaks = count_breaks(values)
        self.trials = [values[rows] for rows in trials_between(cuts, len(values)) if not np.isnan(values[rows]).all()]

    def score(self, model: Model) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient by the natural parameters."""
        system, top = as_state_space(model), slice(model.channels)
        found = [statespace.matrix_score(system, trial, progress=self.heartbeat) for trial in self.trials]
        transition, drive, noise = (
            np.sum([one.gradients[name] for one in found], axis=0)
            for name in ("transition", "state_noise", "observation_noise")
        )
        gradient = natural_gradient(transition[top], drive[top, top], np.diag(noise))
        return sum(one.log_likelihood for one in found), gradient

    def information(self, model: Model) -> Floats:
        channels, states = model.channels, model.order * model.channels
        size = Size(len(self.values), channels, model.order, self.breaks)
        if size.parameters * size.evaluation_work > self.information_work:
            return asymptotic_information(model, self.rows, grid(model, self.rows))
        derivatives = [
            *({"transition": entry.reshape(states, states)} for entry in np.eye(size.coefficients, states**2)),
            *({"state_noise": state_noise(e.reshape(channels, -1), model.order)} for e in duplication(channels).T),
            *({"observation_noise": np.diag(entry)} for entry in np.eye(channels)),
        ]
        system = as_state_space(model)
        found = (statespace.score(system, derivatives, trial, progress=self.heartbeat) for trial in self.trials)
        return np.asarray(sum(one.information for one in found))
