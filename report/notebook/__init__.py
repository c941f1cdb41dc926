"""Plots and summaries of fits and results, for notebooks. Those of a fit need no store."""
