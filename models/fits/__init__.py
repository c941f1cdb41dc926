"""What `model.fit` returns: a model's estimates and forecasts, with labels."""
