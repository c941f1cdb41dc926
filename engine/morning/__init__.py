"""A morning's run, `flexm risk`: the engine without the backtest.

run.py          The steps, in order.
plan.py         The checks of the data against the last morning's, and the schedule.
fit.py          The model for today: one step from the last morning, or a refit.
funds.py        Each fund's figures, and the answers to the study's questions about it.
earlier.py      The funds as earlier runs issued them, for the change since then.
sizes.py        The check of each fund's size against the last morning's.
outcome.py      What the run found.
issue.py        The run's entry in the log, and the history of the limits.
data_files.py   The study that is written for a run from files alone.
"""
