"""One estimator a file. Each has a line in ../registry.py."""
