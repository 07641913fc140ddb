"""Datasets that are made from a table of a result, so that one job can feed another."""
