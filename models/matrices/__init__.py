"""Symmetric matrices: packed forms, correlations, and the nearest semi-definite one."""
