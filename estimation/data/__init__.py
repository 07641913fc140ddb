"""Datasets, and the reading of files into them."""

from estimation.data.dataset import Column, Dataset
from estimation.data.reading import read

__all__ = ["Column", "Dataset", "read"]
