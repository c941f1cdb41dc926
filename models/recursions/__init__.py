"""A fitted model at one date, which forecasts H and moves on through later observations."""
