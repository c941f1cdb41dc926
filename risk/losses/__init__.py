"""A portfolio's losses by each method. docs/methods/risk.md states the methods.

basis.py        `RiskBasis`, which has all that the methods need, and chooses among them.
margins.py      What every method gives, and the `Risk` that follows from it.
one_period.py   The forecast volatility, times a tail.
simulated.py    Equally likely outcomes, such as simulated paths.
historical.py   The outcomes of the latest periods, or of the worst twelve months.
gaussian.py     A multiple of the forecast volatility.
floor.py        A floor under any of those.
"""
