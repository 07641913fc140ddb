"""Uploads and simulated data, and how each was read."""
