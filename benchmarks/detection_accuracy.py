"""Detection on the paper's scene, and the false-alarm rate of `garch` on GARCH clutter."""

from typing import Any

import numpy as np

from benchmarks.timing import verdict
from estimation.detection import detect, simulate_garch_clutter, simulate_sea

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
    print(f"  texture at 0.56 or more: {verdict(pds['texture'] >= 0.56)}")
    _staying_target(pds["texture"], moving=True)
    _staying_target(_new_target("texture, still sea", {}, moving=False), moving=False)
    _garch()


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


def _garch() -> None:
    for omega, alpha, beta in ((0.5, 0.3, 0.2), (0.02, 0.08, 0.9), (0.1, 0.4, 0.5)):
        iq = simulate_garch_clutter(seed=0, pulses=40_000, target_share=0, omega=omega, alpha=alpha, beta=beta).iq
        rates = {pfa: detect(iq, method="garch", pfa=pfa).alarm_rate for pfa in (1e-2, 1e-3)}
        ratios = [rate.value / pfa for pfa, rate in rates.items() if rate]
        is_met = all(abs(ratio - 1) <= 0.15 for ratio in ratios)
        shown = " and ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"  garch on ({omega}, {alpha}, {beta}), alarm rate over 1e-2 and 1e-3: {shown} ({verdict(is_met)})")
