"""The distribution of a portfolio's loss, by each method."""
