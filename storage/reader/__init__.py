"""From files of prices or returns to a checked table of returns."""
