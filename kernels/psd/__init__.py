"""Projections onto the positive semi-definite matrices."""
