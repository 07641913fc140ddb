"""A paper's experiments as a ready study."""

from collections.abc import Callable
from dataclasses import dataclass

from estimation.analyses.studies.building import check_runs
from estimation.analyses.studies.design import Design, Experiment
from estimation.core.settings import check_seed


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    description: str
    analysis: str
    experiments: Callable[[], list[Experiment]]

    def design(self, runs: int | None = None, seed: int = 0) -> Design:
        """Each experiment has the paper's own number of runs, unless `runs` is given."""
        check_seed(seed)
        experiments = self.experiments()
        if runs is not None:
            check_runs(runs)
            experiments = [experiment.model_copy(update={"runs": runs}) for experiment in experiments]
        return Design(title=self.title, analysis=self.analysis, seed=seed, experiments=experiments)


def table_of(text: str) -> dict[str, list[str]]:
    """Printed figures from lines of a label, a bar, and figures between blanks."""
    lines = (line.partition("|") for line in text.strip().splitlines())
    return {label.strip(): figures.split() for label, _, figures in lines}
