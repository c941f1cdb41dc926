"""A Sphinx extension that adds every public name, and all that those return, to reference.md."""

import inspect
import re
import sys
import typing
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from docstrings import as_rst, options
from docutils import nodes
from flexm.common.convention import Convention
from flexm.models.base import Model
from flexm.models.means.mean import Mean
from flexm.report.notebook.fit_plots import FitPlots
from flexm.report.notebook.result_plots import ResultPlots
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.util.typing import stringify_annotation

import flexm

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
#: Holds the classes that users get but do not import, so that no internal path is shown.
RETURNED = ModuleType("returned")
#: Public classes that users do not call, and members that are only for the engine.
_NOT_CALLED = (flexm.Fit, flexm.MarketData, flexm.Results)
_INTERNAL = {"exercise", "observations", "options", "state"}


def _is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").startswith("flexm.")


def members(kind: type) -> list[str]:
    """Return the names that users need of a class. Those of a model or a mean are the engine's."""
    if kind is Model:
        return ["fit"]
    if kind is Convention:
        return list(kind._fields)
    if issubclass(kind, Model | Mean):
        return []
    bases = [base for base in kind.__mro__ if _is_ours(base)]
    names = {name for base in bases for name in _defined_in(base)} - _INTERNAL
    if kind.__name__ in flexm.__all__:
        names -= {*options(inspect.getdoc(kind))}
    if flexm.Fit in bases[1:]:
        names -= {*members(flexm.Fit)}
    return sorted(name for name in names if not name.startswith("_"))


def _source(kind: type) -> ModuleAnalyzer:
    analyzer = ModuleAnalyzer.for_module(kind.__module__)
    analyzer.analyze()
    return analyzer


def _defined_in(kind: type) -> list[str]:
    """Return the names that the source gives a class, and those that it assigns to `self`."""
    paths = (path.partition(".") for path in _source(kind).tagorder)
    return [name for owner, _, name in paths if owner == kind.__name__ and name.isidentifier()]


def _given_by(value: Any) -> Iterator[Any]:
    """Yield the types of what a function returns, or of what a class's members hold or return."""
    if not inspect.isclass(value):
        function = getattr(value, "fget", None) or getattr(value, "func", value)
        yield getattr(function, "__annotations__", {}).get("return")
    elif value is Model:
        yield flexm.Fit
    elif issubclass(value, Model):
        yield value.fit_class
    else:
        for name in members(value):
            yield inspect.get_annotations(value).get(name)
            yield from _given_by(getattr(value, name, None))


def documented() -> dict[str, Any]:
    """Return the public names, and every class of ours that they lead to."""
    found = {f"flexm.{name}": getattr(flexm, name) for name in flexm.__all__}
    # No annotation leads to these three: the plots load on first use, and Model is a base.
    returned = [kind for value in found.values() for kind in _given_by(value)]
    waiting = [FitPlots, ResultPlots, Model, *returned]
    while waiting:
        kind = waiting.pop()
        waiting += typing.get_args(kind)
        new = inspect.isclass(kind) and _is_ours(kind) and kind not in found.values()
        if new and not issubclass(kind, str):
            found[f"{RETURNED.__name__}.{kind.__name__}"] = kind
            setattr(RETURNED, kind.__name__, kind)
            waiting += _given_by(kind)
    return found


def _section(value: Any) -> str:
    matches = [
        (len(module), title)
        for title, (_, modules) in SECTIONS.items()
        for module in modules
        if f"{value.__module__}.".startswith(f"flexm.{module}.")
    ]
    if not matches:
        raise LookupError(f"Add {value.__module__} to SECTIONS in {__file__}.")
    return max(matches)[1]


def _directive(name: str, value: Any) -> list[str]:
    if not inspect.isclass(value):
        return [f".. autofunction:: {name}", ""]
    lines = [f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {name}"]
    bare = [member for member in members(value) if _is_bare(value, member)]
    if names := [member for member in members(value) if member not in bare]:
        lines += [f"   :members: {', '.join(names)}", "   :undoc-members:"]
    return [*lines, "", *(f"   .. attribute:: {member}\n" for member in bare)]


def _is_bare(kind: type, name: str) -> bool:
    """Say whether it is assigned to `self` without a comment, so that autodoc cannot see it."""
    return not hasattr(kind, name) and not any(
        name in inspect.get_annotations(base) or (base.__name__, name) in _source(base).attr_docs
        for base in filter(_is_ours, kind.__mro__)
    )


def _add_entries(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "docs/reference":
        return
    found, sections = documented(), []
    source[0] += "\n| Topic | Names |\n|---|---|\n"
    for title, (manual, _) in SECTIONS.items():
        entries = {name: value for name, value in found.items() if _section(value) == title}
        links = ", ".join(f"{{py:obj}}`~{name}`" for name in sorted(entries))
        source[0] += f"| {title} | {links} |\n"
        lines = []
        for module in sorted({value.__module__ for value in entries.values()}):
            if options(shared := import_module(module).__doc__):
                lines += as_rst(shared or "")
        for name in sorted(entries):
            lines += _directive(name, entries[name])
        body = "\n".join(lines)
        sections += [f"## {title}", f"See also []({manual}.md).", f"```{{eval-rst}}\n{body}\n```"]
    source[0] += "\n\n".join(["", *sections])


def _docstring(app: Sphinx, what: str, name: str, value: Any, _: Any, lines: list[str]) -> None:
    if lines and lines[0].startswith("Alias for field number"):
        lines.clear()
    has_options = what == "class" and value not in _NOT_CALLED
    lines[:] = as_rst("\n".join(lines), value if has_options else None)
    if what == "class" and flexm.Fit in value.__mro__[1:]:
        lines += ["It also has all that a :class:`flexm.Fit` has.", ""]
    if what == "class" and issubclass(value, Model) and value is not Model:
        kind = value.fit_class
        result = f"~{kind.__module__}.{kind.__name__}"
        lines += [f"Its :meth:`~returned.Model.fit` returns :class:`{result}`.", ""]


def _signature(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> tuple[str, str] | None:
    """Show the arguments with their defaults, and the type of the result alone."""
    if what not in ("function", "method", "class"):
        return None
    if what == "class" and (name.startswith(RETURNED.__name__) or value in _NOT_CALLED):
        return "", ""
    whole = inspect.signature(value)
    kept = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    result = "" if what == "class" else stringify_annotation(whole.return_annotation, "smart")
    result = re.sub(r"(~numpy\.ndarray)\[.*?dtype\[.*?\]\]", r"\1", result)
    return str(inspect.Signature(kept)), result


def _hide_returned(app: Sphinx, tree: nodes.document) -> None:
    for prefix in list(tree.findall(addnodes.desc_addname)):
        if prefix.astext() == f"{RETURNED.__name__}.":
            prefix.parent.remove(prefix)


def setup(app: Sphinx) -> None:
    sys.modules[RETURNED.__name__] = RETURNED
    app.connect("source-read", _add_entries)
    app.connect("autodoc-process-docstring", _docstring)
    app.connect("autodoc-process-signature", _signature)
    app.connect("doctree-read", _hide_returned)
