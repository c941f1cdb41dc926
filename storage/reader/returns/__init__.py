"""The steps from prices or returns as they were given, to checked returns."""
