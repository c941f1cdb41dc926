"""Checks of any model's forecast against the returns that it was fitted to."""
