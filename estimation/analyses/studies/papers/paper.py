"""A paper's experiments as a ready study.

`checked.csv` lists each figure for which a reason was checked, with our figure at that time. It is a record of those
checks: a line changes only when its check is made again, and never to follow a figure that has moved.
"""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import resources

from estimation.analyses.studies.building import check_runs
from estimation.analyses.studies.design import Checked, Design, Experiment, Reason
from estimation.core.settings import check_seed


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    description: str
    analysis: str
    experiments: Callable[[], list[Experiment]]
    reasons: Mapping[str, str] = field(default_factory=dict)  # by their names in checked.csv

    def design(self, runs: int | None = None, seed: int = 0) -> Design:
        """Each experiment has the paper's own number of runs, unless `runs` is given."""
        check_seed(seed)
        experiments = [part.model_copy(update={"reasons": self._reasons_for(part)}) for part in self.experiments()]
        if runs is not None:
            check_runs(runs)
            experiments = [experiment.model_copy(update={"runs": runs}) for experiment in experiments]
        return Design(title=self.title, analysis=self.analysis, seed=seed, experiments=experiments)

    def _reasons_for(self, experiment: Experiment) -> list[Reason]:
        lines = resources.files(__package__).joinpath("checked.csv").read_text("utf-8").splitlines()
        checked: dict[str, list[Checked]] = {}
        for row in csv.DictReader(lines):
            if (row.pop("paper"), row.pop("experiment")) == (self.name, experiment.name):
                checked.setdefault(row.pop("reason"), []).append(Checked.model_validate(row))
        return [Reason(text=self.reasons[name], checked=figures) for name, figures in checked.items()]


def table_of(text: str) -> dict[str, list[str]]:
    """Printed figures from lines of a label, a bar, and figures between blanks."""
    lines = (line.partition("|") for line in text.strip().splitlines())
    return {label.strip(): figures.split() for label, _, figures in lines}
