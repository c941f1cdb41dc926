import math
import shutil

import numpy as np
import pandas as pd
import pytest
from flexm.flows.artifacts import summary
from flexm.report.verdict import verdict
from markdown_it import MarkdownIt
from numpy.testing import assert_allclose

import flexm
from flexm import FlexmWarning, InputError, export_forecasts, run_study, write_report
from tests import browser, data
from tests.data import command_here, open_model, write_study

ASSETS = ["</script><img src=x onerror=alert(1)>", "=1+1", "<b>A&amp;B</b>", "2020"]
MODEL, PORTFOLIO = "<a href='x'>*m*|$x$</a>", "@{{7*7}}<i>%{x}"
needs_chromium = pytest.mark.skipif(not browser.CHROMIUM, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def outcome(tmp_path_factory, client):
    """A study whose every name looks like markup or a formula."""
    folder = tmp_path_factory.mktemp("names")
    backtest = (
        f'models = ["flexm", {{model = "ewma", name = "{MODEL}"}}]\nrefit_every = 50\n'
        f'horizons = [2]\n[risk.portfolios]\n"{PORTFOLIO}" = "equal"\nsecond = ["=1+1"]'
    )
    returns = data.weekly_stocks().iloc[-400:, :4].set_axis(ASSETS, axis=1)
    return run_study(write_study(folder, returns, backtest), folder, scheduler=client)


@needs_chromium
def test_the_page_draws_offline_and_shows_names_as_text(outcome):
    with browser.visit(outcome.report) as seen:
        page = seen.page
        assert outcome.verdict.startswith(page.inner_text("h1"))
        assert page.locator(".next").bounding_box()["y"] < 400
        seen.open_every_tab()
        assert page.locator(".plot.js-plotly-plot").count() > 10
        assert page.locator("main img, main a, main b, main i, .plot tspan[style]").count() == 0
        assert {*ASSETS, MODEL} <= set(page.locator(".legendtext").all_text_contents())
        assert {*ASSETS, MODEL, PORTFOLIO} <= set(page.locator("th").all_text_contents())
        assert set(ASSETS[1:]) <= set(page.locator("#summary .ytick").all_text_contents())
        assert f"{outcome.scores['qlike']['flexm']:.3f}" in page.inner_text("#summary")
        assert "there is no finer data" in page.inner_text("#accuracy")
        ratios = pd.read_csv(outcome.report.parent / "tables/calibration.csv")["ratio"]
        assert all(f"{ratio:.2f}" in page.inner_text("#calibration") for ratio in ratios)
    assert (seen.errors, seen.requests) == ([], [])


def test_markdown_shows_names_as_text(outcome):
    page = MarkdownIt("commonmark").enable("table").render(summary(outcome))
    assert "<td>&lt;a href='x'&gt;*m*|$x$&lt;/a&gt;</td>" in page
    assert "<a " not in page


def test_no_table_holds_a_formula(outcome):
    cells = set()
    for path in (outcome.report.parent / "tables").iterdir():
        cells |= set(pd.read_csv(path).select_dtypes(exclude="number").to_numpy().ravel())
    assert {"'=1+1", f"'{PORTFOLIO}", ASSETS[0]} <= cells
    assert not [cell for cell in cells if str(cell).startswith(tuple("=+-@"))]


def test_the_store_alone_rebuilds_the_report_and_tables(outcome, tmp_path, capsys):
    shutil.copytree(outcome.store, tmp_path / "results.zarr")
    done = command_here(capsys, "report", tmp_path)
    assert done.returncode == 0, done.stderr
    first = outcome.report.parent
    for path in [outcome.report, *first.glob("tables/*")]:
        assert (tmp_path / path.relative_to(first)).read_bytes() == path.read_bytes()
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="is not from a flexm run"):
        write_report(tmp_path)
    with pytest.raises(InputError, match=r"holds no results\.zarr"):
        write_report(tmp_path / "tables")


def test_exports_equal_the_store(outcome, tmp_path, capsys):
    folder = outcome.report.parent
    stored = open_model(folder, "flexm")
    table = pd.read_parquet(export_forecasts(folder, tmp_path / "all.parquet"))
    assert len(table) == 2 * 2 * stored["covariance"].size
    assert list(table["asset_j"][:4]) == ASSETS
    rows = table[(table["model"] == "flexm") & (table["horizon"] == 2)]
    assert_allclose(rows["covariance"], stored["covariance_2"].to_numpy().ravel(), rtol=0)

    flags = ["--model", "flexm", "--horizon", 1, "--latest", "--out", tmp_path / "last.csv"]
    assert command_here(capsys, "export", folder, *flags).returncode == 0
    last, h = pd.read_csv(tmp_path / "last.csv"), stored["covariance"][-1].to_numpy()
    assert (last["time"][0], last["asset_j"][1]) == ("2023-01-04", "'=1+1")
    assert_allclose(
        last["correlation"], (h / np.sqrt(np.outer(h.diagonal(), h.diagonal()))).ravel()
    )

    span = {"start": "2022-12-21", "end": "2022-12-28", "models": "flexm", "horizons": 1}
    some = pd.read_csv(export_forecasts(folder, tmp_path / "v.csv", what="volatility", **span))
    expected = np.sqrt(stored["covariance"][-3:-1].to_numpy().diagonal(axis1=1, axis2=2))
    assert_allclose(some["volatility"], expected.ravel())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.csv", {"models": ["flexn"]}, 'no model "flexn". Did you mean "flexm"'),
        ("x.csv", {"horizons": [3]}, 'no horizon "3". They have 1, 2'),
        ("x.csv", {"start": "2030-01-01"}, "They run from 2019"),
        ("x.csv", {"end": "soon"}, "end cannot be 'soon'"),
        ("x.csv", {"format": "parquet"}, "does not fit the format"),
        ("x.xlsx", {}, "does not fit the format"),
        ("mine.csv", {}, "--overwrite"),
    ],
)
def test_a_bad_export_writes_nothing(outcome, tmp_path, name, options, message):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        export_forecasts(outcome.store, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@needs_chromium
@pytest.mark.processes
def test_many_assets_few_rows_and_a_singular_model_still_give_a_report(tmp_path, client):
    returns = pd.DataFrame(np.random.default_rng(0).standard_normal((70, 40))).add_prefix("s")
    backtest = 'models = [{model = "window", length = 20}, "ewma"]\nfirst_forecast = 61'
    with pytest.warns(FlexmWarning):
        outcome = run_study(write_study(tmp_path, returns, backtest), tmp_path, scheduler=client)
    with browser.visit(outcome.report) as seen:
        seen.open_every_tab()
        text = seen.page.inner_text("main")
        seen.choose("Model", "window")
        assert "as window sees it" in seen.page.inner_text("#summary")
    assert "window is not ranked: 10 forecasts could not be inverted" in text
    assert "Tests that could not be made" in text
    assert "gives singular matrices" in text
    assert (seen.errors, seen.requests) == ([], [])


@pytest.mark.parametrize(
    ("p_values", "headline", "sentence"),
    [
        ([0.01, 1, 0.02], "b forecasts best, and its lead is significant.", "c and a (p = 0.020)"),
        ([0.01, 1, 0.3], "b forecasts best, but its lead is not significant.", "a is worse"),
        ([math.nan] * 3, "b forecasts best, but its lead cannot be tested.", "50 periods"),
    ],
)
def test_the_verdict_follows_the_confidence_set(p_values, headline, sentence):
    columns = {"qlike": [3, 1, 2], "rmse": [1, 2, 3], "gmv_sd": [3, 2, 1], "mcs_p_value": p_values}
    found = verdict(pd.DataFrame({**columns, "periods": 50, "unusable": 0}, [*"abc"]), 0.05)
    assert found.headline == headline
    assert sentence in " ".join(found.sentences)
    assert "a comes nearest to realised covariance, and c gives" in found.sentences[-1]


def test_it_says_when_rmse_rests_on_days_that_end_at_different_hours(client, tmp_path):
    prices = data.stock_prices()[["JPM", "KO"]][-900:]
    prices = prices.assign(Tokyo=(prices["JPM"] * prices["JPM"].shift() * prices["KO"]) ** 0.5)[1:]
    options = {"kind": "prices", "frequency": "W-WED", "refit_every": 200, "progress": False}
    flexm.backtest(prices, "ewma", client=client, **options).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("close at different hours") == 2
    assert "with the next day of &#34;Tokyo&#34;" in page
