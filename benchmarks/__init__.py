"""Speed and accuracy, each beside its peer or its target in one run. `make bench` runs them all."""
