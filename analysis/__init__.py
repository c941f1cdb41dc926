"""Backtests in memory, scores and statistical tests of forecasts, portfolios, and bootstraps."""
