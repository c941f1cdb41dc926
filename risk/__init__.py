"""All risk arithmetic. A fit, a study and the public functions call the same code here.

It knows no model and no store. It is given forecasts, returns and positions as arrays.
docs/methods/risk.md states the method.

What is held
    valuation.py    What a return is worth to the holder, and in which unit.
    positions.py    Sums over positions in assets that come and go.
    books.py        A `Portfolio` at one date, and a `Book` of positions through time.
    exposure.py     A portfolio's volatility, betas and shocks under given forecasts.

Value-at-risk and expected shortfall
    figures.py      `Risk`, the result, with each position's contributions.
    student.py      Student's t and the skewed t.
    shocks.py       A portfolio's past shocks, from the returns alone.
    tails.py        The tail of a portfolio's shocks, by each method.
    one_period.py   The figures from a forecast and a tail: `one_period_risks`.
    paths.py        The returns on simulated paths.
    simulated.py    The figures from simulated returns: `simulated_risks`.
    basis.py        Either of those for the periods after the data: `RiskBasis`.

Whether the figures held
    coverage.py     The statistical tests of the exceptions.
    backtest.py     The figures against the realised gains, and the verdict.

Funds, with cash, a benchmark, proxies and limits
    funds/

What if
    stress.py       Losses in scenarios, and in the worst periods of the past.
    hedging.py      Betas and hedge ratios.
"""
