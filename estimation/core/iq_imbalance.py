"""What a quadrature receiver adds to its samples: an offset, unequal gains, and channels that are not at 90°."""

import math
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Complexes, Floats


@dataclass(frozen=True)
class Imbalance:
    """`gain` is the amplitude of I over that of Q, and `sine` is the sine of the error in phase."""

    offset: complex = 0j
    gain: float = 1.0
    sine: float = 0.0

    @property
    def degrees(self) -> float:
        return math.degrees(math.asin(self.sine))

    def removed_from(self, samples: Complexes) -> Complexes:
        """Equal, uncorrelated I and Q about zero, each with the geometric mean of their former amplitudes."""
        corrected = samples - self.offset
        corrected.imag *= math.sqrt(self.gain)
        corrected.real = (corrected.real / math.sqrt(self.gain) - self.sine * corrected.imag) / math.sqrt(
            1 - self.sine**2
        )
        return corrected


def measure_imbalance(samples: Complexes, weights: Floats | None = None) -> Imbalance:
    """One measurement for all the samples, so that range cells keep their relative power. I and Q must vary."""
    offset = complex(np.average(samples, weights=weights))
    in_phase, quadrature = samples.real - offset.real, samples.imag - offset.imag
    spread_i, spread_q = (math.sqrt(np.average(part**2, weights=weights)) for part in (in_phase, quadrature))
    correlation = np.average(in_phase * quadrature, weights=weights) / (spread_i * spread_q)
    return Imbalance(offset, spread_i / spread_q, float(np.clip(correlation, -0.999, 0.999)))
