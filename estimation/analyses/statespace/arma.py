"""Where the search for an ARMA model starts, and which of its equally likely forms is reported."""

from collections.abc import Mapping

import numpy as np

from estimation.core.arrays import Floats

SAMPLE_ROWS = 5_000
LARGEST_ROOT = 0.98


def further_starts(values: Floats, ar: int, ma: int) -> list[dict[str, float]]:
    """The estimate of Hannan and Rissanen. Short mixed models also have peaks where two roots nearly cancel."""
    if not ma:
        return []
    sample = values[~np.isnan(values)][:SAMPLE_ROWS]
    starts = [{"ar1": sign * 0.9, "ma1": -sign * 0.7} for sign in (1, -1) if ar and len(values) <= SAMPLE_ROWS]
    long = min(20 + ar + ma, len(sample) // 4)
    if long < max(ar, ma):
        return starts
    sample = sample - sample.mean()
    past = _lags(sample, long)
    shocks = sample - past @ np.linalg.lstsq(past, sample)[0]
    weights = np.linalg.lstsq(np.hstack([_lags(sample, ar), _lags(shocks, ma)]), sample)[0]
    estimate = _named("ar", -_shrunk(-weights[:ar])) | _named("ma", _shrunk(weights[ar:]))
    return [estimate | {"innovation_variance": float(shocks.var())}, *starts]


def invertible(values: Mapping[str, float], ma: int, kind: str = "ma") -> dict[str, float] | None:
    """The same process with its moving-average roots inside the unit circle, or None if they are."""
    roots = np.roots([1.0, *(values[f"{kind}{lag + 1}"] for lag in range(ma))])
    if not (outside := np.abs(roots) > 1 + 1e-4).any():
        return None
    variance = values["innovation_variance"] * float(np.prod(np.abs(roots[outside]) ** 2))
    roots[outside] = 1 / roots[outside]
    return {**values, **_named(kind, np.poly(roots)[1:].real.astype(np.float64)), "innovation_variance": variance}


def _lags(values: Floats, count: int) -> Floats:
    padded = np.append(np.zeros(count), values)
    return np.lib.stride_tricks.sliding_window_view(padded, count + 1)[:, -2::-1] if count else padded[:, None][:, :0]


def _shrunk(weights: Floats) -> Floats:
    """A polynomial's coefficients after the leading 1, with its roots brought inside the unit circle."""
    largest = np.abs(np.roots([1.0, *weights])).max(initial=LARGEST_ROOT)
    return np.asarray(weights * (LARGEST_ROOT / largest) ** np.arange(1, len(weights) + 1))


def _named(kind: str, weights: Floats) -> dict[str, float]:
    return {f"{kind}{lag + 1}": float(weight) for lag, weight in enumerate(weights)}
