"""Monte Carlo studies, spread over the workers."""
