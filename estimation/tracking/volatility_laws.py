"""How the intensity h of a particle's acceleration noise moves. Over one usual step:

    GARCH      h ← omega + (beta + alpha ε²) h
    HESTON     h ← omega + (alpha + beta) h + alpha √(2 h h̄) ε,    with h̄ = omega / (1 − alpha − beta)
    JUMP       h = `peak` with the chance `start`, and otherwise `level`
    SWITCHING  steady motion at `level`, or acceleration at `peak`, by a Markov chain

Heston's step has the mean of GARCH's, and at h̄ its variance too. Other intervals keep the rate of return to h̄.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import kernel
from estimation.core.draws import fill_normal

CONSTANT, GARCH, HESTON, JUMP, SWITCHING = range(5)


class Law(NamedTuple):
    kind: int
    decay: float  # μ
    usual_step: float
    level: float  # also where h starts
    peak: float
    start: float
    end: float
    omega: float
    alpha: float
    beta: float


@kernel
def advance_volatility(law: Law, seconds: float, rng: np.random.Generator, shocks: Floats, levels: Floats) -> None:
    """Move the h of one axis. `shocks` are the ε of GARCH, and Heston's law draws its own into them."""
    steps = seconds / law.usual_step
    if law.kind == JUMP:
        chance = 1.0 - math.pow(1.0 - law.start, steps)
        # A longer interval is likelier to hold a jump, and dilutes it.
        peak = max(law.peak * law.start / chance, law.level) if chance > 0.0 else law.level
        for i in range(len(levels)):
            levels[i] = peak if rng.random() < chance else law.level
    elif law.kind in (GARCH, HESTON):
        persistence = law.alpha + law.beta
        mean = law.omega / (1.0 - persistence)
        kept = math.pow(persistence, steps)
        restored = mean * (1.0 - kept)
        reaction = law.alpha * kept / persistence * math.sqrt(min(steps, 1.0)) if persistence > 0.0 else 0.0
        if law.kind == GARCH:
            for i in range(len(levels)):
                levels[i] = restored + levels[i] * (kept + reaction * (shocks[i] * shocks[i] - 1.0))
        else:
            fill_normal(rng, shocks)
            for i in range(len(levels)):
                change = reaction * math.sqrt(2.0 * levels[i] * mean) * shocks[i]
                levels[i] = max(restored + kept * levels[i] + change, 0.0)
