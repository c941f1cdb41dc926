"""flexm's docstrings as reStructuredText.

They are plain paragraphs with `code`, which NumPy's sections may follow. Without those, a paragraph
may list options, as "name: meaning" lines.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator

from sphinx.ext.napoleon import Config, NumpyDocstring
from sphinx.pycode import ModuleAnalyzer

_OPTION = re.compile(r"^([a-z_0-9]+(?:(?:, | \.\.\. )[a-z_0-9]+)*): ", re.M)
_SECTION = re.compile(r"^[A-Z][\w ]+\n-{3,}$", re.M)


def _escaped(text: str) -> str:
    """Return text on one line, in which only `code` has a meaning."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [re.sub(r"([^\w\s]|_)", r"\\\1", piece) for piece in pieces[::2]]
    pieces[1::2] = [rf"\ ``{piece}``\ " for piece in pieces[1::2]]
    return "".join(pieces).removeprefix("\\ ").removesuffix("\\ ")


def _parts(docstring: str) -> Iterator[tuple[str, str]]:
    """Yield each option's names with its meaning, and each other paragraph without names."""
    for paragraph in filter(str.strip, re.split(r"\n\s*\n", docstring)):
        if _OPTION.match(paragraph):
            _, *split = _OPTION.split(paragraph)
            yield from zip(split[::2], split[1::2], strict=True)
        else:
            yield "", paragraph


def options(docstring: str | None) -> dict[str, str]:
    """Return the meaning of each option that a docstring lists."""
    listed = ((names, meaning) for names, meaning in _parts(docstring or "") if names)
    return {name: meaning for names, meaning in listed for name in names.split(", ")}


def _inherited_options(kind: type) -> Iterator[tuple[str, str]]:
    """Yield the options of a dataclass that only its bases explain."""
    explained = options(inspect.getdoc(kind))
    for name in (field.name for field in dataclasses.fields(kind) if field.name not in explained):
        base = next(base for base in kind.__mro__[::-1] if name in inspect.get_annotations(base))
        comments = ModuleAnalyzer.for_module(base.__module__).find_attr_docs()
        if base is not kind:
            comment = " ".join(comments.get((base.__name__, name), []))
            yield (
                name,
                options(inspect.getdoc(base)).get(name) or comment or inspect.getdoc(base) or "",
            )


def as_rst(docstring: str, subject: object = None) -> list[str]:
    if section := _SECTION.search(docstring):
        sections = docstring[section.start() :].replace("`", "``")
        rendered = NumpyDocstring(sections, Config(napoleon_use_param=False)).lines()
        return [*as_rst(docstring[: section.start()], subject), *rendered, ""]
    parts = list(_parts(docstring))
    if inspect.isclass(subject) and dataclasses.is_dataclass(subject):
        after = max((k + 1 for k, (names, _) in enumerate(parts) if names), default=len(parts))
        parts[after:after] = _inherited_options(subject)
    lines = []
    for names, text in parts:
        term = re.sub(r"\w+", r"``\g<0>``", names)
        lines += [term, f"    {_escaped(text)}", ""] if names else [_escaped(text), ""]
    return lines
