"""A threshold scaled by the variance that a GARCH filter predicts.

As in the volatility paper, the range lines of every n-th pulse are joined into one series. n is the dwell's length.
"""

import math

from estimation.core.arrays import Complexes, Floats
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.detection import radar, thresholds
from estimation.detection.background import Background
from estimation.detection.detector import Detector, TestStatistic
from estimation.detection.recording import LEAST_SAMPLES, Recording
from estimation.detection.settings import DetectorSettings
from estimation.volatility.gating import predict_gated

SETTLED = 2_000  # samples


class GarchVariance(Detector):
    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        super().__init__(recording, settings)
        length = len(recording.dwells) * recording.cells
        if length < LEAST_SAMPLES:
            message = f"One pulse in {recording.pulses} leaves {length} samples, and {LEAST_SAMPLES} are needed."
            raise InputError(message, "settings.dwell_length")
        if not recording.dwells[:, 0].any():
            raise InputError(f"One pulse in {recording.pulses} leaves nothing but zeros.", "settings.dwell_length")
        self.exceedance = thresholds.known_power_pfa
        which = "Every pulse" if recording.pulses == 1 else f"One pulse in {recording.pulses}"
        self.description = f"{which} was joined into a series of {length:,} samples."
        if length < SETTLED:
            self.warnings.append(f"After {length:,} samples the GARCH filter still leans on its first guess.")

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        energy = self._energy(self.recording.dwells)
        # Clutter that is withheld by mistake leaves the next prediction too low, so that must be rarer than an alarm.
        gate = -math.log(min(self.settings.pfa, 1e-3) / 10)
        run = predict_gated(
            energy.ravel(),
            self.settings.garch_filter,
            gate=gate,
            process_noise=self.settings.process_noise,
            progress=progress,
        )
        self.variance = run.predicted.reshape(energy.shape)
        units = (self.recording.unit**2, 1.0, 1.0)
        for name, value, error, unit in zip(
            ("omega", "alpha", "beta"), run.coefficients, run.std_errors, units, strict=True
        ):
            self.estimates[name] = Estimate(float(value * unit), float(error * unit))

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        return lambda dwells: radar.decibels(self._energy(dwells) / self.variance[start:stop])

    def _energy(self, dwells: Complexes) -> Floats:
        return radar.power_of(self.recording.compressed(dwells[:, :1]))
