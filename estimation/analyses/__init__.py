"""Whole analyses: a dataset and settings in, a `Report` out.

The site, the API and the command line all run analyses through this package.

    >>> from estimation import analyses
    >>> report = analyses.run("volatility", analyses.simulate("wti-oil"))
    >>> round(report.parameters["beta"].value, 1)
    0.9
"""

from estimation.analyses.catalogue import run, simulate
from estimation.analyses.report import Report
from estimation.core.estimates import Estimate
from estimation.data.dataset import Dataset, Sampling

__all__ = ["Dataset", "Estimate", "Report", "Sampling", "run", "simulate"]
