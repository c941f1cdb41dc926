"""The report as its reader meets it: its geometry, its numbers, its controls, and on paper."""

import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from flexm.report import plots
from flexm.report.blocks import aligned, number, plain, share
from flexm.report.sections import pairs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import flexm
from tests import browser, data

MARKUP = "</script><b>A&amp;B</b>"
LONG = "A short-dated government bond fund, hedged into euros"
WIDTH, PERIODS = 26, 60
# A digit before an exponent or an SI prefix, or Plotly's power of ten.
ABBREVIATED = re.compile(r"\d(e[-+\N{MINUS SIGN}]?\d|[kMGTBmµμnpf]\b|\N{MULTIPLICATION SIGN}10)")
STUDY = """models = ["ccc", {model = "ewma", weight = 0.02}, {model = "window", length = 200}]
first_forecast = 242
refit_every = 30
[evaluation]
pairs = [["s4", "s3"]]
[risk]
hedges = ["s3"]
[risk.portfolios]
all = "equal"
yen = {positions = {s5 = 6e9, s25 = 4e9}, unit = "JPY"}
[risk.scenarios]
crash = {s4 = -0.2}
"""


def in_browser(test):
    missing = pytest.mark.skipif(not browser.CHROMIUM, reason="Chromium is not installed")
    return pytest.mark.processes(missing(test))


def tiny_returns(width):
    rng = np.random.default_rng(1)
    values = 2e-5 * (rng.standard_t(6, (300, width)) + rng.standard_t(6, (300, 1)))
    names = [MARKUP, LONG, *(f"s{k}" for k in range(2, width))]
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=300), names)


@pytest.fixture(scope="module")
def result(tmp_path_factory, client):
    """Tiny returns and huge positions, with awkward names and a table too long to show at once."""
    folder = tmp_path_factory.mktemp("page")
    study = data.write_study(folder, tiny_returns(WIDTH), STUDY)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flexm.FlexmWarning)
        flexm.run_study(study, folder, scheduler=client)
    return flexm.open_results(folder)


@pytest.fixture(scope="module")
def report(result):
    return result.store.parent / "report.html"


def ranked(result):
    return list(result.scores["qlike"].sort_values().index)


def block(page, title):
    return page.locator(".block:visible", has=page.get_by_role("heading", name=title)).first


def traces(page, title):
    return block(page, title).locator(".plot").evaluate("plot => plot.data")


def options(page, label):
    return page.get_by_role("combobox", name=label).locator("option").all_text_contents()


def assert_draws_pair(seen, result, first, second, rows=slice(None)):
    seen.choose("First asset", first)
    seen.choose("Second asset", second)
    drawn = traces(seen.page, f"Correlation of {first} and {second}")
    assert [trace["name"] for trace in drawn] == ranked(result)
    for trace in drawn:
        h = result.covariances(trace["name"]).sel(asset_i=[first, second], asset_j=[first, second])
        time, h = h.indexes["time"][rows], h.to_numpy()[rows]
        assert trace["x"] == list(time.astype(str))
        expected = h[:, 0, 1] / np.sqrt(h[:, 0, 0] * h[:, 1, 1])
        assert_allclose(np.array(trace["y"], float), expected, atol=5.01e-4)


@given(st.floats(1e-14, 1e15), st.sampled_from([1, -1]))
def test_numbers_are_written_in_full(size, sign):
    value = sign * size
    for text in (aligned([value])(value), number(value, 4), plain(value), share(value / 100)[:-1]):
        assert re.fullmatch(r"-?[\d,]+(\.\d+)?", text)
        assert float(text.replace(",", "")) == pytest.approx(value, rel=1e-3, abs=0)


def test_a_band_has_the_quantiles_of_the_values_that_exist():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((40, 7)) < 0.4, np.nan, rng.random((40, 7)))
    values[3], values[4, 1:] = np.nan, np.nan
    drawn = np.array([trace["y"] for trace in plots.band("", pd.RangeIndex(40), values)], float)
    assert_allclose(drawn, pd.DataFrame(values).quantile([0.1, 0.9, 0.5], axis=1), rtol=1e-3)


@in_browser
def test_nothing_is_cut_off_or_left_empty_at_any_width(report):
    with browser.visit(report) as seen:
        for width in (1280, 1920, 390):
            seen.resize(width)
            assert seen.faults() == []
        seen.choose("Model", "window")
        seen.open_every_tab()
        assert seen.faults() == []
    assert (seen.errors, seen.requests) == ([], [])


@in_browser
def test_every_row_and_column_can_be_reached_by_keyboard(result, report):
    with browser.visit(report, width=390) as seen:
        page, assets = seen.page, list(result.returns.columns)
        table = block(page, "Summary statistics")
        assert table.locator("tbody th").all_inner_texts() == assets[:16]
        table.get_by_role("button", name=f"Show all {WIDTH} rows").press("Enter")
        assert table.locator("tbody th").all_inner_texts() == assets
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("ArrowRight")
        page.wait_for_function("() => document.activeElement.scrollLeft > 0")

        page.locator("#risk").get_by_role("tab", name="all").press("ArrowRight")
        assert "JPY" in page.inner_text("#risk")
        page.get_by_role("combobox", name="Model").press("ArrowDown")
        assert f"as {ranked(result)[1]} sees it" in page.inner_text("#summary")

        seen.resize(1280)
        weights = block(page, "Weights for the next day")
        assert weights.locator("table").count() > 1
        assert weights.locator("tbody th").all_inner_texts() == assets


@in_browser
def test_no_axis_hover_or_cell_has_an_exponent_or_a_prefix(report):
    with browser.visit(report) as seen:
        page = seen.page
        seen.open_every_tab()
        texts = page.locator(".plot text, td").all_text_contents()
        assert [text for text in texts if ABBREVIATED.search(text)] == []
        assert any(re.fullmatch(r"0\.0000000\d+", text) for text in texts)
        assert any(re.fullmatch(r"[\d,]+,000,000", text) for text in texts)

        draw = """async (figure) => {
          const plot = await Plotly.newPlot(document.querySelector("footer"), figure);
          Plotly.Fx.hover(plot, [{ curveNumber: 0, pointNumber: 1 }]);
          await new Promise((resolve) => setTimeout(resolve, 60));
          return [...plot.querySelectorAll("text")].map((text) => text.textContent);
        }"""
        for size in (1e-9, 3e-5, 0.3, 0.7, 1.5e4, 3e9):
            values, rows = size * np.linspace(-1.1, 2.3, 30), pd.RangeIndex(20_000, 50_000, 1000)
            growing = [plots.line("", rows, size * np.geomspace(0.7, 12, 30), "red")]
            for figure in (
                plots.chart([plots.line("", rows, values, "red")]),
                plots.chart([plots.line("", rows, values, "red")], yaxis=plots.PERCENT),
                plots.chart(growing, yaxis=plots.log_axis(growing)),
                plots.histogram(values, ""),
            ):
                texts = page.evaluate(draw, figure)
                assert not ABBREVIATED.search(" ".join(texts)), texts
                assert not re.search(r"0{14}|9{9}", " ".join(texts)), texts  # rounding error


@in_browser
def test_choosing_a_model_shows_its_numbers_and_no_others(result, report):
    with browser.visit(report) as seen:
        page = seen.page
        assert options(page, "Model") == ranked(result)
        for model in ranked(result)[::-1]:
            seen.choose("Model", model)
            headings = " ".join(page.locator("h2:visible, h3:visible").all_inner_texts())
            assert set(re.findall(r"(?:under|, as) (\w+)", headings)) == {model}
            assert f"\n{model} is " in page.inner_text("#parameters")

            h = result.forecast(model).to_numpy()
            sd = np.sqrt(h.diagonal())
            (volatility,) = traces(page, "Volatility")
            assert_allclose(np.sort(volatility["x"]), np.sort(sd) * 252**0.5, rtol=1e-3)
            (heatmap,) = traces(page, "Correlation")
            expected = np.sort(h / np.outer(sd, sd), axis=None)
            assert_allclose(np.sort(heatmap["z"], axis=None), expected, atol=5.01e-3)

            risk = result.tables["next_risk"].query("model == @model").set_index("portfolio")
            for loss in risk.loc["yen", "value_at_risk"]:
                assert f"{loss:,.0f} JPY" in page.inner_text(".next")
            last = [trace["y"][-1] for trace in traces(page, "Gains and breaches")[1:3]]
            assert_allclose(last, -risk.loc["all", "value_at_risk"], rtol=1e-3)
    assert seen.errors == []


@in_browser
def test_choosing_any_pair_draws_the_stored_correlations(result, report):
    with browser.visit(report) as seen:
        assert seen.page.inner_text("#pairs h3") == "Correlation of s4 and s3"
        assert "Any two assets can be chosen." in seen.page.inner_text("#pairs")
        assert options(seen.page, "First asset") == list(result.returns.columns)
        for pair in (("s3", "s4"), ("s25", "s24"), (LONG, "s9"), (MARKUP, LONG)):
            assert_draws_pair(seen, result, *pair)
        assert options(seen.page, "Second asset") == list(result.returns.columns[1:])
        assert seen.page.locator("main b").count() == 0
    assert seen.errors == []


@in_browser
def test_a_large_book_offers_the_assets_that_matter_and_says_so(result, tmp_path, monkeypatch):
    monkeypatch.setattr(pairs, "MOST_SHOWN", 3 * 6 * PERIODS)  # six pairs for three models
    with browser.visit(result.report(tmp_path / "some.html")) as seen:
        assert f"the choice is among 4 of the {WIDTH} assets" in seen.page.inner_text("#pairs")
        assert options(seen.page, "First asset") == ["s3", "s4", "s5", "s25"]
        assert_draws_pair(seen, result, "s25", "s4")
    monkeypatch.setattr(pairs, "MOST_READ", 1000)
    page = result.report(tmp_path / "one.html").read_text("utf-8")
    assert "1 pair. The stored matrices are too large" in page


@in_browser
@pytest.mark.parametrize(
    ("keep", "pair", "rows", "words"),
    [
        (7, ("s2", "s4"), slice(None, None, 7), "Lines are drawn at 9 of the 60 days."),
        ("parameters", ("s2", MARKUP), slice(None), "3 pairs. The store keeps no matrices"),
    ],
)
def test_a_store_without_every_matrix_offers_what_it_has(keep, pair, rows, words, client, tmp_path):
    returns = tiny_returns(5)
    returns.iloc[-25:, 2] = np.nan
    terms = {"first_forecast": 242, "refit_every": 30, "method": "log", "units": "decimal"}
    with pytest.warns(flexm.FlexmWarning):
        result = flexm.backtest(returns, "ewma", keep=keep, client=client, progress=False, **terms)
    with browser.visit(result.report(tmp_path / "report.html")) as seen:
        assert words in seen.page.inner_text("#pairs")
        assert_draws_pair(seen, result, *pair, rows)
        assert traces(seen.page, f"Correlation of {pair[0]}")[0]["y"][-1] is None


@in_browser
def test_many_models_keep_their_legend_and_their_plots_on_a_phone(client, tmp_path):
    models = {
        f"RiskMetrics with a weight of {k}%": flexm.EWMA(weight=k / 100) for k in range(1, 10)
    }
    terms = {"first_forecast": 281, "refit_every": 30, "method": "log", "units": "decimal"}
    result = flexm.backtest(tiny_returns(2)[[LONG]], models, client=client, progress=False, **terms)
    with browser.visit(result.report(tmp_path / "report.html"), width=390) as seen:
        assert seen.faults() == []


@in_browser
def test_without_scripts_every_table_shows_whole(report):
    with browser.visit(report, width=390, scripts=False) as seen:
        page = seen.page
        assert page.locator("tr:visible").count() == page.locator("tr").count() > 200
        assert page.locator("figure:visible, select:visible, button:visible").count() == 0
        assert page.locator("#risk .tab-name:visible").all_inner_texts() == ["all", "yen"]


@in_browser
def test_paper_has_the_choices_and_every_row(result, report, tmp_path):
    model = ranked(result)[-1]
    with browser.visit(report, width=390) as seen:
        page = seen.page
        seen.choose("Model", model)
        seen.choose("First asset", "s7")
        page.locator("#risk").get_by_role("tab", name="yen").click()
        page.pdf(path=tmp_path / "report.pdf", format="A4")
        seen.wait()
        assert seen.faults() == []  # the screen is as it was

        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        assert seen.faults() == []
        assert block(page, "Summary statistics").locator("tbody tr").count() == WIDTH
        assert page.locator("select:visible, button:visible").count() == 0
    if not shutil.which("pdftotext"):
        pytest.skip("poppler-utils is not installed")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "report.pdf", "-"]).decode()
    for words in (f"as {model} sees it", "Correlation of s7 and s3", "Not printed: all."):
        assert words in text
    # The last row and column of a table that the phone shortened, and the title of a plot's axis.
    statistic = result.tables["summary_statistics"]["ljung_box_squares"].iloc[-1]
    assert re.search(rf"s25 .* {statistic:.2f}\n", text)
    assert "value of one unit" in text
