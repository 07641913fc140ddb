"""A detector against the truth, for a study."""

import polars as pl

from estimation.analyses.evaluation import BAND_CAPTION, Curve, Evaluation, Measure
from estimation.analyses.report import Report
from estimation.data import Dataset
from estimation.detection.injection import ROC_PFAS


def score(report: Report, data: Dataset) -> Evaluation:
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
        return Evaluation(measures)
    # How small a rate its clutter supports may differ from run to run.
    roc = pl.DataFrame({"pfa": ROC_PFAS}).join(report.tables["roc"], "pfa", "left", maintain_order="left")
    by_scr = report.tables["detection_curve"]
    caption, found = f"Higher is better. {BAND_CAPTION}", "Probability of detection"
    scrs, pds = by_scr["scr"].to_numpy(), by_scr["pd"].to_numpy()
    curves = [
        Curve("roc", "ROC", caption, "False-alarm probability", found, ROC_PFAS, roc["pd"].to_numpy(), log_x=True),
        Curve("pd", "Pd against SCR", caption, "Signal-to-clutter ratio (dB)", found, scrs, pds),
    ]
    return Evaluation(measures, curves)
