"""The tables that explain the funds, from mornings and from a backtest, against those of a fit."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from flexm.risk.results.explanations import EXPLANATIONS
from numpy.testing import assert_allclose

import flexm
from tests.data import stock_prices
from tests.engine.morning.desk import FUND, PRICES, set_up

pytestmark = pytest.mark.filterwarnings('ignore:In "Pairs". No forecast for 1 position')

QUESTIONS = """\
factor_returns = { files = "factors.csv", kind = "prices" }
replays = ["2022-06", [2021-03-01, 2021-03-31]]
[risk.scenarios]
Oil = { CVX = "-30%" }
Tech = { moves = { AAPL = -0.1 }, span = "2022-06" }
"""
WHAT_IF = """
[risk.portfolios.Core.what_if]
"=More oil" = { CVX = 900_000 }
"""
FIGURES = ["volatility", "value_at_risk", "expected_shortfall", "tracking_error"]
DAYS = ["2022-12-19", "2022-12-20", "2022-12-23", "2022-12-27"]


def core(table, **values):
    for column, value in {"portfolio": "Core", **values}.items():
        table = table[table[column] == value]
    assert len(table)
    return table


@pytest.fixture(scope="module")
def desk(tmp_path_factory, client):
    """Run four mornings, and return the folder, the last outcome, and each day's risk of Core."""
    folder = tmp_path_factory.mktemp("desk")
    study = set_up(folder, model="ewma", risk=QUESTIONS)
    study.write_text(study.read_text() + WHAT_IF)
    stock_prices().loc["2021":, ["AAPL", "PG"]].to_csv(folder / "factors.csv")
    risks = {}
    for day in DAYS:
        PRICES[:day].to_csv(folder / "prices.csv")
        if day == DAYS[-1]:
            (folder / "core.csv").write_text(FUND.replace("JPM,Banks,1500", "PEP,Staples,900"))
        outcome = flexm.run_risk(study, folder / "results", scheduler=client)
        limits = {"tracking_error": 8.0, "largest_weight": 60}
        fund = flexm.Fund(folder / "core.csv", folder / "index.csv", currency="USD", limits=limits)
        risks[day] = flexm.load_fit(folder / "results/last_fit.zarr").risk(fund)
    return folder, outcome, risks


def test_a_morning_has_the_answers_of_a_fit(desk):
    folder, outcome, risks = desk
    risk = risks[DAYS[-1]]
    factors = flexm.read_returns(folder / "factors.csv", "prices")
    pairs = [
        (core(outcome.groups, label="sector"), risk.by("sector")),
        (core(outcome.factors, source="exposures"), risk.by_factor()),
        (core(outcome.factors, source="returns"), risk.by_factor(factors)),
        (core(outcome.marginal), risk.marginal()),
        (core(outcome.incremental), risk.incremental()),
    ]
    for table, expected in pairs:
        assert_allclose(table[FIGURES], expected[FIGURES], rtol=1e-9)
    assert_allclose(core(outcome.methods)["value_at_risk"], risk.by_method()["value_at_risk"])

    after = risk.what_if({"CVX": 900_000})
    assert_allclose(core(outcome.what_if)[FIGURES].iloc[0], [getattr(after, n) for n in FIGURES])
    assert core(outcome.what_if_limits)["status"].tolist() == after.limits["status"].tolist()
    assert (core(outcome.what_if)["status"].item(), outcome.breached) == ("breach", False)

    stresses = (
        risk.stress({"CVX": -0.3}),
        risk.stress({"AAPL": -0.1}, "2022-06", factor_returns=factors),
    )
    assert_allclose(core(outcome.stress_tests)["loss"], [each.loss for each in stresses])
    assert_allclose(core(outcome.stress_positions, scenario="Oil")["loss"].sum(), stresses[0].loss)
    returns = flexm.read_returns(folder / "prices.csv", "prices")
    replays = [
        flexm.replay(returns, flexm.Fund(folder / "core.csv"), n) for n in ("2022-06", "2021-03")
    ]
    assert_allclose(core(outcome.replays)["loss"], [each.loss for each in replays])


@pytest.mark.parametrize(
    ("since", "day"), [("last run", "2022-12-23"), ("a week ago", "2022-12-20")]
)
def test_the_change_comes_from_the_log(desk, since, day):
    _, outcome, risks = desk
    table = core(outcome.changes, since=since, earlier_period=day)
    expected = risks[DAYS[-1]].change_since(risks[day])
    assert_allclose(table[FIGURES], expected[FIGURES], rtol=1e-8, atol=1e-9)
    assert {*table["positions"].iloc[0].split(", ")} == {"JPM", "PEP"}
    assert core(outcome.position_changes, since=since)["asset"].iloc[0] == "JPM"


def test_the_workbook_and_the_json_have_every_answer(desk):
    folder, outcome, _ = desk
    fund = json.loads((folder / "results/risk.json").read_text())["funds"]["Core"]
    sheets = pd.read_excel(folder / "results/risk.xlsx", None, engine="calamine")
    by_columns = {tuple(sheet.columns): sheet for sheet in sheets.values()}
    for name in (*EXPLANATIONS, "stress_tests", "stress_positions", "replays"):
        table = getattr(outcome, name)
        last = table.select_dtypes("float").columns[0]
        assert_allclose(np.array([row[last] for row in fund[name]], float), core(table)[last])
        assert tuple(table.columns) in by_columns
    assert (
        sheets["Scenario positions"]["given"].tolist() == outcome.stress_positions["given"].tolist()
    )
    assert sheets["What if"]["what_if"].tolist() == ["=More oil"]
    assert_allclose(sheets["Changes"]["value_at_risk"], outcome.changes["value_at_risk"])


def test_no_number_format_has_a_section_that_could_hide_a_minus_sign(desk):
    sheet = openpyxl.load_workbook(desk[0] / "results/risk.xlsx")["Changes"]
    cells = [cell for row in sheet.iter_rows() for cell in row if isinstance(cell.value, float)]
    formats = {(abs(cell.value) >= 1000, cell.number_format) for cell in cells if cell.value < 0}
    assert formats == {(True, "#,##0"), (False, "0.000")}


def test_a_backtest_has_the_same_answers(desk, client):
    folder, outcome, risks = desk
    with pytest.warns(flexm.FlexmWarning):
        flexm.run_study(folder / "study.toml", folder / "backtest", scheduler=client)
    tables = flexm.open_results(folder / "backtest").tables
    for name in {*EXPLANATIONS, "stress_tests", "replays"} - {"changes", "position_changes"}:
        ours = getattr(outcome, name).select_dtypes("float")
        theirs = tables[name].sort_values("portfolio", kind="stable")
        ours = ours.loc[getattr(outcome, name).sort_values("portfolio", kind="stable").index]
        assert_allclose(theirs[ours.columns], ours, rtol=1e-8, atol=1e-9, err_msg=name)
    # With holdings of one date, the fund had today's shares a week ago.
    returns = flexm.read_returns(folder / "prices.csv", "prices")
    fund = flexm.Fund(folder / "core.csv", folder / "index.csv", currency="USD")
    then = flexm.EWMA().fit(returns[:"2022-12-14"]).filter(returns[:"2022-12-20"]).risk(fund)
    stored = core(tables["changes"], since="a week ago", earlier_period="2022-12-20")
    assert_allclose(stored[FIGURES], risks[DAYS[-1]].change_since(then)[FIGURES], atol=1e-6)


def test_a_second_run_of_a_day_keeps_the_change_since_yesterday(tmp_path, client):
    study = set_up(tmp_path, "2022-12-27", "ewma")
    assert flexm.run_risk(study, tmp_path / "out", scheduler=client).changes.empty
    PRICES.to_csv(tmp_path / "prices.csv")
    first, second = (flexm.run_risk(study, tmp_path / "out", scheduler=client) for _ in range(2))
    assert_allclose(core(second.changes, since="last run")[FIGURES], 0, atol=1e-9)
    assert_allclose(
        core(second.changes, since="last period")[FIGURES], core(first.changes)[FIGURES]
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("paths", 'method = "historical"\npaths', "by the same method"),
        ("0.01", "0.05", "other levels"),
    ],
)
def test_a_change_of_settings_is_not_blamed_on_the_market(tmp_path, client, old, new, message):
    study = set_up(tmp_path, model="ewma")
    flexm.run_risk(study, tmp_path / "out", scheduler=client)
    study.write_text(study.read_text().replace(old, new))
    with pytest.warns(flexm.FlexmWarning, match=f"{message}|No forecast"):
        outcome = flexm.run_risk(study, tmp_path / "out", scheduler=client)
    assert outcome.changes.empty
    assert message in " ".join(outcome.warnings)


def test_a_question_without_an_answer_stops_no_figure(tmp_path, client):
    questions = QUESTIONS.replace('"2022-06", [', '"2008", [')
    study = set_up(tmp_path, model="ewma", risk=questions)
    study.write_text(study.read_text() + WHAT_IF.replace("CVX", "CVS"))
    with pytest.warns(flexm.FlexmWarning):
        outcome = flexm.run_risk(study, tmp_path / "out", scheduler=client)
    text = "\n".join(outcome.warnings)
    for part in (
        "factors were not used",
        '"Tech" has no outcome',
        'no replay of "2008"',
        'Did you mean "CVX"',
    ):
        assert part in text
    assert outcome.failures == {}
    assert (len(outcome.stress_tests), len(outcome.replays)) == (2, 2)
