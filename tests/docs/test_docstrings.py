"""The examples in the public docstrings, and the lint that holds docstrings to their rules."""

import doctest
import inspect

import pytest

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
