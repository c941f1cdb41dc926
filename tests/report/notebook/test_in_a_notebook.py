"""A real kernel runs a notebook, and Chromium shows what it gave."""

import json
import re

import pytest

from tests import data

pytestmark = pytest.mark.processes

ASSETS, MODEL = ["<b>x</b>", "$a$ & $b$", "7203", "2020-01"], r"\(<i>$m$\)"
FIGURE = "application/vnd.plotly.v1+json"

CELLS = f"""
import sys, flexm, pandas as pd
returns = pd.read_csv("returns.csv", index_col=0, parse_dates=True)
fit = flexm.FlexM().fit(returns); fit
fit.plot.volatility()
fit.plot.matrix()
fit.plot.news_impact(*{ASSETS[:2]})
assert not {{"dask", "zarr", "prefect"}} & set(sys.modules)
fit.plot.impulse_response({ASSETS[1]!r})
models = {{{MODEL!r}: flexm.EWMA(), "2020": flexm.Window(50)}}
result = flexm.backtest(returns, models, first_forecast=201, progress=False); result
result.plot.correlation(*{ASSETS[1:3]})
result.plot.loss(against={MODEL!r})
""".strip().splitlines()


def executed(folder):
    """Return what each cell displayed, by its media types."""
    import nbformat
    from nbclient import NotebookClient

    data.weekly_stocks().iloc[-260:, :4].set_axis(ASSETS, axis=1).to_csv(folder / "returns.csv")
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, CELLS)])
    NotebookClient(notebook, kernel_name="python3", timeout=300).execute(cwd=str(folder))
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert not [output for output in outputs if output.output_type == "stream"]
    return [output.data for output in outputs]


def test_names_stay_text_and_nothing_is_fetched(tmp_path, monkeypatch):
    from plotly.offline import get_plotlyjs

    from tests.browser import visit

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PLOTLY_RENDERER", "plotly_mimetype")
    shown = executed(tmp_path)
    figures = [each[FIGURE] for each in shown if FIGURE in each]
    summaries = [each["text/html"] for each in shown if FIGURE not in each]
    assert (len(figures), len(summaries)) == (6, 2)

    # MathJax needs both ends of a formula in one piece of text.
    assert "$" not in json.dumps(figures)
    assert not re.search(r"<script|<style|[$\\][^<]", "".join(summaries))

    page = tmp_path / "page.html"
    page.write_text(
        f'<meta charset="utf-8"><link rel="icon" href="data:,"><body>{"".join(summaries)}'
        f"<script>{get_plotlyjs()}</script><script>Promise.all({json.dumps(figures)}.map("
        "figure => Plotly.newPlot(document.body.appendChild(document.createElement('div')), figure)"
        ")).then(() => document.body.dataset.state = 'ready')</script>",
        encoding="utf-8",
    )
    with visit(page) as seen:

        def texts(selector, figure=None):
            within = seen.page.locator(".js-plotly-plot").nth(figure or 0)
            return (seen.page if figure is None else within).locator(selector).all_text_contents()

        assert {*texts("td:first-child")} == {*ASSETS, MODEL, "2020"}
        assert texts(".legendtext", 0) == texts(".xtick", 1) == texts(".ytick", 1) == ASSETS
        assert " and ".join(ASSETS[:2]) in texts(".gtitle", 2)[0]
        assert ASSETS[0] in texts(".xtitle", 2)[0]
        assert ASSETS[1] in texts(".gtitle-subtitle", 3)[0]
        assert {*texts(".legendtext", 4)} == {MODEL, "2020"}
        assert texts(".gtitle", 5) == [f"Cumulative QLIKE above {MODEL}"]
        assert (seen.errors, seen.requests) == ([], [])
