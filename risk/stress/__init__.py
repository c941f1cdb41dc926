"""Losses in scenarios, and in spans of the past. docs/methods/stress.md states the methods.

moves.py          The moves that a scenario gives, such as -0.2, "-20%" or "+100bp".
spans.py          Spans of the past, by their dates or by a well-known name.
scenarios.py      The other assets' moves given some, and `stress_test`.
fund_scenarios.py A fund's scenarios, which may also move its benchmark or a factor.
halts.py          The moves across halts in trading, which only the prices have.
replay.py         Today's positions in a span of the past.
worst_periods.py  The spans in which they would have lost most.
"""
