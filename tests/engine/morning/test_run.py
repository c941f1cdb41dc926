"""Mornings in one folder: steps, refits, revisions, failures, and the files that they write."""

import json
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import flexm
from tests.engine.morning.desk import FUND, PRICES, set_up

pytestmark = pytest.mark.filterwarnings('ignore:In "Pairs". No forecast for 1 position')

FIGURES = ["value_at_risk", "expected_shortfall", "volatility", "tracking_error", "beta", "nav"]


@pytest.fixture
def morning(tmp_path, client):
    def run(out="results", **options):
        return flexm.run_risk(tmp_path / "study.toml", tmp_path / out, scheduler=client, **options)

    return run


@pytest.mark.parametrize(
    ("model", "backtest", "risk"),
    [
        ("auto", "", "horizons = [1, 5]"),
        ("dcc", "window = 300", 'method = "t"'),
        ("ewma", "", ""),
    ],
)
def test_every_door_gives_the_same_figures(tmp_path, morning, client, model, backtest, risk):
    study = set_up(tmp_path, "2022-12-23", model, backtest, risk)
    morning()
    PRICES.to_csv(tmp_path / "prices.csv")
    today = morning()
    assert not today.refitted
    with pytest.warns(flexm.FlexmWarning):
        flexm.run_study(study, tmp_path / "study", scheduler=client)
    result = flexm.open_results(tmp_path / "study")
    result.last_fit(model).save(tmp_path / "fit.zarr")

    expected = result.tables["funds"]
    assert_frame_equal(today.funds[FIGURES], expected[FIGURES], rtol=1e-9)
    assert result.tables["next_risk"]["value_at_risk"].sort_values().tolist() == pytest.approx(
        expected["value_at_risk"].sort_values().tolist(), rel=1e-9
    )
    core = flexm.Fund(tmp_path / "core.csv", tmp_path / "index.csv", currency="USD")
    options = {"paths": 1000, "method": "t" if "method" in risk else "fhs"}
    stores = tmp_path / "fit.zarr", tmp_path / "results/last_fit.zarr"
    for fit in (result.last_fit(model), *map(flexm.load_fit, stores)):
        for row in expected.query("portfolio == 'Core'").to_dict("records"):
            found = fit.risk(core, 0.01, row["horizon"], **options)
            assert [getattr(found, name) for name in FIGURES] == pytest.approx(
                [row[name] for name in FIGURES], rel=1e-9
            )


def test_it_refits_on_schedule_and_otherwise_steps_to_the_same_figures(tmp_path, morning):
    days = PRICES["2022-12-05":"2022-12-09"].index
    set_up(tmp_path)
    outcomes = []
    for day in days:
        PRICES[:day].to_csv(tmp_path / "prices.csv")
        outcomes.append(morning())
    assert [each.refitted for each in outcomes] == [True, False, True, False, False]
    assert outcomes[-1].fitted_until == "2022-12-07"
    assert_frame_equal(outcomes[-1].funds, morning("afresh").funds, rtol=1e-9)

    history = outcomes[-1].history.query("figure == 'tracking_error'")
    assert history["time"].tolist() == [each.next_period for each in outcomes]
    assert history["value"].tolist() == [each.funds["tracking_error"][0] for each in outcomes]
    issued = flexm.read_issued(tmp_path / "results", "limits").query("figure == 'tracking_error'")
    assert issued["value"].tolist() == pytest.approx(history["value"].tolist())
    assert flexm.verify_results(tmp_path / "results").ok


def test_new_holdings_need_no_refit_and_replace_the_days_row_of_history(tmp_path, morning):
    set_up(tmp_path)
    assert morning().status == "ok"
    (tmp_path / "core.csv").write_text(FUND + "CVX,Energy,20000\n")
    with pytest.warns(flexm.FlexmWarning, match="the net asset value went from"):
        later = morning()
    assert (later.status, later.refitted, later.run) == ("breach", False, 2)
    assert later.history["run"].tolist() == [2, 2, 2]


def test_a_file_of_holdings_that_is_cut_short_is_news(tmp_path, morning):
    set_up(tmp_path)
    morning()
    (tmp_path / "core.csv").write_text(FUND.partition("JPM")[0])
    with pytest.warns(flexm.FlexmWarning, match="positions fell from 3 to 2"):
        (news,) = morning().new_warnings
    assert news.startswith('In "Core": Since the last run, the net asset value went from 939,898')


@pytest.mark.parametrize(("day", "refitted"), [("2022-12-23", False), ("2022-06-01", True)])
def test_a_revised_price_is_taken_and_named(tmp_path, morning, day, refitted):
    set_up(tmp_path, "2022-12-27")
    morning()
    revised = PRICES.copy()
    revised.loc[day, "XOM"] *= 1.02
    revised.to_csv(tmp_path / "prices.csv")
    with pytest.warns(flexm.FlexmWarning, match=f'"XOM".*{day}|{day}.*"XOM"'):
        outcome = morning()
    assert outcome.refitted == refitted
    assert outcome.revisions["asset"].tolist() == ["XOM", "XOM"]
    assert outcome.new_warnings
    assert_frame_equal(outcome.funds, morning("afresh").funds, rtol=1e-9)


def test_a_study_may_refuse_revisions_and_a_shorter_file_needs_overwrite(tmp_path, morning):
    set_up(tmp_path, backtest="accept_revisions = false")
    morning()
    before = (tmp_path / "results/risk.json").read_bytes()
    for prices in (PRICES.assign(KO=PRICES["KO"] + 5), PRICES[:-2]):
        prices.to_csv(tmp_path / "prices.csv")
        with pytest.raises(flexm.InputError, match=r"not the last run's.*--overwrite"):
            morning()
    assert (tmp_path / "results/risk.json").read_bytes() == before
    with pytest.warns(flexm.FlexmWarning, match="Took the data, although"):
        assert morning(overwrite=True).next_period == "2022-12-26"


@pytest.mark.parametrize("text", [None, "Ticker,Shares\nKO,many\n", "Ticker,Shares\nWHO,5\n"])
def test_a_fund_that_cannot_be_measured_fails_alone(tmp_path, morning, text):
    set_up(tmp_path)
    (tmp_path / "core.csv").unlink() if text is None else (tmp_path / "core.csv").write_text(text)
    with pytest.warns(flexm.FlexmWarning, match='In "Core"'):
        outcome = morning()
    assert (outcome.status, list(outcome.failures)) == ("incomplete", ["Core"])
    funds = json.loads((tmp_path / "results/risk.json").read_text())["funds"]
    assert {name: fund["status"] for name, fund in funds.items()} == {
        "Core": "failed",
        "Pairs": "ok",
    }
    sheet = pd.read_excel(tmp_path / "results/risk.xlsx", engine="calamine")
    assert sheet["status"].tolist() == ["failed", "ok"]


def test_the_files_have_the_outcomes_figures_and_text_stays_text(tmp_path, morning):
    set_up(tmp_path)
    (tmp_path / "core.csv").write_text(FUND.replace("Banks", "=1+1"))
    outcome = morning()
    core = json.loads((tmp_path / "results/risk.json").read_text())["funds"]["Core"]
    assert [core[name] for name in FIGURES] == outcome.funds.loc[0, FIGURES].tolist()
    assert [limit["figure"] for limit in core["limits"]] == ["tracking_error", "largest_weight"]
    assert sum(row["tracking_error"] for row in core["positions"]) == pytest.approx(
        core["tracking_error"]
    )
    sheets = pd.read_excel(tmp_path / "results/risk.xlsx", None, engine="calamine")
    assert list(sheets)[:3] == ["Funds", "Limits", "Positions"]
    assert list(sheets)[-3:] == ["History", "Revisions", "Run"]
    assert_frame_equal(sheets["Funds"][FIGURES], outcome.funds[FIGURES], check_dtype=False)
    assert "=1+1" in sheets["Positions"]["sector"].tolist()


@pytest.mark.parametrize("name", ["risk.json", "risk.xlsx"])
def test_a_file_of_the_users_is_not_replaced(tmp_path, morning, name):
    set_up(tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(flexm.InputError, match=f"{name} exists, and is not from flexm"):
        morning(".")
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("damage", ["emptied", "removed"])
def test_without_its_last_fit_a_morning_refits_and_keeps_the_history(tmp_path, morning, damage):
    set_up(tmp_path, "2022-12-27")
    morning()
    store = tmp_path / "results/last_fit.zarr"
    if damage == "removed":
        shutil.rmtree(store)
    else:
        max(store.rglob("c*.0"), key=lambda path: path.stat().st_size).write_bytes(b"")
        assert not flexm.verify_results(tmp_path / "results").ok
    PRICES.to_csv(tmp_path / "prices.csv")
    outcome = morning()
    assert outcome.refitted
    assert outcome.history["time"].unique().tolist() == ["2022-12-28", "2022-12-29"]
    assert flexm.verify_results(tmp_path / "results").ok


def test_mornings_and_backtests_share_a_folder_and_its_log(tmp_path, morning, client):
    study = set_up(tmp_path, "2022-12-23", "ewma")
    morning()
    PRICES[:"2022-12-27"].to_csv(tmp_path / "prices.csv")
    with pytest.warns(flexm.FlexmWarning):
        flexm.run_study(study, tmp_path / "results", scheduler=client)
    PRICES.to_csv(tmp_path / "prices.csv")
    assert morning().history["run"].unique().tolist() == [1, 2, 3]
    assert flexm.read_issued(tmp_path / "results", "runs")["run"].tolist() == [1, 2, 3]
    assert flexm.verify_results(tmp_path / "results").ok
    assert flexm.open_results(tmp_path / "results").models == ["ewma"]
