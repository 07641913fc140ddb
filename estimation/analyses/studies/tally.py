"""Batches' outcomes, merged. Memory holds a few numbers a run, and one set of sums a curve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimation.analyses.evaluation import Kind
from estimation.analyses.studies.batches import Batch, Outcome, outcomes_of
from estimation.analyses.studies.design import Arm, Case, Design, Experiment
from estimation.core.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """One measure over the runs. NaN stands for a run that gave none."""

    title: str
    kind: Kind
    value: Floats
    truth: Floats
    std_error: Floats


@dataclass(eq=False)
class Cell:
    """One arm of one case."""

    experiment: Experiment
    case: Case
    arm: Arm
    seconds: Floats  # NaN for a run that is still to come
    lost: Flags
    failures: dict[int, str] = field(default_factory=dict)
    measures: dict[str, Sample] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def done(self) -> Flags:
        return ~np.isnan(self.seconds)

    @property
    def runs(self) -> int:
        return int(self.done.sum())

    def add(self, first_run: int, outcome: Outcome) -> None:
        runs = slice(first_run, first_run + len(outcome.seconds))
        self.seconds[runs], self.lost[runs] = outcome.seconds, outcome.lost
        self.failures |= {run: cause for run, cause in enumerate(outcome.failures, first_run) if cause}
        for name, entry in outcome.measures.items():
            if name not in self.measures:
                self.measures[name] = Sample(entry["title"], entry["kind"], *np.full((3, len(self.seconds)), np.nan))
            sample, rows = self.measures[name], np.array(entry["rows"])
            places = first_run + rows[:, 0].astype(int)
            sample.value[places], sample.truth[places], sample.std_error[places] = rows[:, 1:].T
        for name, entry in outcome.curves.items():
            self.curves.setdefault(name, entry | {"sums": 0.0})["sums"] += np.array(entry["sums"])


class Tally:
    """Add batches in the order of the plan: the last digits of a sum depend on its order."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.cells = [
            [
                [Cell(part, case, arm, np.full(part.runs, np.nan), np.zeros(part.runs, np.bool_)) for arm in case.arms]
                for case in part.cases
            ]
            for part in design.experiments
        ]

    def add(self, batch: Batch, content: bytes) -> None:
        for arm, outcome in zip(batch.arms, outcomes_of(content), strict=True):
            self.cells[batch.experiment][batch.case][arm].add(batch.first_run, outcome)

    def all_cells(self) -> list[Cell]:
        return [cell for cases in self.cells for cells in cases for cell in cells]
