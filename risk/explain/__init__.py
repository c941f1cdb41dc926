"""Where a fund's risk comes from, why it moved, and what trades would do to it.

docs/methods/explanations.md states the methods.

groups.py            The contributions, summed by a label.
factors.py           `Factors`, and the split of a fund's risk among them.
factor_exposures.py  Factors that are given by each asset's exposures.
styles.py            The exposures that need no input: the market, sectors and price styles.
factor_returns.py    Factors that are given by their returns.
sources.py           The factors that a user has given.
change.py            The causes of a change in the figures.
shapley.py           The arithmetic of that split.
trades.py            A fund after some trades, and its marginal and incremental risk.
"""
