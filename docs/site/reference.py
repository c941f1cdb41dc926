"""A Sphinx extension that fills the reference with the public names, and all that those return."""

import inspect
import sys
from types import ModuleType
from typing import Any

from docutils import nodes
from flexm.models.base import Model
from sphinx import addnodes
from sphinx.application import Sphinx

import flexm

from .public import RETURNED, documented, function_of, is_constructed_by_users, members

#: Each section's page in the manual, and its modules. The longest match places a name.
SECTIONS = {
    "Data": ("guides/data", ["storage", "common"]),
    "Models": ("methods/models", ["models"]),
    "Fits": (
        "methods/models",
        ["models.fits", "models.families", "models.comparison", "storage.fits"],
    ),
    "Backtests and their results": ("guides/python", ["engine", "report"]),
    "Plots": ("guides/notebooks", ["report.notebook"]),
    "Scores and tests": (
        "methods/evaluation",
        ["analysis", "common.inputs", "common.significance"],
    ),
    "Risk": ("guides/risk", ["risk"]),
    "Portfolios": ("guides/portfolios", ["analysis.portfolio", "analysis.performance"]),
    "Bootstraps": ("methods/bootstraps", ["tasks.bootstraps", "analysis.bootstrap"]),
    "Other optimisers": ("guides/optimisers", ["adapters"]),
    "Errors and warnings": ("internals/compatibility", ["common.errors"]),
}


def _section(value: Any) -> str:
    return ""


def setup(app: Sphinx) -> None:
    pass
