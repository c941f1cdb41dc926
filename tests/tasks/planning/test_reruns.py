import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flexm.analysis.portfolio import fee_tables
from flexm.models.families.gaps import without_limits
from flexm.storage.store import Store
from flexm.tasks.backtests import job
from flexm.tasks.planning.plan import make_plan
from flexm.tasks.planning.staleness import stale_input

from flexm import FlexM, FlexmWarning, InputError, run_study
from tests import data
from tests.data import assert_same_results, open_model

pytestmark = pytest.mark.processes
PRICES = data.stock_prices().iloc[-900:, :3]
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
frequency = "W-WED"
[backtest]
first_forecast = 101
refit_every = 5
horizons = [3]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_MOST_REFITS", 3)
    monkeypatch.setattr(job, "_MOST_CHUNK_ROWS", 20)
    monkeypatch.setattr(fee_tables, "_FRONTIER_DATES", 3)

    def write(prices=PRICES, text='models = ["ewma"]', base=STUDY):
        prices.to_csv(tmp_path / "prices.csv")
        (tmp_path / "study.toml").write_text(base + text)
        return tmp_path / "study.toml"

    return write


@pytest.mark.filterwarnings("ignore:.*The predicted means have a negative")
def test_appended_rows_cost_only_their_refits_and_give_the_same_results(
    study, tmp_path, client, monkeypatch
):
    fitted, project = [], FlexM._project
    monkeypatch.setattr(FlexM, "_project", lambda *a: fitted.append(a[1].rows) or project(*a))
    text = (
        'models = [{model = "flexm", mean = {predictors = "x.csv"}}, "ccc"]\n'
        '[portfolio]\nstrategies = [{strategy = "min_variance", long_only = true}]\n'
        '[diversification]\nbase = ["AAPL"]'
    )
    for days in (750, 755, 900):
        np.sin(PRICES[:days]["BAC"]).to_csv(tmp_path / "x.csv")
        outcome = run_study(study(PRICES[:days], text), tmp_path / "grown", scheduler=client)
    assert len(fitted) == len(set(fitted)) == outcome.scores["refits"]["flexm"]
    assert outcome.units / 3 < outcome.reused < outcome.units
    run_study(study(PRICES, text), tmp_path / "whole", scheduler=client)
    assert_same_results(tmp_path / "grown", tmp_path / "whole")

    np.sin(PRICES["BAC"]).mask(PRICES.index == "2022-06-01", 0.5).to_csv(tmp_path / "x.csv")
    with pytest.raises(InputError, match='predictors of "flexm" differ, first on 2022-06-01'):
        make_plan(study(PRICES, text), tmp_path / "grown")


def test_a_new_model_or_portfolio_keeps_the_forecasts_and_their_scores(study, tmp_path, client):
    first = run_study(study(), tmp_path / "grown", scheduler=client)
    both = 'models = [{model = "window", length = 50}, "ewma"]'
    assert run_study(study(text=both), tmp_path / "grown", scheduler=client).reused == first.units
    other = study(text=both + '\n[risk]\nportfolios = {x = ["AMD"]}')
    checkpoints = make_plan(other, tmp_path / "grown").checkpoints
    exposures = sum(map(len, checkpoints.exposures.values()))
    outcome = run_study(other, tmp_path / "grown", scheduler=client)
    assert outcome.units - outcome.reused == exposures
    run_study(other, tmp_path / "whole", scheduler=client)
    assert_same_results(tmp_path / "grown", tmp_path / "whole")


def test_rescaled_prices_are_no_change_but_a_corrected_one_is(study, tmp_path, client):
    out = tmp_path / "out"
    run_study(study(), out, scheduler=client)
    before = open_model(out, "ewma")
    outcome = run_study(study((0.9873 * PRICES).round(4)), out, scheduler=client)
    assert outcome.reused == outcome.units
    assert "within the tolerance" in outcome.notes[0]
    xr.testing.assert_equal(open_model(out, "ewma"), before)

    corrected = PRICES.copy()
    corrected.loc["2022-06-01", "AMD"] *= 1.01
    with pytest.raises(InputError, match=r'2 rows, first on 2022-06-01, where "AMD".*--overwrite'):
        run_study(study(corrected), out, scheduler=client)
    with pytest.warns(FlexmWarning, match="Recomputed what had changed"):
        outcome = run_study(study(corrected), out, scheduler=client, overwrite=True)
    assert 0 < outcome.reused < outcome.units
    run_study(study(corrected), tmp_path / "whole", scheduler=client)
    assert_same_results(out, tmp_path / "whole")


def test_each_kind_of_change_is_named(study, tmp_path, client):
    base = STUDY.replace("first_forecast = 101", "")
    run_study(study(PRICES[:800], base=base), tmp_path, scheduler=client)
    assert make_plan(study(base=base), tmp_path).schedule.first == 82
    for options, message in [
        ({"text": 'models = ["window"]'}, '"ewma" is no longer in the study'),
        ({"text": 'models = [{model = "ewma", weight = 0.1}]'}, "was 0.06 and is now 0.1"),
        ({"base": base.replace("= 5", "= 6")}, "refit_every was 5 and is now 6"),
        ({"prices": PRICES[10:]}, "dates of the returns have changed"),
        ({"prices": PRICES[:700]}, "ran to 2022-08-03, and now end at 2022-03-09"),
    ]:
        with pytest.raises(InputError, match=message):
            make_plan(study(**{"base": base, **options}), tmp_path)


def test_an_option_that_a_member_gained_with_an_upgrade_is_no_change(study, tmp_path, client):
    text = 'models = [{model = "blend", members = ["ewma", {model = "window", length = 50}]}]'
    run_study(study(text=text), tmp_path, scheduler=client)
    store = Store(tmp_path / "results.zarr")
    store.update_attributes({"settings": without_limits(store.attributes()["settings"])})
    assert make_plan(study(text=text), tmp_path).warnings == ()
    with pytest.raises(InputError, match='members of "blend" was'):
        make_plan(study(text=text.replace("50", "60")), tmp_path)


@pytest.mark.parametrize(
    ("last", "frequency", "today", "stale"),
    [
        ("2024-03-08", "B", "2024-03-11", False),
        ("2024-03-08", "B", "2024-03-12", True),
        ("2024-03-06", "W-WED", "2024-03-13", False),
        ("2024-03-06", "W-WED", "2024-03-14", True),
        ("2024-02-01", "MS", "2024-03-20", False),
        ("2024-02-29", "ME", "2024-04-02", True),
    ],
)
def test_input_is_stale_once_the_forecast_period_is_over(last, frequency, today, stale):
    index = pd.date_range(end=last, periods=30, freq=frequency)
    assert bool(stale_input(index, 0, datetime.date.fromisoformat(today))) == stale
