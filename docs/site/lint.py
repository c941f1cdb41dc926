"""The rules for docstrings and public signatures that ruff cannot check. `make lint` runs them.

Name folders or files to see only their faults: python -m docs.site.lint risk models/base.py
"""

import ast
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import validate

from .public import function_of, is_constructed_by_users, members, with_docstrings

ROOT = Path(__file__).parents[2]

#: numpydoc's checks for a long description, a "See Also" and examples, which not every entry needs.
_OPTIONAL_SECTIONS = {"ES01", "SA01", "EX01"}
#: numpydoc's checks of the parameters against the signature.
_SIGNATURE_CHECKS = {"PR01", "PR02", "PR03"}
#: These take the options of whichever model they are called on, as scikit-learn's interface asks.
_TAKES_ANY_OPTION = ("with_options", "set_params")
#: An opening that leans on a neighbouring docstring, such as "Return the same for a stack".
_LEANS_ON_A_NEIGHBOUR = re.compile(
    r"((Return|Yield|Do|Give) )?(the same|that|those|these|likewise)\b"
    r"|(Return|Yield) (it|them)\b",
    re.IGNORECASE,
)


def numpy_format_faults(value: Any, shows_signature: bool) -> Iterator[str]:
    """Yield numpydoc's objections to the docstring of a function, a class or a property."""
    ignored = _OPTIONAL_SECTIONS if shows_signature else _OPTIONAL_SECTIONS | _SIGNATURE_CHECKS
    for code, message in validate(get_doc_object(value))["errors"]:
        if code not in ignored:
            yield message


def attribute_faults(kind: type, public_members: list[str]) -> Iterator[str]:
    """Yield a fault for each plain attribute that the class's docstring does not describe."""
    docstring = NumpyDocString(inspect.getdoc(kind) or "")
    entries = [*docstring["Parameters"], *docstring["Attributes"]]
    described = {name for each in entries if each.desc for name in each.name.split(", ")}
    for name in public_members:
        if name not in described and not function_of(kind, name):
            yield f'The section "Attributes" does not describe {name}'


def signature_faults(value: Any) -> Iterator[str]:
    """Yield a fault for each option that a signature hides, and each type that it leaves open."""
    signature = inspect.signature(value)
    annotations = {"the result": signature.return_annotation}
    for name, parameter in signature.parameters.items():
        annotations[name] = parameter.annotation
        if parameter.kind is parameter.VAR_KEYWORD and value.__name__ not in _TAKES_ANY_OPTION:
            yield f"**{name} hides the options. Name each of them"
    yield from any_faults(annotations)


def any_faults(annotations: dict[str, Any]) -> Iterator[str]:
    """Yield a fault for each annotation in which `help()` would show Any."""
    for name, annotation in annotations.items():
        if re.search(r"\bAny\b", str(annotation)):
            yield (
                f"The type of {name} shows Any. Give a real type, in a module that has "
                "`from __future__ import annotations`"
            )


def public_faults(value: Any) -> Iterator[str]:
    """Yield every fault of a public function, class, method or property."""
    if inspect.isclass(value):
        has_arguments = is_constructed_by_users(value) and not issubclass(value, Exception)
        yield from numpy_format_faults(value, has_arguments)
        yield from attribute_faults(value, members(value))
        if has_arguments:
            yield from signature_faults(value)
        else:
            types = inspect.get_annotations(value)
            yield from any_faults({name: types.get(name) for name in members(value)})
    else:
        yield from numpy_format_faults(value, inspect.isfunction(value))
        yield from signature_faults(_defining_object(value))


def _defining_object(value: Any) -> Any:
    """Return the class or the undecorated function whose source defines a public object."""
    return inspect.unwrap(getattr(value, "fget", None) or getattr(value, "func", value))


def leaning_docstrings(source: str) -> Iterator[tuple[int, str]]:
    """Yield the line and the opening words of each docstring that does not stand alone."""
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            continue
        if opening := _LEANS_ON_A_NEIGHBOUR.match(ast.get_docstring(node) or ""):
            yield node.lineno, opening[0]


def faults() -> Iterator[str]:
    """Yield each fault in the repository, with its file and line."""
    for name, value in with_docstrings().items():
        defined = _defining_object(value)
        file = Path(inspect.getfile(defined)).relative_to(ROOT)
        _, line = inspect.getsourcelines(defined)
        yield from (f"{file}:{line}: {name}: {fault}" for fault in public_faults(value))
    for package in sorted(ROOT.glob("*/__init__.py")):
        for path in sorted(package.parent.rglob("*.py")):
            for line, opening in leaning_docstrings(path.read_text(encoding="utf-8")):
                file = path.relative_to(ROOT)
                yield f'{file}:{line}: The docstring opens with "{opening}". Name the thing'


if __name__ == "__main__":
    places = tuple(sys.argv[1:]) or ("",)
    sys.exit("\n".join(fault for fault in faults() if fault.startswith(places)) or None)
