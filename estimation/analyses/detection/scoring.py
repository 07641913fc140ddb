"""A detector's run for a study, and what it costs."""

import polars as pl

from estimation.analyses.detection.inputs import DetectionSettings, Prepared
from estimation.analyses.report import Report
from estimation.analyses.scoring import Curve, Measure, Score
from estimation.core.settings import Settings
from estimation.data import Dataset
from estimation.detection.injection import ROC_PFAS
from estimation.detection.particles import MultipleParticleFilter

BAND = "Each band is the 95% interval of the Monte Carlo error."


def seconds(data: Prepared, settings: DetectionSettings) -> float:
    recording = data.detector.recording
    samples = recording.dwells.size
    scan = 0.02 + 0.7e-6 * samples
    if isinstance(data.detector, MultipleParticleFilter):
        scan += 1.4e-9 * data.detector.work
    elif settings.method == "texture":
        scan += min(7e-6 * samples, 0.5) + 0.4e-6 * len(recording.waveform) * samples
    if settings.inject_scr is None:
        return scan
    return 13 * scan if settings.inject_staying else scan + 0.3 + 2e-6 * samples


def score(report: Report, data: Dataset, scenario_settings: Settings) -> Score:
    metrics = report.metrics
    measures = [
        Measure(name, title, "gain", metrics[name])
        for name, title in (("injected_pd", "Injected targets detected"), ("pd", "The scene's target detected"))
        if metrics.get(name) is not None
    ]
    measures.append(
        Measure("false_alarm_rate", "Alarm rate without a target", "figure", metrics.get("false_alarm_rate"))
    )
    if "roc" not in report.tables:
        return Score(measures)
    # How small a rate its clutter supports may differ from run to run.
    roc = pl.DataFrame({"pfa": ROC_PFAS}).join(report.tables["roc"], "pfa", "left", maintain_order="left")
    by_scr = report.tables["detection_curve"]
    curves = [
        Curve("roc", "ROC", f"Higher is better. {BAND}", "Pfa", "Pd", ROC_PFAS, roc["pd"].to_numpy(), log_x=True),
        Curve("pd", "Pd against SCR", BAND, "SCR (dB)", "Pd", by_scr["scr"].to_numpy(), by_scr["pd"].to_numpy()),
    ]
    return Score(measures, curves)
