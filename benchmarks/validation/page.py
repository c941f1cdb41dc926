"""The lines of docs/evidence/validation.md. A row with a limit is also a check."""

from ..common import verdict

HEAD = """# Validation

Before you rely on a model, you may want to know that flexm estimates it correctly. This page sets
flexm's estimates beside published results, and beside those of other packages on the same data.
Where neither exists, the reference is an independent search for the best fit.
[How the forecasts compare](forecasts.md) asks the separate question of which model forecasts best.

Each table gives a quantity as flexm computes it, and as the reference does. A higher log-likelihood
is a better fit. The last column says how closely the two must agree for the check to pass.

| Limit | Meaning |
|---|---|
| A number, such as 0.01 | The two figures may differ by that much, in either direction |
| "at most 0.5 below" | flexm's figure may be higher by any amount, but lower by only 0.5 |
| "not below" | flexm's figure must be at least as high as the reference |
| Empty | The row is for information, and is not checked |

`python -m benchmarks.validation` runs the checks and writes this page. It needs reference data that
cannot be distributed, as [Performance](performance.md) explains. The "bundled stocks" are the 20
whose prices come with flexm.
"""
lines = [HEAD]


def section(title, text):
    """Start a section of the page, with its explanation and the head of its table."""
    lines.extend(
        [f"## {title}\n\n{text}\n", "| Quantity | flexm | Reference | Limit |", "|---|---|---|---|"]
    )


def row(what, ours, theirs, digits, within=None, at_least=False):
    """Add a row with flexm's figure and the reference's, and check it if `within` gives a limit.

    With `at_least`, flexm's figure may exceed the reference by any amount.
    """
    limit = "" if within is None else f"{'at most ' * at_least}{within:g}{' below' * at_least}"
    limit = "not below" if within == 0 else limit
    lines.append(f"| {what} | {ours:.{digits}f} | {theirs:.{digits}f} | {limit} |")
    if within is not None:
        gap = theirs - ours if at_least else abs(ours - theirs)
        verdict(what, f"{ours:.{digits}f} against {theirs:.{digits}f}", limit, gap <= within)
