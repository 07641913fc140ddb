"""The part of the tracking analysis for plots that do not say which target they are of."""
