"""Data association: which of a sensor's plots are of one target, and which are clutter.

It serves the `tracking` analysis, and is no part of the public library. `tracker.associate` is the way in.
"""
