"""Recursions, likelihoods, Newton solvers and projections, compiled, on plain arrays."""
