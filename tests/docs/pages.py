"""The manual's pages, their code blocks, and the comparison of output with what a page shows.

A `text` block is the output of the code block before it. A comment just above a block can say
otherwise: `not run: REASON`, `file: NAME` for a file's contents, or `setup: CODE` for Python that
runs first, unseen.
"""

import re
import textwrap
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])
TUTORIAL = ROOT / "docs/tutorial.md"
_COMMENT = re.compile(r"<!--\s*(not run|file|setup):(.*\S)\s*-->\s*", re.S)
_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?|-?\d{1,3}(?:,\d{3})+(?:\.\d+)?|-?\d+)")


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    code: str
    output: str | None = None
    not_run: str = ""
    file: str = ""
    setup: str = ""

    def __str__(self):
        return f"{self.page.parent.name}/{self.page.name}, line {self.line}"


def blocks(page):
    """Return a page's blocks in order, each with the output that the page shows for it."""
    found, said = [], {}
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        # Sphinx runs the blocks such as {toctree} when it builds the site.
        if token.type in ("fence", "code_block") and not token.info.startswith("{"):
            block = Block(page, token.map[0] + 1, token.info.strip(), token.content, **said)
            if block.not_run or block.file or block.language in ("python", "sh", "toml"):
                found.append(block)
                said = {}
                continue
            last = found[-1] if found else None
            assert block.language == "text", f"{block}: give it a language, or a reason not to run"
            assert last and last.output is None and not (last.not_run or last.file), (  # noqa: PT018
                f"{block} is the output of no block. Put <!-- not run: REASON --> above it."
            )
            found[-1] = replace(last, output=block.code)
        comment = token.type == "html_block" and _COMMENT.fullmatch(token.content)
        said = (
            {comment[1].replace(" ", "_"): textwrap.dedent(comment[2]).strip()} if comment else {}
        )
    return found


def _agree(shown, printed):
    """Processors round differently, so the last digit of a figure may be off by two."""
    a, b = (Decimal(text.replace(",", "")) for text in (shown, printed))
    if "." not in shown and "," not in shown:
        return a == b
    return abs(a - b) <= max(2 * Decimal(10) ** a.as_tuple().exponent, abs(a) / 100_000)


def _words(text):
    return _NUMBER.sub(r" \1 ", text).split()


def shows(shown, printed):
    """Say whether a page's text is what was printed, whatever the spaces and line breaks.

    Three dots by themselves stand for anything that the page leaves out.
    """

    def same(a, b):
        return a == b or (_NUMBER.fullmatch(a) and _NUMBER.fullmatch(b) and _agree(a, b))

    def match(parts, words):
        first, *rest = parts
        if len(words) < len(first) or not all(map(same, first, words)):
            return False
        if not rest:
            return len(first) == len(words)
        return any(match(rest, words[k:]) for k in range(len(first), len(words) + 1))

    return match([_words(part) for part in re.split(r"(?<!\S)\.{3}(?!\S)", shown)], _words(printed))


def check_output(block, printed):
    if block.output is not None:
        assert shows(block.output, printed), (
            f"{block} shows\n\n{block.output}\nbut prints\n\n{printed}"
        )
