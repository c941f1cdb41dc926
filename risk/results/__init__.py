"""Funds' risk as their users get it, from a fit, a study or a morning's run.

fund_risk.py      `FundRisk`, with the questions that it can answer.
tables.py         Several funds' figures, limits and positions, as tables.
explanations.py   Their groups, factors, changes, what-ifs and methods, as tables.
stress_tables.py  Their scenarios and replays, as tables.
"""
