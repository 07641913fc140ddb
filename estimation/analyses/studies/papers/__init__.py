"""The papers as ready studies. Printed figures are data here, with their source. All others are computed."""

from estimation.analyses.studies.papers import autoregression, sea_clutter, state_space, tracking, volatility
from estimation.analyses.studies.papers.paper import Paper
from estimation.core.errors import InputError
from estimation.core.settings import suggest

PAPERS: dict[str, Paper] = {
    module.PAPER.name: module.PAPER for module in (volatility, autoregression, tracking, sea_clutter, state_space)
}


def find_paper(name: str) -> Paper:
    if name not in PAPERS:
        raise InputError(f"There is no ready study “{name}”. {suggest(name, PAPERS)}", "paper")
    return PAPERS[name]
