"""The search for the θ = (μ, ω, α, β) of least deviance, inside the GARCH constraints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from estimation.core.arrays import Flags, Floats
from estimation.volatility import qmle_kernels as kernels
from estimation.volatility.qmle_kernels import ALPHA, BETA, MU, OMEGA, Series, Theta

LEAST_OMEGA = 1e-12
MOST_PERSISTENCE = 1 - 1e-6

# NORMALS θ ≥ LIMITS: ω is positive, α and β are not negative, and α + β is below 1.
NORMALS = np.array([[0.0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -1, -1]])
LIMITS = np.array([LEAST_OMEGA, 0.0, 0.0, -MOST_PERSISTENCE])
OMEGA_BOUND, ALPHA_BOUND, BETA_BOUND, PERSISTENCE_BOUND = range(4)

STARTS = [np.array([0.0, 1 - a - b, a, b]) for a, b in ((0.1, 0.85), (0.25, 0.3), (0.03, 0.96), (0.7, 0.15))]
CONSTANT_VARIANCE = np.array([0.0, 1.0, 0.0, 0.0])

# Below this many samples the likelihood often has several peaks, and trying every start is cheap.
LONG_SERIES = 10_000


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    deviance: float
    active: Flags  # which constraints hold with equality
    inverse_hessian: Floats | None  # zero across the active constraints; None where not positive definite
    score_products: Floats
    converged: bool


def as_theta(values: Floats) -> Theta:
    return float(values[MU]), float(values[OMEGA]), float(values[ALPHA]), float(values[BETA])


class Search:
    """Minimises one series' deviance. `on_pass` is called after each pass over the data."""

    def __init__(self, series: Series, estimate_mean: bool, on_pass: Callable[[], None]) -> None:
        self.series = series
        self.opening = series._replace(samples=series.samples[:LONG_SERIES], share=series.share[:LONG_SERIES])
        self.directions = np.eye(4)[:, 0 if estimate_mean else 1 :]
        self.on_pass = on_pass
        self.visited: dict[Theta, tuple[float, Theta]] = {}

    def evaluate(self, theta: Floats) -> tuple[float, Floats]:
        if (point := as_theta(theta)) not in self.visited:
            self.visited[point] = kernels.deviance_and_gradient(self.series, point)
            self.on_pass()
        deviance, gradient = self.visited[point]
        return deviance, np.array(gradient)

    def best(self) -> Optimum:
        """Descend from the likeliest start, and from the others unless that is clearly enough."""
        starts = sorted(STARTS, key=lambda start: kernels.deviance_and_gradient(self.opening, as_theta(start))[0])
        best = self._finish(self._descend(starts[0], self.opening))
        if len(self.series.samples) < LONG_SERIES or best.active.any() or not best.converged:
            for start in [*starts[1:], *([] if best.converged else [best.theta])]:
                end = self._descend(start, self.series)
                if self.evaluate(end)[0] < best.deviance - 1e-6:
                    best = self._finish(end)
        # With α = 0, β only shapes how the starting value dies away. That is no evidence about it.
        if best.theta[ALPHA] < 1e-3 and self.evaluate(CONSTANT_VARIANCE)[0] < best.deviance + 6:
            return self._finish(CONSTANT_VARIANCE)
        # Once more puts the Hessian at the polished point. On a long series that step is too small to matter.
        return self._finish(best.theta) if len(self.series.samples) < LONG_SERIES else best

    def _descend(self, start: Floats, scaled_by: Series) -> Floats:
        """SLSQP in coordinates where the expected Hessian is the identity, which is its own first guess."""
        curvature = self.directions.T @ kernels.expected_hessian(scaled_by, as_theta(start)) @ self.directions
        curvature *= len(self.series.samples) / len(scaled_by.samples)
        curvature += 1e-8 * np.diag(np.diag(curvature) + 1)
        axes = self.directions @ np.linalg.inv(np.linalg.cholesky(curvature)).T

        def objective(position: Floats) -> tuple[float, Floats]:
            deviance, gradient = self.evaluate(_feasible(start + axes @ position))
            return deviance, axes.T @ gradient

        normals, slack = NORMALS @ axes, NORMALS @ start - LIMITS
        inside = {"type": "ineq", "fun": lambda position: slack + normals @ position, "jac": lambda _: normals}
        result = optimize.minimize(  # type: ignore[call-overload]
            objective,
            np.zeros(axes.shape[1]),
            jac=True,
            method="SLSQP",
            constraints=[inside],
            options={"ftol": 1e-6, "maxiter": 100},
        )
        return _feasible(start + axes @ result.x) if np.isfinite(result.x).all() else start

    def _finish(self, theta: Floats) -> Optimum:
        """Take a last Newton step along the active constraints, and judge convergence by what is left."""
        active = NORMALS @ theta - LIMITS < [LEAST_OMEGA, 1e-9, 1e-9, 1e-9]
        theta = np.where([False, *active[:PERSISTENCE_BOUND]], [0.0, *LIMITS[:PERSISTENCE_BOUND]], theta)
        free = self.directions
        if active.any():
            free = free @ linalg.null_space(NORMALS[active] @ free)
        deviance, gradient = self.evaluate(theta)
        hessian, products = kernels.hessian_and_score_products(self.series, as_theta(theta))
        inverse = _inverse_along(free, hessian)
        if inverse is None:
            return Optimum(theta, deviance, active, None, products, converged=False)
        polished = _feasible(theta - inverse @ gradient)
        polished_deviance, polished_gradient = self.evaluate(polished)
        if polished_gradient @ inverse @ polished_gradient < gradient @ inverse @ gradient:
            theta, deviance, gradient = polished, polished_deviance, polished_gradient
        return Optimum(theta, deviance, active, inverse, products, bool(gradient @ inverse @ gradient < 1e-4))


def _inverse_along(directions: Floats, hessian: Floats) -> Floats | None:
    """The inverse of a Hessian within some directions, or None unless it is positive definite there."""
    if not directions.size:
        return np.zeros_like(hessian)
    diagonal = np.diag(directions.T @ hessian @ directions)
    if not (np.isfinite(hessian).all() and (diagonal > 0).all()):
        return None
    scaled = directions / np.sqrt(diagonal)
    reduced = scaled.T @ hessian @ scaled
    if np.linalg.eigvalsh(reduced)[0] <= 1e-10:
        return None
    inverse: Floats = scaled @ np.linalg.solve(reduced, scaled.T)
    return inverse


def _feasible(theta: Floats) -> Floats:
    """Undo the rounding by which a step overshoots a constraint."""
    alpha = min(max(theta[ALPHA], 0.0), MOST_PERSISTENCE)
    beta = min(max(theta[BETA], 0.0), MOST_PERSISTENCE - alpha)
    return np.array([theta[MU], max(theta[OMEGA], LEAST_OMEGA), alpha, beta])
