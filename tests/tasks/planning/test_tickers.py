"""Reruns on a feed whose tickers change."""

import warnings

import numpy as np
import pandas as pd
import pytest
from flexm.report import build
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose

from flexm import FlexM, InputError, open_results, run_study
from tests import data
from tests.data import assert_same_results, open_model

pytestmark = pytest.mark.processes
PRICES = data.stock_prices().iloc[-330:, :4]
OLD = PRICES.iloc[:280, :3]
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
{data}
[backtest]
models = ["{model}"]
first_forecast = 201
refit_every = 30
"""


@pytest.fixture
def study(tmp_path):
    def write(prices, model="flexm", data=""):
        prices.to_csv(tmp_path / "prices.csv")
        (tmp_path / "study.toml").write_text(STUDY.format(model=model, data=data))
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def run(study, tmp_path, client, monkeypatch):
    """Run a study. `run.refits` has the number of rows of each refit that the last run made."""
    monkeypatch.setattr(build, "_SECTIONS", ())  # they take a third of such a short run
    project = FlexM._project
    monkeypatch.setattr(FlexM, "_project", lambda *a: go.refits.append(a[1].rows) or project(*a))

    def go(prices, out="out", overwrite=False, **options):
        go.refits = []
        with warnings.catch_warnings(action="ignore"):
            file = study(prices, **options)
            return run_study(file, tmp_path / out, scheduler=client, overwrite=overwrite)

    return go


def listed_from(row):
    return PRICES.assign(BBY=PRICES["BBY"][row:])


def test_a_new_listing_keeps_every_past_forecast_and_refit(run, tmp_path):
    run(OLD)
    before = open_model(tmp_path / "out", "flexm")["covariance"]
    outcome = run(listed_from(285).iloc[:, ::-1])
    assert sorted(run.refits) == [290, 320]
    assert 'The data has gained "BBY".' in outcome.notes
    after = open_model(tmp_path / "out", "flexm")["covariance"]
    assert_allclose(after[: len(before), :3, :3], before, rtol=0)
    assert after[-1].notnull().all()
    run(listed_from(285), "whole")
    assert_same_results(tmp_path / "out", tmp_path / "whole")


def test_a_ticker_that_brings_a_past_keeps_what_came_before_it(run, tmp_path):
    run(OLD)
    outcome = run(listed_from(240))
    assert sorted(run.refits) == [260, 290, 320]
    assert f'arrived for "BBY", first on {PRICES.index[241]:%F}' in outcome.warnings[0]
    run(listed_from(240), "whole")
    assert_same_results(tmp_path / "out", tmp_path / "whole")


def test_a_lost_ticker_counts_as_delisted_until_it_is_overwritten(run, tmp_path):
    run(OLD)
    first = run(PRICES.iloc[:300, 1:3])
    assert run.refits == [290]
    assert 'no longer has "AAPL"' in first.warnings[0]
    second = run(PRICES.iloc[:, 1:3].assign(AAPL=np.nan))
    assert any('no longer has "AAPL"' in note for note in second.notes)
    run(PRICES.iloc[:, :3].assign(AAPL=OLD["AAPL"]), "whole")
    assert_same_results(tmp_path / "out", tmp_path / "whole")
    run(PRICES.iloc[:, 1:3], overwrite=True)
    assert list(open_results(tmp_path / "out").returns) == ["AMD", "BAC"]


def test_a_renamed_ticker_is_no_duplicate(run, tmp_path):
    run(OLD)
    outcome = run(OLD.rename(columns={"AMD": "NEW"}))
    assert (run.refits, outcome.warnings) == ([], ())
    assert list(open_results(tmp_path / "out").returns) == ["AAPL", "NEW", "BAC"]


@pytest.mark.parametrize("options", ["", "clean = true"])
def test_later_prices_may_revise_the_last_rows(run, tmp_path, options):
    prices = PRICES.iloc[:, :3].copy()
    if options:
        prices.iloc[279, 0] *= 2
    else:
        prices.iloc[277:, 0] = np.nan
    run(prices[:280], data=options)
    assert 'revised returns for "AAPL"' in run(prices, data=options).warnings[0]
    run(prices, "whole", data=options)
    assert_same_results(tmp_path / "out", tmp_path / "whole")
    if options:
        removed = pd.read_csv(tmp_path / "out/tables/removed_prices.csv")
        assert removed[["time", "rule"]].to_numpy().tolist() == [[f"{OLD.index[-1]:%F}", "ticks"]]


def test_what_is_no_delisting_still_needs_consent(run, study, tmp_path):
    run(OLD, model="ewma")
    early = OLD.assign(AAPL=OLD["AAPL"][:100])
    for prices, options, message in [
        (early, {}, '"AAPL" was .* and is now missing'),
        (PRICES[["BBY"]], {}, "none is left"),
        (OLD, {"data": 'assets = ["AMD"]'}, "by the option assets"),
        (OLD[["AMD"]], {"data": 'gaps = "drop"'}, '"AAPL", "BAC" left.*allows no delisting'),
        (OLD[["AMD"]], {"model": "garch"}, '"garch" cannot take a delisting'),
    ]:
        with pytest.raises(InputError, match=f"{message}.*--overwrite"):
            make_plan(study(prices, **{"model": "ewma", **options}), tmp_path / "out")
