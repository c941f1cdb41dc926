"""The HTML report, built from a store alone."""
