"""What every method offers to the scan."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from estimation.core.arrays import Complexes, Flags, Floats
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.detection.background import Background
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings
from estimation.detection.thresholds import Exceedance

# From dwells × pulses × samples to the statistic in decibels, as dwells × Doppler bins × tested cells.
# A method that is blind to Doppler has one bin. One with several tests has them along a first axis.
TestStatistic = Callable[[Complexes], Floats]

BLOCK_SAMPLES = 2**15


class Detector(ABC):
    """Learns the clutter block by block. Testing is apart from learning, so an injected target need not be learnt.

    Making one is quick, compiles nothing, and raises InputError if the method cannot run on this recording.
    """

    background: Background
    shares: tuple[float, ...] = (1.0,)  # of the false alarms, for each test. One more test may follow, ready calibrated
    follows_quantile = False  # whether its threshold moves with the clutter
    stands_in = False  # for the method that was asked for

    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        self.recording = recording
        self.settings = settings
        self.block = max(BLOCK_SAMPLES // recording.dwells[0].size, 1)  # dwells
        self.exceedance: Exceedance | None = None
        self.estimates: dict[str, Estimate] = {}
        self.description = ""  # how it was set up, in words for the user
        self.warnings: list[str] = []  # and its troubles

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        """Set the state that holds before the first dwell."""
        self.background = background

    @abstractmethod
    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        """Learn these dwells. The test that comes back takes them, or any that stand in their place."""

    def masked_by(self, targets: Flags) -> Flags:
        """Of dwells × cells, those whose statistic is lowered by targets in these."""
        return np.zeros_like(targets)

    def covariance(self, samples: int) -> Complexes | None:
        """The latest estimate for the first samples, as Doppler bins × samples × samples, if the method has one."""
        return None
