"""Monte Carlo studies: many runs of many methods on the same simulated data."""
