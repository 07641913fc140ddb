"""Whole analyses: a dataset and settings in, a `Report` out.

The site, the API and the command line all run analyses through this package.
"""

from estimation.analyses.catalogue import run, simulate
from estimation.analyses.report import Parameter, Report

__all__ = ["Parameter", "Report", "run", "simulate"]
