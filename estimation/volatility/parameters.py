"""A model's parameters: their names, their bounds, and the box in which the search moves."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.likelihood import break_stick
from estimation.core.settings import suggest
from estimation.volatility.recursion import Layout, dynamic_count

LEAST_OMEGA = 1e-12
MOST_PERSISTENCE = 1 - 1e-6
LEAST_NU, MOST_NU, MOST_SKEW = 2.05, 500.0, 0.99
FIRST_NU = 8.0
PERSISTENCE = "persistence"  # it can be held, as a parameter can
ROUNDING = 1e-12

VARIANCES = ("garch", "gjr", "egarch")
SHAPES = {"normal": (), "t": ("nu",), "skew-t": ("nu", "skew")}
SHOCKS = {"normal": "normal shocks", "t": "Student's t", "skew-t": "a skewed t"}


@dataclass(frozen=True)
class Model:
    """The parts of a model. The regressors are given by name."""

    variance: str = "garch"
    distribution: str = "normal"
    arch_order: int = 1
    garch_order: int = 1
    has_mean: bool = True
    ar_order: int = 0
    regressors: tuple[str, ...] = ()
    variance_regressors: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        mean = f"AR({self.ar_order})-" * bool(self.ar_order)
        return f"{mean}{self.variance.upper()}({self.arch_order},{self.garch_order}) with {SHOCKS[self.distribution]}"

    def lag_names(self, kind: str) -> list[str]:
        """Such as alpha, alpha2, alpha3."""
        counts = {"alpha": self.arch_order, "gamma": self.arch_order * (self.variance != "garch")}
        return [kind + (str(lag + 1) if lag else "") for lag in range(counts.get(kind, self.garch_order))]

    @functools.cached_property
    def slope_names(self) -> list[str]:
        """The mean's parameters beside mu."""
        return [*(f"ar{lag + 1}" for lag in range(self.ar_order)), *(f"mu_{name}" for name in self.regressors)]

    @functools.cached_property
    def weight_names(self) -> list[str]:
        return [name for kind in ("alpha", "gamma", "beta") for name in self.lag_names(kind)]

    @functools.cached_property
    def driver_names(self) -> list[str]:
        return [f"omega_{name}" for name in self.variance_regressors]

    @functools.cached_property
    def names(self) -> list[str]:
        mean = ["mu"] * self.has_mean + self.slope_names
        return [*mean, "omega", *self.weight_names, *self.driver_names, *SHAPES[self.distribution]]

    def layout(self, means: int) -> Layout:
        """With so many of the mean's parameters left to estimate."""
        alphas, shapes = self.arch_order, len(SHAPES[self.distribution])
        gammas, drivers = alphas * (self.variance != "garch"), len(self.variance_regressors)
        return Layout(self.variance == "egarch", means, alphas, gammas, self.garch_order, drivers, shapes)

    def check(self, values: Mapping[str, float], field: str) -> None:
        """Refuse values that are not this model's, or that no choice of the others would make valid."""
        for name, value in values.items():
            if name not in (*self.names, PERSISTENCE):
                offer = suggest(name, [*self.names, PERSISTENCE])
                raise InputError(f"{self.title} has no parameter “{name}”. {offer}", field)
            if not math.isfinite(value):
                raise InputError(f"{name} must be a finite number.", field)
        is_log = self.variance == "egarch"
        positive = [*self.lag_names("beta"), PERSISTENCE, *([] if is_log else ["omega", *self.lag_names("alpha")])]
        for name in positive:
            if values.get(name, 0) < 0 and not (name == "omega" and self.variance_regressors):
                raise InputError(f"{name} must be 0 or more, not {values[name]:g}.", field)
        if not LEAST_NU <= values.get("nu", FIRST_NU) <= MOST_NU:
            raise InputError(f"nu must be from {LEAST_NU} to {MOST_NU:g}, not {values['nu']:g}.", field)
        if abs(values.get("skew", 0)) > MOST_SKEW:
            raise InputError(f"skew must be from −{MOST_SKEW} to {MOST_SKEW}, not {values['skew']:g}.", field)
        for alpha, gamma in zip(self.lag_names("alpha"), self.lag_names("gamma"), strict=False):
            if not is_log and values.get(alpha, math.inf) + values.get(gamma, math.inf) < 0:
                raise InputError(
                    f"{alpha} + {gamma} must be 0 or more, or a fall would make the variance negative.", field
                )
        held = tuple((1 + place, values[name]) for place, name in enumerate(self.weight_names) if name in values)
        box = box_of(self.layout(0), held, values.get(PERSISTENCE), None)
        least, wanted = float(box.persistence @ box.offset), values.get(PERSISTENCE, 1.0)
        if wanted > 1 or least > 1 + ROUNDING:
            raise InputError(f"The persistence would be {max(least, wanted):g}, and can be 1 at most.", field)
        if least > wanted + ROUNDING or (PERSISTENCE in values and not box.sticks and least < wanted - ROUNDING):
            raise InputError(f"The other values make the persistence {least:g}, and not {wanted:g}.", field)


class Box:
    """The search knows plain bounds alone. Its point gives θ, which then keeps the variance positive and stationary.

    The weights that add up to the persistence are pieces of a stick (`break_stick`). In GJR two of them are half the
    reaction to a rise, α / 2, and half that to a fall, (α + γ) / 2.

    `held` has places in θ with their values. `tie` holds ω: with θ and a 1 after it, its product is 0.
    """

    def __init__(
        self,
        layout: Layout,
        held: tuple[tuple[int, float], ...],
        persistence: float | None,
        tie: tuple[float, ...] | None,
    ) -> None:
        self.layout, self.omega, dynamic = layout, layout.means, dynamic_count(layout)
        size, ends = dynamic + layout.shapes, np.cumsum([self.omega + 1, *layout[2:6]]).tolist()
        self.alphas, self.gammas, self.betas, self.drivers = (list(range(*ends[i : i + 2])) for i in range(4))
        self.persistence = np.zeros(size)  # its product with θ
        self.persistence[self.betas] = 1.0
        self.lower, self.upper = np.full(size, -math.inf), np.full(size, math.inf)
        self.lower[dynamic:] = [1 / MOST_NU, -MOST_SKEW][: layout.shapes]
        self.upper[dynamic:] = [1 / LEAST_NU, MOST_SKEW][: layout.shapes]
        self.offset, self.matrix = np.zeros(size), np.eye(size)
        for place, value in held:
            self.offset[place], self.matrix[place, place] = value, 0.0
        if layout.is_log:
            self.lower[self.alphas[0]] = 0.0  # the search goes below this only at its end
        else:
            self.persistence[self.alphas], self.persistence[self.gammas] = 1.0, 0.5
            self.lower[self.omega], self.lower[self.drivers] = LEAST_OMEGA, 0.0
            self._split_reactions()
        self.sticks = [place for place in np.flatnonzero(self.persistence).tolist() if self.matrix[place, place]]
        self.is_exact = persistence is not None
        most = MOST_PERSISTENCE if persistence is None else persistence
        self.total = max(most - float(self.persistence @ self.offset), 0.0)
        self.lower[self.sticks], self.upper[self.sticks[1:]], self.upper[self.sticks[:1]] = (
            0.0,
            self.total > 0,
            self.total,
        )
        if self.is_exact:
            self.lower[self.sticks[-1:]] = self.upper[self.sticks[-1:]]
        if tie:
            slopes = np.where(np.arange(size) == self.omega, 0.0, tie[:-1]) / -tie[self.omega]
            self.matrix[self.omega] = slopes @ self.matrix
            self.offset[self.omega] = slopes @ self.offset - tie[-1] / tie[self.omega]
        is_held = self.matrix.diagonal() == 0
        self.lower[is_held] = self.upper[is_held] = 0.0
        self.is_plain = not self.offset.any() and np.array_equal(self.matrix, np.eye(size))
        self._starts: dict[tuple[float, float, float, int], Floats] = {}

    def _split_reactions(self) -> None:
        for alpha, gamma in zip(self.alphas, self.gammas, strict=False):
            if self.matrix[gamma, gamma]:
                self.matrix[alpha, alpha] *= 2.0
                self.matrix[gamma, gamma], self.matrix[gamma, alpha] = 2.0, -self.matrix[alpha, alpha]
                self.offset[gamma] = -self.offset[alpha]
            elif self.matrix[alpha, alpha]:
                self.offset[alpha] = max(-self.offset[gamma], 0.0)

    def parameters(self, point: Floats) -> tuple[Floats, Floats]:
        """θ, and its Jacobian."""
        pieces, jacobian = break_stick(point, self.sticks, self.total) if self.sticks else (point, np.eye(len(point)))
        if self.is_plain:
            return pieces, jacobian
        return self.offset + self.matrix.dot(pieces), self.matrix.dot(jacobian)

    def start(self, reaction: float, memory: float, lean: float = 0.0, lag: int = 0) -> Floats:
        """The nearest point to a GARCH with this α and β, at one lag, and with the samples' own mean and variance.

        `lean`, from −1 to 1, is how much more a fall counts than a rise.
        """
        if (key := (reaction, memory, lean, lag)) not in self._starts:
            self._starts[key] = self._start(*key)
        return self._starts[key]

    def _start(self, reaction: float, memory: float, lean: float, lag: int) -> Floats:
        layout, theta = self.layout, np.zeros(len(self.offset))
        lean *= bool(layout.gammas)
        weights = reaction * (1 - lean), 2 * reaction * lean, memory
        if layout.is_log:
            weights = min(2 * reaction, 0.6), -min(reaction, 0.3) * lean, reaction + memory
        for places, weight in zip((self.alphas, self.gammas, self.betas), weights, strict=True):
            theta[places[min(lag, len(places) - 1) :][:1]] = weight
        point, sticks = theta, self.sticks
        pieces = np.maximum(np.linalg.solve(self.matrix[np.ix_(sticks, sticks)], (theta - self.offset)[sticks]), 0.0)
        if pieces.sum() > 0.995 * self.total or (self.is_exact and pieces.any()):
            pieces *= self.total / pieces.sum() * (1.0 if self.is_exact else 0.95)
        left = self.total - np.cumsum(pieces)[:-1]
        point[sticks] = np.append(pieces[:1], pieces[1:] / np.where(left > 0, left, 1.0))
        if not layout.is_log:
            point[self.omega] = max(1 - pieces.sum() - self.persistence @ self.offset, 1e-3)
            # Where omega is held, a driver may have to lift the intercept above 0.
            for place in [place for place in self.drivers if self.matrix[self.omega, place] > 0][:1]:
                point[place] = (point[self.omega] - self.offset[self.omega]) / self.matrix[self.omega, place]
        point[dynamic_count(layout) :][:1] = 1 / FIRST_NU
        return np.clip(point, self.lower, self.upper)


box_of = functools.lru_cache(maxsize=256)(Box)
