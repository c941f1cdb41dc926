"""A finished run, as its users read it."""
