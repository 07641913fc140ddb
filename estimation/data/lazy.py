"""A dataset whose values are loaded when they are asked for, as those in the database are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from estimation.data.dataset import Column, Dataset, Sampling


@dataclass(frozen=True, eq=False)
class LazyDataset:
    columns: Sequence[Column]
    rows: int
    sampling: Sampling
    opening: Callable[[list[str], int], pl.DataFrame]  # the first rows of some columns

    @classmethod
    def of(cls, dataset: "Dataset | LazyDataset") -> "LazyDataset":
        if isinstance(dataset, LazyDataset):
            return dataset
        return cls(dataset.columns, dataset.rows, dataset.sampling, lambda names, rows: dataset.frame[names].head(rows))

    def load(self, names: list[str]) -> pl.DataFrame:
        return self.opening(names, self.rows)

    def remembering(self) -> "LazyDataset":
        """One that loads no column twice."""
        loaded: dict[str, pl.Series] = {}

        def opening(names: list[str], rows: int) -> pl.DataFrame:
            if new := [name for name in names if len(loaded.get(name, ())) < min(rows, self.rows)]:
                loaded.update(self.opening(new, rows).to_dict())
            return pl.DataFrame([loaded[name].head(rows) for name in names])

        return replace(self, opening=opening)
