"""The lines of docs/evidence/validation.md. A row with a limit is also a check."""

from ..common import verdict

HEAD = """# Validation

`python -m benchmarks.validation` rebuilds this page. It needs the reference data that
[Performance](performance.md) describes. A row with a limit is a check; the others are for reading.
"""
lines = [HEAD]


def section(title, text):
    lines.extend(
        [f"## {title}\n\n{text}\n", "| Quantity | flexm | Reference | Limit |", "|---|---|---|---|"]
    )


def row(what, ours, theirs, digits, within=None, at_least=False):
    limit = "" if within is None else f"{'at most ' * at_least}{within:g}{' below' * at_least}"
    limit = "not below" if within == 0 else limit
    lines.append(f"| {what} | {ours:.{digits}f} | {theirs:.{digits}f} | {limit} |")
    if within is not None:
        gap = theirs - ours if at_least else abs(ours - theirs)
        verdict(what, f"{ours:.{digits}f} against {theirs:.{digits}f}", limit, gap <= within)
