from collections.abc import Mapping, Sequence
from typing import Any

from estimation.analyses.declaration import AnyAnalysis
from estimation.data import Column
from webapp.studies.forms import VariationsForm


class ComparisonForm(VariationsForm):
    def __init__(
        self,
        data: Mapping[str, Any] | None,
        analysis: AnyAnalysis,
        columns: Sequence[Column],
        initial: Mapping[str, Any],
    ) -> None:
        super().__init__(data)
        self.add_variations(analysis, None, initial)
        self.add_columns(analysis.roles, columns, initial["inputs"])
        self.add_shared_settings(analysis, initial)

    def request(self) -> dict[str, Any]:
        return super().request() | {"inputs": self.group("inputs")}
