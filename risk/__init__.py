"""All risk arithmetic. A fit, a study and the public functions call the same code here.

It knows no model and no store. It is given forecasts, returns and positions as arrays.
docs/methods/risk.md states the method.

What is held
    names.py        Matching a file's names with the assets of the data.
    valuation.py    What a return is worth to the holder, and in which unit.
    positions.py    Sums over positions in assets that come and go.
    books.py        A `Portfolio` at one date, and a `Book` of positions through time.
    exposure.py     A portfolio's volatility, betas and shocks under given forecasts.
    hedging.py      Betas and hedge ratios.

What the figures draw on
    history.py      The returns up to today.
    backfill.py     Estimates of the missing ones.
    shocks.py       A portfolio's past shocks, from the returns alone.
    student.py      Student's t and the skewed t.
    tails.py        The tail of a portfolio's shocks.
    paths.py        The returns on simulated paths.

Value-at-risk and expected shortfall
    losses/         Each method, and the `RiskBasis` that chooses among them.
    figures.py      `Risk`, the result, with each position's contributions.
    coverage.py     The statistical tests of the exceptions.
    backtest.py     The figures against the realised gains, and the verdict.

Funds
    funds/          Holdings with cash, a benchmark, proxies and limits.
    explain/        Where their risk comes from, why it moved, and what trades would do.
    stress/         Scenarios and replays, for plain portfolios too.
    results/        `FundRisk`, and the tables of a run.
"""
