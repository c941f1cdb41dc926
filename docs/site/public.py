"""What the reference documents: the public names, the classes that they return, and their members.

The site, the lint of the docstrings and the test of their examples all read this one list.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

from flexm.models.base import Model
from flexm.models.means.mean import Mean
from flexm.report.notebook.fit_plots import FitPlots
from flexm.report.notebook.result_plots import ResultPlots
from flexm.risk.results.fund_risk import FundRisk
from sphinx.pycode import ModuleAnalyzer

import flexm

#: Stands in place of `flexm.` before a class that users get from a call, and do not import.
RETURNED = "returned"
#: Users import these for type annotations, but get their instances from a call.
_NEVER_CONSTRUCTED = (flexm.Fit, flexm.MarketData, flexm.Results)
#: Members that have a public name, but serve only the engine.
_FOR_THE_ENGINE = {"definition", "exercise", "observations", "options", "state"}


def _is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").startswith("flexm.")


def is_constructed_by_users(kind: type) -> bool:
    """Tell whether users call a class themselves, so that its arguments are public."""
    return kind.__name__ in flexm.__all__ and kind not in _NEVER_CONSTRUCTED


def _defined_in(kind: type) -> list[str]:
    """Return the names in a class's body, and those that its methods assign to `self`."""
    source = ModuleAnalyzer.for_module(kind.__module__)
    source.analyze()
    paths = (path.partition(".") for path in source.tagorder)
    return [name for owner, _, name in paths if owner == kind.__name__ and name.isidentifier()]


def members(kind: type) -> list[str]:
    """Return a class's public attributes, properties and methods.

    A model's own members serve the engine, so only the three that all models share are public. A
    particular model's fit lists only what it adds to `Fit`.
    """
    if kind is Model:
        return ["fit", "get_params", "with_options"]
    if kind.__name__ == "Convention":
        return ["method", "units"]
    if issubclass(kind, Model | Mean):
        return []
    bases = [base for base in kind.__mro__ if _is_ours(base)]
    names = {name for base in bases for name in _defined_in(base)} - _FOR_THE_ENGINE
    if flexm.Fit in bases[1:]:
        names -= {*members(flexm.Fit)}
    return sorted(name for name in names if not name.startswith("_"))


def function_of(kind: type, member: str) -> Any:
    """Return the function behind a method or a property, or None for a plain attribute."""
    value = inspect.getattr_static(kind, member, None)
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    return value if inspect.isfunction(value) else None


def _classes_named(annotation: Any, module: str) -> Iterator[type]:
    """Yield the package's classes that an annotation names, as its module knows them."""
    for word in re.findall(r"\w+", str(annotation)):
        value = getattr(sys.modules[module], word, None)
        if inspect.isclass(value) and _is_ours(value) and not issubclass(value, str):
            yield value


def _classes_given_by(value: Any) -> Iterator[type]:
    """Yield the package's classes that a function returns, or that a class's members give."""
    if not inspect.isclass(value):
        yield from _classes_named(inspect.signature(value).return_annotation, value.__module__)
    elif issubclass(value, Model) and value is not Model:
        yield value.fit_class
    else:
        for name in members(value):
            if function := function_of(value, name):
                yield from _classes_given_by(function)
            else:
                yield from _classes_named(
                    inspect.get_annotations(value).get(name), value.__module__
                )


@cache
def documented() -> dict[str, Any]:
    """Return the public functions and classes, and every class that they lead to, by name."""
    found = {f"flexm.{name}": getattr(flexm, name) for name in flexm.__all__}
    # No annotation leads to these: the plots load on first use, Model is a base, and a FundRisk is
    # returned as a Risk.
    waiting = [FitPlots, ResultPlots, Model, FundRisk]
    waiting += [kind for value in found.values() for kind in _classes_given_by(value)]
    while waiting:
        kind = waiting.pop()
        if kind not in found.values():
            found[f"{RETURNED}.{kind.__name__}"] = kind
            waiting += _classes_given_by(kind)
    return found


def with_docstrings() -> dict[str, Any]:
    """Return all that needs a public docstring: the `documented`, their methods and properties."""
    found = dict(documented())
    for name, kind in documented().items():
        for member in members(kind) if inspect.isclass(kind) else []:
            if function_of(kind, member):
                found[f"{name}.{member}"] = inspect.getattr_static(kind, member)
    return found
