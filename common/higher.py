"""The one place where a lower layer reaches a higher one.

A fit offers plots and files, and a fund's risk reads files of factors. Their code needs libraries
that a plain fit must not load. So that code is loaded by name, on first use.
"""

import importlib
from typing import Any


def higher(module: str) -> Any:
    """Return a module of a higher layer, given a name such as "report.notebook.fit_plots"."""
    return importlib.import_module(f"..{module}", __package__)
