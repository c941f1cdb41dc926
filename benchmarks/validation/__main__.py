"""Rewrites docs/validation.md."""

import json

from ..common import ROOT, finish, shared
from .page import lines
from .published import bekk, dcc, garch
from .tsay import tsay

if __name__ == "__main__":
    published = json.loads(shared("reference/published.json").read_text())
    for part in (
        lambda: garch(published["garch_benchmark"]),
        dcc,
        lambda: bekk(published["bekks"]),
        tsay,
    ):
        part()
        lines.append("")
    (ROOT / "docs/validation.md").write_text("\n".join(lines))
    finish()
