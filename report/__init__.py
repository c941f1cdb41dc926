"""The HTML report, built from a store alone, and the run that ends with it."""
