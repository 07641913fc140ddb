"""Whole analyses: a dataset and settings in, a `Report` out.

The site, the API and the command line all run analyses through this package.
"""

from estimation.analyses.catalogue import run, simulate
from estimation.analyses.report import Report
from estimation.core.estimates import Estimate

__all__ = ["Estimate", "Report", "run", "simulate"]
