"""Models of the mean return: their regressors, their estimates and their tests."""
