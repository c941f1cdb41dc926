"""Funds: holdings with cash, a benchmark and limits. docs/methods/funds.md states the method.

holdings.py       A statement of holdings, line by line, as a file or a caller gave it.
limits.py         A limit on a figure, and how much of it is used.
definition.py     Everything that describes a fund.
pricing.py        The lines' worth in the fund's currency.
sensitivities.py  The lines in series of changes.
market.py         What a fund is valued against.
lines.py          Its lines among the assets, and the baskets that each could follow.
proxies.py        How each line moves with the assets that have a forecast.
portfolio.py      A fund at one date, among the assets of a model.
book.py           A fund's positions among a model's assets, through time.
measure.py        The figures of a fund for the period after the data.
"""
