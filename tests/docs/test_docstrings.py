"""The examples in the public docstrings, and the lint that holds docstrings to their rules."""

import doctest
import inspect
from dataclasses import dataclass
from typing import Any

import pytest

import flexm
from docs.site.lint import attribute_faults, leaning_docstrings, public_faults
from docs.site.public import with_docstrings
from tests.docs.pages import shows

EXAMPLES = {
    name: examples
    for name, value in with_docstrings().items()
    if (examples := doctest.DocTestParser().get_examples(inspect.getdoc(value) or ""))
}


class AsInTheManual(doctest.OutputChecker):
    """Lets spaces and last digits differ, as for the output that the manual's pages show."""

    def check_output(self, want, got, optionflags):
        return shows(want.replace(doctest.BLANKLINE_MARKER, ""), got)


def failures(name, examples):
    """Run a docstring's examples in an empty namespace, and return doctest's report of faults."""
    report = []
    test = doctest.DocTest(examples, {}, name, filename=None, lineno=None, docstring=None)
    doctest.DocTestRunner(AsInTheManual(), verbose=False).run(test, out=report.append)
    return "".join(report)


@pytest.mark.processes
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not (report := failures(name, EXAMPLES[name])), report


def test_every_function_and_class_that_users_import_has_an_example():
    without = {name for name in flexm.__all__ if f"flexm.{name}" not in EXAMPLES}
    assert without == {"FlexmError"}  # the base of the errors, which have theirs


@pytest.mark.parametrize("text", [">>> 1 + 1\n3", ">>> 1 + 1", ">>> flexm.Auto()", ">>> 1 / 0"])
def test_a_wrong_example_fails(text):
    assert failures("wrong", doctest.DocTestParser().get_examples(text))


def sound(level: float) -> float:
    """Return the confidence level.

    Parameters
    ----------
    level : float
        The probability of a larger loss.

    Returns
    -------
    float
        One less the level.
    """
    return 1 - level


def with_a_parameter_left_out(level: float, horizon: int) -> float:
    return 1 - level


def with_hidden_options(level: float, **options: int) -> float:
    return 1 - level


def with_an_open_type(level: Any) -> float:
    return 1 - level


@pytest.mark.parametrize(
    ("function", "docstring", "fault"),
    [
        (with_a_parameter_left_out, sound.__doc__, "{'horizon'} not documented"),
        (with_hidden_options, sound.__doc__, "**options hides the options"),
        (with_an_open_type, sound.__doc__, "level shows Any"),
        (sound, sound.__doc__.partition("Returns")[0], "No Returns section"),
        (sound, None, "does not have a docstring"),
    ],
)
def test_the_lint_finds_what_a_docstring_or_a_signature_lacks(
    function, docstring, fault, monkeypatch
):
    assert list(public_faults(sound)) == []
    monkeypatch.setattr(function, "__doc__", docstring)
    assert fault in " ".join(public_faults(function))


def test_the_lint_finds_an_attribute_without_an_entry():
    @dataclass
    class Result:
        """A result.

        Attributes
        ----------
        loss : float
            The loss.
        """

        loss: float
        unit: str

    (fault,) = attribute_faults(Result, ["loss", "unit"])
    assert fault.endswith("unit")


@pytest.mark.parametrize(
    ("docstring", "leans"),
    [
        ("Return the same for a stack.", True),
        ("Return that of each kind of series.", True),
        ("Those of the market.", True),
        ("Return the sample variance.", False),
        ("Return items in order.", False),
    ],
)
def test_the_lint_finds_a_docstring_that_leans_on_its_neighbour(docstring, leans):
    assert any(leaning_docstrings(f"def f():\n    {docstring!r}")) == leans
