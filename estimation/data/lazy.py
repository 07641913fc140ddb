"""A dataset whose values are loaded when they are asked for, as those in the database are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from estimation.data.dataset import Column, Dataset, Sampling


@dataclass(frozen=True, eq=False)
class LazyDataset:
    columns: Sequence[Column]
    rows: int
    sampling: Sampling
    load: Callable[[list[str]], pl.DataFrame]

    @classmethod
    def of(cls, dataset: "Dataset | LazyDataset") -> "LazyDataset":
        if isinstance(dataset, LazyDataset):
            return dataset
        return cls(dataset.columns, dataset.rows, dataset.sampling, dataset.frame.__getitem__)
