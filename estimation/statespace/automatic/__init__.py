"""Forecasts of one series that need no model to be named: seasons, breaks and candidates are found from the data."""
