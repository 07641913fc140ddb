"""The exact Gaussian likelihood, from the state-space family's filter with a stationary start."""

import numpy as np

from estimation import statespace
from estimation.autoregression.coordinates import duplication, natural_gradient
from estimation.autoregression.methods import Size
from estimation.autoregression.model import Model, companion, state_noise
from estimation.autoregression.samples import count_breaks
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
    def __init__(self, values: Floats, heartbeat: Progress, information_work: float = INFORMATION_WORK) -> None:
        """`heartbeat` is called during a long pass, which it can stop.

        The filter's own information costs a filter a parameter. Beyond `information_work` the asymptotic one serves.
        """
        self.values, self.heartbeat, self.information_work = values, heartbeat, information_work
        self.rows = float(np.isfinite(values).sum() / values.shape[1])
        self.breaks = count_breaks(values)

    def score(self, model: Model) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient by the natural parameters."""
        found = statespace.matrix_score(as_state_space(model), self.values, progress=self.heartbeat)
        top = slice(model.channels)
        by_entry = found.gradients
        return found.log_likelihood, natural_gradient(
            by_entry["transition"][top], by_entry["state_noise"][top, top], np.diag(by_entry["observation_noise"])
        )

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
        return statespace.score(as_state_space(model), derivatives, self.values, progress=self.heartbeat).information
