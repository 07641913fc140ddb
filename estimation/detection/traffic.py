"""Boats that come and go in sea clutter, as a coastal X-band radar sees them in one direction, once a scan."""

import math

import numpy as np
from pydantic import ValidationInfo, field_validator
from scipy import special

from estimation.core.arrays import Complexes, Floats
from estimation.core.results import result
from estimation.core.settings import Settings, setting
from estimation.detection import radar
from estimation.detection.simulation import check_size, complex_normal, scr_setting

CARRIER = 9.4e9  # Hz
PULSE_RATE = 2_000.0  # Hz, which measures speeds up to 16 m/s
PULSES = 16  # in a dwell
SCAN_SECONDS = 1.0
CELL_SIZE, FIRST_RANGE = 15.0, 2_000.0  # m
SLOWEST, FASTEST, SPEED_SWING = 4.0, 11.0, 0.8  # m/s
SEA_DRIFT, SEA_SPREAD = 1.0, 0.7  # m/s: the centre and the deviation of the clutter's spectrum
TEXTURE_SECONDS = 4.0
NOISE = 0.01  # the clutter's mean power is 1
CYCLES_A_SPEED = 2 * CARRIER / radar.LIGHT_SPEED / PULSE_RATE  # cycles a pulse, at 1 m/s


class TrafficSettings(Settings):
    targets: int = setting(4, "Targets", "Every other one approaches, so their ranges cross.", ge=0, le=20)
    scr: float = scr_setting(5.0)
    scans: int = setting(120, "Scans", "They are a second apart, and each has one dwell of 16 pulses.", ge=1, le=10_000)
    cells: int = setting(64, "Range cells", "Each is 15 m long.", advanced=True, ge=8, le=512, validate_default=True)
    texture_shape: float = setting(
        1.0, "Texture shape", "Of its gamma law. Small is spiky, and large is Gaussian.", advanced=True, ge=0.05, le=1e6
    )

    @field_validator("cells")
    @classmethod
    def _check_cells(cls, cells: int, info: ValidationInfo) -> int:
        check_size(info.data.get("scans", 1) * PULSES * cells)
        return cells


@result
class Traffic:
    """The truths are scans × targets, and NaN while a target is outside the range cells."""

    iq: Complexes  # pulses × range cells
    times: Floats  # of each pulse, in seconds
    cell: Floats  # from 0, with a fraction
    doppler: Floats  # in cycles a pulse; positive approaches


def simulate_traffic(scene: TrafficSettings, seed: int) -> Traffic:
    """K-distributed clutter, and Swerling 1 targets whose Doppler is the rate at which their range falls."""
    for_clutter, for_targets = np.random.default_rng(seed).spawn(2)
    iq = _sea(scene, for_clutter)
    starts = SCAN_SECONDS * np.arange(scene.scans, dtype=np.float64)
    cell, doppler = _courses(scene, starts, for_targets)
    amplitude = 10 ** (scene.scr / 20) * complex_normal(for_targets, cell.shape)
    # A compressed pulse that is one cell wide at half its power.
    spread = 0.5 ** (2 * (cell[..., np.newaxis] - np.arange(scene.cells)) ** 2)
    iq += np.einsum("st,stp,stc->spc", amplitude, radar.steering(PULSES, doppler), spread, optimize=True)
    is_seen = np.abs(cell - (scene.cells - 1) / 2) < scene.cells / 2
    times = (starts[:, np.newaxis] + np.arange(PULSES) / PULSE_RATE).ravel()
    return Traffic(iq.reshape(-1, scene.cells), times, *(np.where(is_seen, one, np.nan) for one in (cell, doppler)))


def _sea(scene: TrafficSettings, generator: np.random.Generator) -> Complexes:
    """Scans × pulses × cells. The speckle has a Gaussian spectrum, and is new in each scan."""
    memory = math.exp(-SCAN_SECONDS / TEXTURE_SECONDS)
    swell = generator.standard_normal((scene.scans, scene.cells))
    for scan in range(1, scene.scans):
        swell[scan] = memory * swell[scan - 1] + math.sqrt(1 - memory**2) * swell[scan]
    texture = special.gammaincinv(scene.texture_shape, special.ndtr(swell)) / scene.texture_shape

    lags = np.subtract.outer(np.arange(PULSES), np.arange(PULSES)) * 2 * np.pi * CYCLES_A_SPEED
    powers, shapes = np.linalg.eigh(np.exp(-((SEA_SPREAD * lags) ** 2) / 2))
    root = (shapes * np.sqrt(np.maximum(powers, 0))) @ shapes.T  # the symmetric one is the same on every machine
    shape = scene.scans, PULSES, scene.cells
    speckle = np.exp(1j * SEA_DRIFT * lags[:, :1]) * (root @ complex_normal(generator, shape))
    return np.asarray(np.sqrt(texture)[:, np.newaxis] * speckle + math.sqrt(NOISE) * complex_normal(generator, shape))


def _courses(scene: TrafficSettings, times: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Each target passes the middle cell at a time of its own, at a speed that slowly swings."""
    count = scene.targets
    usual = generator.permutation(np.linspace(SLOWEST, FASTEST, count)) * (-1) ** np.arange(count)
    passing = (0.15 + 0.7 * (np.arange(count) + generator.random(count)) / max(count, 1)) * times[-1]
    rate, phase = 2 * np.pi / generator.uniform(60, 120, count), generator.uniform(0, 2 * np.pi, count)
    since = times[:, np.newaxis] - passing
    closing = usual + SPEED_SWING * np.cos(rate * since + phase)
    closed = usual * since + SPEED_SWING * (np.sin(rate * since + phase) - np.sin(phase)) / rate
    return (scene.cells - 1) / 2 - closed / CELL_SIZE, closing * CYCLES_A_SPEED
