"""Every code block in the repository's pages. CONTRIBUTING.md says how to write one."""

from functools import partial

import pytest

import flexm
from tests.data import stock_prices
from tests.docs.inputs import Inputs
from tests.docs.pages import PAGES, blocks, shows
from tests.docs.runner import run_page
from tests.docs.shell import Servers, check, commands

WITH_BLOCKS = [page for page in PAGES if "```" in page.read_text("utf-8") or blocks(page)]


@pytest.fixture(scope="module")
def shared_by_pages(tmp_path_factory):
    with Servers(tmp_path_factory.mktemp("prefect")) as servers:
        yield {"inputs": Inputs(tmp_path_factory.mktemp("inputs")), "servers": servers}


@pytest.fixture
def run(shared_by_pages, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return partial(run_page, **shared_by_pages, capsys=capsys)


@pytest.mark.processes
@pytest.mark.parametrize("page", WITH_BLOCKS, ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_a_page_runs_and_prints_what_it_shows(page, run):
    for block in blocks(page):
        for words in commands(block) if block.language == "sh" else []:
            check(words)
    run(page)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```python\nflexm.Auto()\n```", NameError),
        ("- In a list:\n  ```python\n  1 / 0\n  ```", ZeroDivisionError),
        ("```python\nx = 2\n```\n```python\nx + 1\n```\n```text\n4\n```", AssertionError),
        ("```python\nimport flexm, warnings\nwarnings.warn(flexm.FlexmWarning())\n```", Warning),
        ("```sh\nflexm check nothing.csv --kind prices\n```", AssertionError),
        ("```sh\nls\n```", AssertionError),
        ("```toml\n[risk]\nlevel = 2\n```", flexm.InputError),
        ("```text\nthe output of nothing\n```", AssertionError),
        ("```py\n1\n```", AssertionError),
        ("    indented", AssertionError),
    ],
)
def test_a_wrong_page_fails(text, fault, run, tmp_path):
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(fault):
        run(page)


@pytest.mark.parametrize("line", ["flexm run a.toml --fast", "flexm walk", "make coffee"])
def test_a_command_that_does_not_exist_fails(line):
    with pytest.raises((AssertionError, KeyError)):
        check(line.split())


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("KO  1.234\nPEP 25,100", "KO 1.235 PEP 25,101", True),
        ("1.234", "1.238", False),
        ("1.234", "-1.234", False),
        ("20 assets", "21 assets", False),
        ("KO 1.0", "PEP 1.0", False),
        ("a", "a b", False),
        ("a b", "a", False),
        ("a\n...\nd\n...\n", "a b c d e", True),
        ("a\n...\nd", "a b c d e", False),
    ],
)
def test_output_may_differ_only_in_spaces_and_last_digits(shown, printed, same):
    assert shows(shown, printed) == same


def test_the_sample_prices_are_the_bundled_file():
    assert flexm.sample_prices().equals(stock_prices())
