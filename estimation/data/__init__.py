r"""Datasets, and the reading of files and data frames into them.

`read` tells the format from the contents, and says in `warnings` what it had to guess.

    >>> from estimation import data
    >>> prices = data.read(b"Datum;Kurs\n30.03.2021;1.234,5\n31.03.2021;1.240,25\n")
    >>> prices
    <Dataset of 2 rows: Datum (time), Kurs (number)>
    >>> prices.values("Kurs").tolist()
    [1234.5, 1240.25]
"""

from estimation.data.dataset import Column, Dataset, Sampling
from estimation.data.reading import read

__all__ = ["Column", "Dataset", "Sampling", "read"]
