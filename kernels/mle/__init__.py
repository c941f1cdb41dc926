"""Recursions and densities of the likelihood models."""
