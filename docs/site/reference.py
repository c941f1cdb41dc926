"""A Sphinx extension that fills the pages of docs/reference with the public names' docstrings."""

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

#: The modules whose names each page shows. The longest match places a name.
PAGES = {
    "data": ["storage", "common"],
    "models": ["models"],
    "fits": [
        "models.fits",
        "models.auto",
        "models.families",
        "models.comparison",
        "storage.fits",
    ],
    "backtests": ["engine", "report"],
    "plots": ["report.notebook"],
    "scores": ["analysis", "common.inputs", "common.significance"],
    "risk": ["risk"],
    "funds": ["risk.results", "storage.reader.holdings.fund", "engine.morning"],
    "portfolios": ["analysis.portfolio", "analysis.performance"],
    "bootstraps": ["tasks.bootstraps", "analysis.bootstrap"],
    "optimisers": ["adapters"],
    "errors": ["common.errors"],
}


def _page_of(value: Any) -> str:
    """Return the page on which a public function or class belongs."""
    matches = [
        (len(module), page)
        for page, modules in PAGES.items()
        for module in modules
        if f"{value.__module__}.".startswith(f"flexm.{module}.")
    ]
    if not matches:
        raise LookupError(f"Add {value.__module__} to PAGES in {__file__}.")
    return max(matches)[1]


def _names_on(page: str) -> list[str]:
    return sorted(name for name, value in documented().items() if _page_of(value) == page)


def _directive(name: str) -> str:
    """Return autodoc's directive for a name. A class's docstring lists its plain attributes."""
    value = documented()[name]
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    if issubclass(value, Exception):
        return f".. autoexception:: {name}"
    methods = [member for member in members(value) if function_of(value, member)]
    options = f"\n   :members: {', '.join(methods)}" if methods else ""
    return f".. autoclass:: {name}{options}"


def _table_of_names() -> str:
    rows = ["| Topic | Names |", "|---|---|"]
    for page in PAGES:
        links = ", ".join(f"{{py:obj}}`~{name}`" for name in _names_on(page))
        rows.append(f"| []({page}.md) | {links} |")
    return "\n".join(rows)


def _fill_page(app: Sphinx, path: str, source: list[str]) -> None:
    """Append the table of names to the reference's index, and the entries to its other pages."""
    folder, _, page = path.rpartition("/")
    if folder != "docs/reference":
        return
    if page == "index":
        source[0] += f"\n{_table_of_names()}\n"
    else:
        directives = "\n\n".join(map(_directive, _names_on(page)))
        source[0] += f"\n```{{eval-rst}}\n{directives}\n```\n"


def _link_models_and_fits(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """End a model's entry with a link to its fit, and a particular fit's with one to `Fit`."""
    if what != "class":
        return
    if flexm.Fit in value.__mro__[1:]:
        lines += ["", "It also has all that a :class:`flexm.Fit` has.", ""]
    if issubclass(value, Model) and value is not Model:
        fit = f"~{value.fit_class.__module__}.{value.fit_class.__name__}"
        lines += ["", f"Its :meth:`~{RETURNED}.Model.fit` returns :class:`{fit}`.", ""]


def _hide_private_arguments(
    app: Sphinx, what: str, name: str, value: Any, *_: Any
) -> tuple[str, str] | None:
    """Show no signature for a class that users do not construct."""
    return ("", "") if what == "class" and not is_constructed_by_users(value) else None


def _hide_returned_prefix(app: Sphinx, tree: nodes.document) -> None:
    for prefix in list(tree.findall(addnodes.desc_addname)):
        if prefix.astext() == f"{RETURNED}.":
            prefix.parent.remove(prefix)


def setup(app: Sphinx) -> None:
    """Connect the extension, and make a module of the returned classes for autodoc to import."""
    sys.modules[RETURNED] = returned = ModuleType(RETURNED)
    for name, value in documented().items():
        if name.startswith(RETURNED):
            setattr(returned, value.__name__, value)
    app.connect("source-read", _fill_page)
    app.connect("autodoc-process-docstring", _link_models_and_fits)
    # numpydoc answers this event too, and the first answer counts.
    app.connect("autodoc-process-signature", _hide_private_arguments, priority=100)
    app.connect("doctree-read", _hide_returned_prefix)
