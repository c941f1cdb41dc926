"""Plots and summaries of fits and results, for notebooks. A fit's plots need no store."""
