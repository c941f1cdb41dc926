"""The stages that turn a backtest's forecasts into scores, tests, risk figures and portfolios."""
