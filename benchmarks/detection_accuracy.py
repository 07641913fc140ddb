"""Detection on the paper's scene, on other simulated seas, and on real ones; and `garch` on GARCH clutter.

For real records, set KALMANAC_SEA_RECORDS to a folder of files that hold pulses × range cells, such as IPIX's. A cell
with a lasting echo is taken for a floating target, and each other cell is a record of clutter.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.timing import verdict
from estimation import InputError
from estimation.analyses import simulate
from estimation.analyses.detection import DETECTION
from estimation.core.arrays import Complexes
from estimation.core.progress import ignore_progress
from estimation.data import read
from estimation.detection import DetectionResult, detect, simulate_garch_clutter, simulate_sea
from tests.estimation.detection.references import swell

CLASSICAL = ("ca-cfar", "go-cfar", "os-cfar", "amf", "anmf")
LEAST_PULSES = 2**14  # of a real record
FLOATING_DWELLS = (16, 64, 256, 512)
DWELLS = 12_000
SCENE: dict[str, Any] = {"dwell_length": 9, "chirp_length": 6, "decision": "dwell", "pfa": 0.01}
# The first half calibrates, and each dwell of the second is one trial.
HALVES: dict[str, Any] = {**SCENE, "clutter_rows": f"1-{9 * DWELLS // 2}"}
METHODS: dict[str, dict[str, Any]] = {
    "texture": {},
    "multiple-pf": {"method": "multiple-pf"},
    "weibull, 1 dwell": {"method": "weibull", "references": 1},
    **{method: {"method": method} for method in ("weibull", "garch", "ca-cfar", "go-cfar", "os-cfar", "amf", "anmf")},
}


def main() -> None:
    print(f"  Pd at Pfa 0.01 and 5, 10 and 15 dB, from {DWELLS // 2:,} trials; then the alarm rate without a target")
    pds = {name: _new_target(name, settings, moving=True) for name, settings in METHODS.items()}
    beats = pds["multiple-pf"] >= 0.46 and pds["multiple-pf"] > pds["weibull"]
    print(f"  multiple-pf at 0.46 or more, and above weibull: {verdict(beats)}")
    print(f"  texture at 0.61 or more: {verdict(round(pds['texture'], 2) >= 0.61)}")
    _staying_target(pds["texture"], moving=True)
    _staying_target(_new_target("texture, still sea", {}, moving=False), moving=False)
    _garch()
    _boats()
    print("  New targets at random Dopplers: the SCR for Pd 0.5 at a measured 0.01. Then the alarm rate over pfa")
    _against_classical("swell", swell(131_072, seed=1))
    for name, moving, chirp in (("still sea", False, 1), ("the paper's scene", True, 6)):
        iq = simulate_sea(seed=2, dwells=3_000, moving=moving, chirp_length=chirp, target="none").iq
        _against_classical(name, iq, dwell_length=9, chirp_length=chirp)
    for name, iq, has_target in _real_records():
        for cell in np.flatnonzero(~has_target):
            _against_classical(f"{name}, cell {cell + 1}", iq[:, cell])
        if has_target.any():
            _floating_target(name, iq, has_target)


def _real_records() -> Iterator[tuple[str, Complexes, np.ndarray]]:
    folder = os.environ.get("KALMANAC_SEA_RECORDS")
    for path in sorted(Path(folder).iterdir()) if folder else []:
        try:
            dataset = read(path)
            plan = DETECTION.plan(dataset, {}, {}, 0)
            data = DETECTION.check(dataset.frame, plan)
        except InputError:
            continue
        recording = data.detector.recording
        if recording.has_phase and len(recording.dwells) * recording.pulses >= LEAST_PULSES:
            echoes = DETECTION.fit(data, plan.settings, 0, ignore_progress).background.persistent
            yield path.name, recording.dwells.reshape(-1, recording.cells), np.asarray(echoes.any(axis=0))


def _scr_for_half(result: DetectionResult) -> float:
    assert result.injection
    return float(np.interp(0.5, [rate.value for rate in result.injection.curve], result.injection.scrs))


def _against_classical(name: str, iq: Complexes, **settings: Any) -> None:
    """With the whole record named as clutter, each threshold is its quantile, so the measured rates are the same."""
    alike = {"clutter_rows": f"1-{len(iq)}", "threshold": "calibrated", "inject_scr": 0, **settings}
    ours, *others = (_scr_for_half(detect(iq, method, **alike)) for method in ("texture", *CLASSICAL))  # type: ignore[arg-type]
    best = f"{CLASSICAL[int(np.argmin(others))]} {min(others):.1f} dB"
    print(f"    {name}: {ours:.1f} dB, against {best} (within 1 dB, {verdict(ours <= min(others) + 1)})")
    for pfa, least, most in ((0.01, 0.75, 1.33), (0.001, 0.5, 2.0)):
        rate = detect(iq, pfa=pfa, **settings).alarm_rate
        assert rate
        alarms, (fewest, greatest) = (
            round(rate.value * rate.decisions),
            stats.poisson.interval(0.95, pfa * rate.decisions),
        )
        is_met = least <= rate.value / pfa <= most or (pfa < 0.01 and fewest <= alarms <= greatest)
        print(f"      at {pfa:g}: {rate.value / pfa:.2f}, from {alarms} alarms ({verdict(bool(is_met))})")


def _floating_target(name: str, iq: Complexes, has_target: np.ndarray) -> None:
    """The other cells are named as clutter, so the rate measured on them is 0.01."""
    pds, clutter = [], np.flatnonzero(~has_target) + 1
    for pulses in FLOATING_DWELLS:
        result = detect(iq, dwell_length=pulses, clutter_cells=clutter)
        rates = (result.statistic.max(axis=1) > result.threshold.value).mean(axis=0)
        pds.append(rates[has_target].max())
        print(f"    {name}, its target over {pulses} pulses: Pd {pds[-1]:.2f} at {rates[~has_target].mean():.4f}")
    print(f"      0.6 or more with the best dwell: {verdict(max(pds) >= 0.6)}")


def _new_target(name: str, settings: dict[str, Any], moving: bool) -> float:
    iq = simulate_sea(seed=0, dwells=DWELLS, moving=moving, target="none").iq
    result = detect(iq, inject_scr=10, inject_doppler=1 / 9, **HALVES, **settings)
    assert result.injection
    assert result.alarm_rate
    curve = dict(zip(result.injection.scrs, result.injection.curve, strict=True))
    print(f"    {name:20}", *(f"{curve[scr].value:.2f}" for scr in (5, 10, 15)), f"  {result.alarm_rate.value:.4f}")
    return result.injection.pd.value


def _staying_target(new: float, moving: bool) -> None:
    scene = simulate_sea(seed=0, dwells=DWELLS, moving=moving, target_from=0.6)
    cells = scene.target_cell[::9]
    pd = np.isin(np.flatnonzero((cells >= 0) & (cells < 6)), detect(scene.iq, **HALVES).alarms.dwell).mean()
    share = f"{pd / new:.0%} of a new one's (target 70%, {verdict(pd >= 0.7 * new)})"
    print(f"  a target that {'crosses the gate' if moving else 'stays in its cell'}: Pd {pd:.2f}, {share}")


def _boats() -> None:
    for boats in (4, 0):
        counts, rates = [], []
        for seed in range(300, 320):
            scene = simulate("sea-targets", settings={"targets": boats}, seed=seed)
            plan = DETECTION.plan(scene, {}, {}, 0)
            data = DETECTION.check(scene.frame, plan)
            scan = DETECTION.fit(data, plan.settings, 0, ignore_progress)
            measures = DETECTION.evaluate(data, scan, plan.settings, scene, ignore_progress).measures
            rates.append([measure.value or 0.0 for measure in measures])
            counts.append(DETECTION.describe(data, scan, plan.settings, 0, ignore_progress).metrics["targets"])
        *pd, false_alarms = np.mean(rates, axis=0)
        found = f"Pd {pd[0]:.2f}, " if pd else ""
        print(f"  {boats} boats: counted rightly in {counts.count(boats)} of 20, {found}alarm rate {false_alarms:.4f}")


def _garch() -> None:
    for omega, alpha, beta in ((0.5, 0.3, 0.2), (0.02, 0.08, 0.9), (0.1, 0.4, 0.5)):
        iq = simulate_garch_clutter(seed=0, pulses=40_000, target_share=0, omega=omega, alpha=alpha, beta=beta).iq
        rates = {pfa: detect(iq, method="garch", pfa=pfa).alarm_rate for pfa in (1e-2, 1e-3)}
        ratios = [rate.value / pfa for pfa, rate in rates.items() if rate]
        is_met = all(abs(ratio - 1) <= 0.15 for ratio in ratios)
        shown = " and ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"  garch on ({omega}, {alpha}, {beta}), alarm rate over 1e-2 and 1e-3: {shown} ({verdict(is_met)})")
