"""Each model's out-of-sample forecasts, from its refits to the store."""
