"""Simulated clutter, with a Swerling 1 target."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from estimation import volatility
from estimation.core.arrays import Complexes, Floats
from estimation.core.results import result
from estimation.core.settings import Settings, check_seed, setting
from estimation.detection import radar
from estimation.detection.settings import check_keywords, takes_settings
from estimation.volatility.settings import StationarySettings, alpha_setting, beta_setting, omega_setting

MOST_SIMULATED = 8_000_000  # samples
BRIEF_TARGET_SPACING = 10  # dwells


@result
class Scene:
    """A simulated recording of pulses × range samples, and the truth behind it.

    Each pulse has the target's cell (from 0) and Doppler (in cycles a pulse), which are NaN without a target. A cell
    outside the tested ones is a target whose echo is only partly seen.
    """

    iq: Complexes
    target_cell: Floats
    target_doppler: Floats


def scr_setting(default: float) -> Any:
    description = "The target's mean power in one pulse, over the clutter's."
    return setting(default, "Signal-to-clutter ratio", description, unit="dB", ge=-60, le=60)


def _target_from() -> Any:
    return setting(0.5, "First target", "The share of the recording that is clutter alone.", ge=0, le=1)


def check_size(samples: int) -> None:
    if samples > MOST_SIMULATED:
        raise ValueError(f"That makes {samples:,} samples, and the limit is {MOST_SIMULATED:,}")


class SeaSceneSettings(Settings):
    dwells: int = setting(1_200, "Dwells", "How many bursts of pulses to simulate.", ge=1, le=100_000)
    scr: float = scr_setting(10.0)
    target: Literal["staying", "brief", "none"] = setting(
        "staying",
        "Target",
        "One that stays moves with the scatterers of its Doppler bin. A brief one shows in every tenth dwell.",
        labels={"staying": "Stays", "brief": "Brief", "none": "None"},
    )
    target_from: float = _target_from()
    pulses: int = setting(9, "Pulses in a dwell", "Also the number of Doppler bins.", advanced=True, ge=1, le=64)
    target_bin: int = setting(
        1, "Target's Doppler bin", "0 stands still, and positive bins approach.", advanced=True, validate_default=True
    )
    chirp_length: int = setting(6, "Chirp length", "1 gives compressed data.", advanced=True, ge=1, le=32)
    cells: int = setting(
        11, "Range samples", "The width of the gate.", advanced=True, ge=1, le=512, validate_default=True
    )
    texture_shape: float = setting(
        0.5, "Texture shape", "Of its gamma law. Small is spiky, and large is Gaussian.", advanced=True, ge=0.05, le=1e6
    )
    renewal: float = setting(
        0.05, "Renewal", "The chance that a cell's texture is drawn anew in a dwell.", advanced=True, ge=0, le=1
    )
    noise: float = setting(0.01, "Noise power", "The clutter's mean power is 1.", advanced=True, ge=1e-9, le=1e3)

    @field_validator("target_bin")
    @classmethod
    def _check_bin(cls, target_bin: int, info: ValidationInfo) -> int:
        bins = radar.doppler_bins(info.data.get("pulses", 64))
        if not bins[0] <= target_bin <= bins[-1]:
            raise ValueError(f"The Doppler bins run from {bins[0]} to {bins[-1]}")
        return target_bin

    @field_validator("cells")
    @classmethod
    def _check_cells(cls, cells: int, info: ValidationInfo) -> int:
        length = info.data.get("chirp_length", 1)
        if cells < length:
            raise ValueError(f"The gate must hold the whole chirp of {length} samples")
        check_size(info.data.get("dwells", 1) * info.data.get("pulses", 1) * (cells + length - 1))
        return cells


class GarchClutterSettings(StationarySettings):
    pulses: int = setting(1_000, "Pulses", "Each is one range line.", ge=1, le=MOST_SIMULATED)
    cells: int = setting(50, "Range cells", "In each pulse.", ge=1, le=512, validate_default=True)
    scr: float = scr_setting(10.0)
    target_share: float = setting(0.2, "Pulses with a target", "As a share. Its cell is drawn at random.", ge=0, le=1)
    target_from: float = _target_from()
    omega: float = omega_setting(0.5)
    alpha: float = alpha_setting(0.3)
    beta: float = beta_setting(0.2)

    @field_validator("cells")
    @classmethod
    def _check_cells(cls, cells: int, info: ValidationInfo) -> int:
        check_size(info.data.get("pulses", 1) * cells)
        return cells


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """CN(0, 1)."""
    return (generator.standard_normal((*shape, 2)) / math.sqrt(2)).view(np.complex128)[..., 0]


@takes_settings(SeaSceneSettings)
def simulate_sea(*, seed: int, moving: bool = True, **settings: Any) -> Scene:
    """The paper's compound-Gaussian scene: A[m, l] = √(S_l τ[m, l]) CN(0, 1), with fresh speckle in each dwell.

    If `moving`, the texture τ of Doppler bin l comes l cells nearer in each dwell. Otherwise it stands still, and
    all the bins of a cell share it.

    Args:
        seed: The same one gives the same clutter, whatever the target.
        moving: Whether the texture and the target move through range with their Doppler.

    Returns:
        The samples, and the target's cell and Doppler at each pulse.

    Example:
        >>> from estimation import detection
        >>> scene = detection.simulate_sea(seed=0, dwells=100, moving=False)
        >>> scene.iq.shape, float(scene.target_cell[-1])
        ((900, 11), 3.0)
    """
    check_seed(seed)
    scene = check_keywords(SeaSceneSettings, settings)
    # Streams of their own, so that a seed gives the same clutter with any target.
    for_clutter, for_target = np.random.default_rng(seed).spawn(2)
    bins = radar.doppler_bins(scene.pulses)
    spectrum = np.exp(-(bins**2) / 2) + 0.001
    variance = (spectrum / spectrum.mean())[:, np.newaxis] * _texture(scene, moving, for_clutter)
    scattering = np.sqrt(variance) * complex_normal(for_clutter, variance.shape)

    cell = _target_cells(scene, moving, for_target)
    present = np.flatnonzero(~np.isnan(cell))
    amplitude = math.sqrt(scene.pulses * 10 ** (scene.scr / 10)) * complex_normal(for_target, present.shape)
    scattering[present, scene.target_bin - bins[0], cell[present].astype(int) + scene.chirp_length - 1] += amplitude

    reflectivity = np.fft.ifft(np.fft.ifftshift(scattering, axes=1), axis=1, norm="ortho")
    iq = radar.echo_of(reflectivity, radar.chirp(scene.chirp_length)).reshape(-1, scene.cells)
    iq += math.sqrt(scene.noise) * complex_normal(for_clutter, iq.shape)
    cell = np.repeat(cell, scene.pulses)
    return Scene(iq, cell, np.where(np.isnan(cell), np.nan, scene.target_bin / scene.pulses))


def _texture(scene: SeaSceneSettings, moving: bool, generator: np.random.Generator) -> Floats:
    shifts = radar.doppler_bins(scene.pulses) if moving else np.zeros(1, np.int64)
    cells = scene.cells + scene.chirp_length - 1
    texture = generator.gamma(scene.texture_shape, 1 / scene.texture_shape, (scene.dwells, len(shifts), cells))
    source = np.arange(cells) + shifts[:, np.newaxis]
    kept = (generator.random(texture.shape) >= scene.renewal) & (source >= 0) & (source < cells)
    flat_source = source.clip(0, cells - 1) + cells * np.arange(len(shifts))[:, np.newaxis]
    for dwell in range(1, scene.dwells):
        np.copyto(texture[dwell], texture[dwell - 1].take(flat_source), where=kept[dwell])
    return np.broadcast_to(texture, (scene.dwells, scene.pulses, cells))


def _target_cells(scene: SeaSceneSettings, moving: bool, generator: np.random.Generator) -> Floats:
    tested = scene.cells - scene.chirp_length + 1
    cell = np.full(scene.dwells, np.nan)
    later = cell[math.ceil(scene.target_from * scene.dwells) :]
    if scene.target == "brief":
        later[::BRIEF_TARGET_SPACING] = generator.integers(tested, size=len(later[::BRIEF_TARGET_SPACING]))
    elif scene.target == "staying" and moving and scene.target_bin:
        # It crosses every cell that the radar sees, is away for as long, and comes again.
        seen = np.arange(1 - scene.chirp_length, scene.cells)[:: -scene.target_bin]
        later[:] = np.resize(np.append(seen, np.full(len(seen), np.nan)), len(later))
    elif scene.target == "staying":
        later[:] = tested // 2
    return cell


@takes_settings(GarchClutterSettings)
def simulate_garch_clutter(*, seed: int, **settings: Any) -> Scene:
    """One complex GARCH(1,1) series that runs through the cells of each pulse, and on into the next pulse.

    Targets are added to the samples, and do not drive the variance.

    Args:
        seed: The same one gives the same samples.

    Returns:
        The samples, and the target's cell at each pulse. No target has a Doppler.

    Example:
        >>> from estimation import detection
        >>> detection.simulate_garch_clutter(seed=0, pulses=100, cells=20).iq.shape
        (100, 20)
    """
    check_seed(seed)
    scene = check_keywords(GarchClutterSettings, settings)
    coefficients = volatility.Coefficients(scene.omega, scene.alpha, scene.beta)
    series = volatility.simulate(coefficients, scene.pulses * scene.cells, seed=seed, complex_samples=True).samples
    iq = np.asarray(series, np.complex128).reshape(scene.pulses, scene.cells)

    generator = np.random.default_rng(seed).spawn(1)[0]
    is_late = np.arange(scene.pulses) >= scene.target_from * scene.pulses
    present = np.flatnonzero(is_late & (generator.random(scene.pulses) < scene.target_share))
    cell = np.full(scene.pulses, np.nan)
    cell[present] = generator.integers(scene.cells, size=len(present))
    amplitude = math.sqrt(coefficients.unconditional_variance * 10 ** (scene.scr / 10))
    iq[present, cell[present].astype(int)] += amplitude * complex_normal(generator, present.shape)
    return Scene(iq, cell, np.full(scene.pulses, np.nan))
