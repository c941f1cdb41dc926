"""Rewrites docs/evidence/validation.md."""

import json

from ..common import ROOT, finish, shared
from .page import lines
from .peers import constant_correlation, margins
from .published import bekk, dcc, garch, gogarch
from .searches import leverage, loadings
from .tsay import tsay

if __name__ == "__main__":
    published = json.loads(shared("reference/published.json").read_text())
    for part in (
        leverage,
        lambda: garch(published["garch_benchmark"]),
        margins,
        dcc,
        loadings,
        constant_correlation,
        gogarch,
        lambda: bekk(published["bekks"]),
        tsay,
    ):
        part()
        lines.append("")
    (ROOT / "docs/evidence/validation.md").write_text("\n".join(lines))
    finish()
