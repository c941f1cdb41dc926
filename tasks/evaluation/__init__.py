"""What is made of the forecasts: scores, tests, risk figures and portfolios."""
