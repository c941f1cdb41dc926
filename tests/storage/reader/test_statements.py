"""Holdings as they arrive: with preambles, totals, cash, futures, currencies and labels."""

import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexm
from tests.storage.reader import statements

HELD = {"HRN": 7500, "TLV": 2500}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (file := tmp_path / "holdings.csv").write_text(text, encoding="utf-8")
        return file

    return save


@pytest.mark.parametrize("layout", statements.SAME_POSITIONS)
def test_what_surrounds_the_positions_is_no_position(saved, layout):
    assert flexm.read_holdings(saved(statements.SAME_POSITIONS[layout])).to_dict() == HELD


@pytest.mark.parametrize("layout", ["facts above", "subtotals and titles", "long footnote"])
def test_a_workbook_gives_the_same_positions(tmp_path, layout):
    rows = [
        dict(enumerate(row)) for row in csv.reader(statements.SAME_POSITIONS[layout].splitlines())
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "holdings.xlsx", header=False, index=False)
    assert flexm.read_holdings(tmp_path / "holdings.xlsx").to_dict() == HELD


def test_a_second_table_is_skipped_with_a_warning(saved):
    with pytest.warns(flexm.FlexmWarning, match="line 5"):
        assert flexm.read_holdings(saved(statements.SECOND_TABLE)).to_dict() == HELD


def test_a_total_that_is_not_the_sum_warns_of_a_missing_position(saved):
    with pytest.warns(flexm.FlexmWarning, match=r"line 4.*not the sum"):
        flexm.read_holdings(saved("Ticker,Value\nHRN,7500\nTLV,2500\nTotal,12000\n"))


@pytest.mark.parametrize("total", ["", "Total,1.0\n"])
def test_an_asset_named_like_a_group_may_equal_two_others_by_chance(saved, total):
    held = flexm.read_holdings(saved(f"Asset,Weight\nStocks,0.5\nGold,0.3\nOil,0.2\n{total}"))
    assert held.to_dict() == {"Stocks": 0.5, "Gold": 0.3, "Oil": 0.2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Total cash:,500\n\nTicker,Value\nHRN,7500\nTLV,2500\n", "line 1.*outside the list"),
        ("Ticker,Value\nHRN,7500\nTLV,2500\n\nNAV per unit,11\n", "line 5.*was skipped"),
        ("Ticker,Shares,Value\nHRN,1,7500\nTLV,1,2500\n\nName,Value\nBills,9\n", "was skipped"),
    ],
)
def test_amounts_outside_the_list_are_named(saved, text, message):
    with pytest.warns(flexm.FlexmWarning, match=message):
        assert flexm.read_holdings(saved(text)).to_dict() == HELD


@pytest.mark.parametrize("below", ["", "QRS,500\n"])
def test_a_sum_without_a_label_is_a_total_unless_it_may_be_chance(saved, below):
    rows = "Ticker,Value\nHRN,{}\nTLV,{}\nShipping,10000\n" + below
    assert "Shipping" not in flexm.read_holdings(saved(rows.format(7513, 2487)))
    with pytest.warns(flexm.FlexmWarning, match=r"line 4.*although it is the sum"):
        assert flexm.read_holdings(saved(rows.format(7500, 2500)))["Shipping"] == 10000


def test_a_grand_total_does_not_confirm_a_tiny_sum_within_its_rounding(saved):
    rows = "Ticker,Value\nHRN,9000\nTiny company,2\nTLV,1\nQRS,1\nTotal,9004\n"
    with pytest.warns(flexm.FlexmWarning, match="although it is the sum"):
        assert flexm.read_holdings(saved(rows)).sum() == 9004


def test_lists_side_by_side_are_refused(saved):
    with pytest.raises(flexm.InputError, match="side by side"):
        flexm.Fund(saved("Ticker,Value,,Ticker,Value\nHRN,7500,,TLV,-2500\n"))


def test_the_dates_of_quotes_or_of_purchases_are_no_history(saved):
    rows = "Ticker,Date,Value\nA,2023-05-{},1\nB,2023-05-30,2\nC,2023-05-30,3\n"
    with pytest.warns(flexm.FlexmWarning, match="those of its quotes"):
        assert flexm.read_holdings(saved(rows.format(26))).tolist() == [1, 2, 3]
    with pytest.warns(flexm.FlexmWarning, match="dates of purchases"):
        assert len(flexm.read_holdings(saved(rows.format("02")))) == 2
    assert len(flexm.read_holdings(saved(rows.format(26)), date_column="Date")) == 2


def test_a_swap_needs_only_its_exposure_and_a_put_is_not_its_underlying(saved):
    text = "Ticker,Name,Put/Call,Exposure Value,Market Value\nHRN,,,,7500\n,Index swap,,9000,\n"
    with pytest.warns(flexm.FlexmWarning, match='options count.*"HRN Put"'):
        fund = flexm.Fund(saved(text + "HRN,,Put,,100\n"))
    assert fund.positions.to_dict() == {"HRN": 7500, "Index swap": 9000, "HRN Put": 100}
    assert fund.nav == 7600


def test_securities_may_be_named_like_totals_cash_or_a_missing_value(saved):
    rows = ["TTE,TotalEnergies SE", "CASH,Pathward Financial", "NA,National Bank", "COP,Conoco"]
    fund = flexm.Fund(saved("Ticker,Name,Value\n" + "".join(f"{row},100\n" for row in rows)))
    assert list(fund.positions.index) == ["TTE", "CASH", "NA", "COP"]
    assert fund.cash == 0


def test_two_securities_with_one_ticker_stay_apart(saved):
    with pytest.warns(flexm.FlexmWarning, match="share a ticker"):
        held = flexm.read_holdings(saved(statements.SHARED_TICKER))
    assert held.to_dict() == {"HRN (DE0000000011)": 1000, "HRN": 7000, "TLV": 2000}


@pytest.mark.parametrize(
    ("header", "cells", "weights"),
    [
        ("Weight (%)", ["9.5", "6.5"], [0.095, 0.065]),
        ("Weight", ["9.5%", "6.5%"], [0.095, 0.065]),
        ("Weight (bps)", ["950", "650"], [0.095, 0.065]),
        ("Weight (%)", ["4.5", "-3.5"], [0.045, -0.035]),
        ("Weight", ["60", "40"], [0.6, 0.4]),
        ("Weight", ["0.6", "0.4"], [0.6, 0.4]),
        ("% of net assets", ["1.5", "0.5"], [0.015, 0.005]),
    ],
)
def test_weights_become_decimals(saved, header, cells, weights):
    held = flexm.read_holdings(saved(f"Ticker,{header}\nHRN,{cells[0]}\nTLV,{cells[1]}\n"))
    assert held.tolist() == pytest.approx(weights)


def test_a_short_position_is_negative_however_it_is_marked(saved):
    rows = "Ticker,Side,Shares,Value\nA,Short,5,100\nB,,-5,100\nC,,5,(100)\nD,Long,5,100\n"
    assert flexm.read_holdings(saved(rows)).tolist() == [-100, -100, -100, 100]
    rows = "Ticker,Value\nLong positions\nA,100\nShort positions\nB,30\nC, $-  \nOther\nD,5\n"
    assert flexm.read_holdings(saved(rows)).tolist() == [100, -30, 0, 5]


def test_a_future_counts_at_its_notional_and_adds_nothing_to_the_net_asset_value(saved):
    fund = flexm.Fund(saved(statements.WITH_CASH_AND_A_FUTURE))
    assert fund.positions.to_dict() == {"HRN": 6000, "TLV": 2500, "IXM3": 1200}
    assert (fund.cash, fund.nav) == (1500, 10000)


def test_a_future_without_a_notional_is_refused(saved):
    text = "Ticker,Asset class,Shares,Value\nHRN,Equity,5,100\nIXM3,Futures,2,0\n"
    with pytest.raises(flexm.InputError, match=r"line 3 is a future.*Notional"):
        flexm.Fund(saved(text))


def test_cash_needs_no_ticker(saved):
    fund = flexm.Fund(saved("Company,Ticker,Value\nHeron,HRN,7500\nOvernight deposit,,500\n"))
    assert (fund.positions.to_dict(), fund.cash, fund.nav) == ({"HRN": 7500}, 500, 8000)


def test_the_files_own_groups_are_labels_and_the_callers_prevail(saved):
    fund = flexm.Fund(saved(statements.WITH_CASH_AND_A_FUTURE), labels={"TLV": "Transport"})
    assert fund.labels.loc["HRN"].tolist() == ["Materials", "Canada", "Equity"]
    assert fund.labels.loc["TLV", ["sector", "country"]].tolist() == ["Transport", "Norway"]


@pytest.mark.parametrize("heading", ["Currency", "Denominated in"])
def test_currencies_are_converted_or_named_and_never_added_up(saved, heading):
    file = saved(statements.IN_TWO_CURRENCIES.replace("Currency", heading))
    with pytest.raises(flexm.InputError, match=r'"JPY".*"USD".*cannot be added up'):
        flexm.read_holdings(file)
    with pytest.raises(flexm.InputError, match='"JPY" have no exchange rate to USD'):
        flexm.read_holdings(file, currency="USD")
    held = flexm.read_holdings(file, currency="USD", rates={"JPY": 1 / 150})
    assert held.to_dict() == pytest.approx(HELD)


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Currency,Market value (USD)\nHRN,USD,7500\nTLV,JPY,2500\n",
        "Ticker,Currency,Market value,Weight\nHRN,USD,7500,75%\nTLV,JPY,2500,25%\n",
        "Ticker,Currency,Value (local),Value (base)\nHRN,USD,7500,7500\nTLV,JPY,375000,2500\n",
    ],
)
def test_a_column_of_currencies_may_only_say_where_the_securities_trade(saved, text):
    assert flexm.read_holdings(saved(text)).to_dict() == HELD


@given(
    held=st.dictionaries(
        st.from_regex(r"[B-H][A-Z]{3}X", fullmatch=True), st.integers(-(10**8), 10**8), min_size=1
    ),
    preamble=st.sampled_from(["", "My fund\n", 'Fund\nAs of,"May 2, 2023"\n\n']),
    total=st.booleans(),
    footnote=st.sampled_from(["", "Source: the custodian\n", f'\n"{statements.LONG_NOTE}"\n']),
)
def test_any_positions_survive_any_dressing(tmp_path_factory, held, preamble, total, footnote):
    rows = [*held.items(), *[("Total", sum(held.values()))] * total]
    lines = "".join(f'{name},"{amount:,.2f}"\n' for name, amount in rows)
    file = tmp_path_factory.mktemp("dressed") / "holdings.csv"
    file.write_text(f"{preamble}Ticker,Market value\n{lines}{footnote}")
    assert flexm.read_holdings(file).to_dict() == held


CASES = {
    "cash_without_ticker": {"QLM": 6000, "ZBR": 3500, "Cash": 500},
    "footnote": {"QLM": 0.6, "ZBR": 0.4},
    "future_at_zero": {"QLM": 8000, "USD": 2000, "IXH9": 2000},
    "percent_header": {"QLM": 0.095, "ZBR": 0.065},
    "same_ticker": {"QLM": 7000, "ZBR": 2000, "QLM (DE0000000033)": 1000},
    "total_row": {"QLM": 6000, "ZBR": 3000, "Cash Balance": 1000},
}
#: These have yen beside dollars.
YEN = {
    "two_currencies": (2400, 90_000),
    "lots_and_currencies": (6000, 500_000),
    "sections": (6000, 500_000),
}


@pytest.mark.filterwarnings("ignore:.*share a ticker")
def test_the_reference_cases(shared):
    files = sorted(shared.glob("cases/holdings/*.csv"))
    assert {*CASES, *YEN} < {file.stem for file in files}
    for file in files:
        if file.stem in YEN:
            with pytest.raises(flexm.InputError, match=r'"JPY".*"USD"'):
                flexm.read_holdings(file)
            held = flexm.read_holdings(file, currency="USD", rates={"JPY": 0.01})
            expected = {"QLM": YEN[file.stem][0], "ZBR": YEN[file.stem][1] / 100}
        else:
            held = flexm.read_holdings(file)
            expected = CASES.get(file.stem, {"QLM": 6000, "ZBR": 4000})
        assert held.to_dict() == pytest.approx(expected), file.name


@pytest.mark.filterwarnings("ignore:.*share a ticker")
@pytest.mark.parametrize("name", ["ishares_IVV_2023.csv", "ishares_ACWI_2022.csv"])
def test_a_sponsors_published_file(shared, name):
    file = shared / "data/holdings" / name
    table = pd.read_csv(file, skiprows=9, thousands=",", keep_default_na=False, na_values=[""])
    table = table.dropna(subset="Asset Class")
    stocks, futures = (table[table["Asset Class"] == kind] for kind in ("Equity", "Futures"))
    exposure = stocks["Market Value"].sum() + futures["Notional Value"].sum()
    fund = flexm.Fund(file)
    assert fund.nav == pytest.approx(table["Market Value"].sum())
    assert fund.positions.sum() == pytest.approx(exposure)
    assert fund.positions["AAPL"] == stocks["Market Value"].iloc[0]
    assert fund.labels.loc["AAPL", "sector"] == "Information Technology"


def test_a_published_list_with_a_long_footnote(shared):
    file = shared / "data/holdings/ark_ARKK.csv"
    table = pd.read_csv(file).dropna(subset="fund")
    values = table["market value ($)"].str.replace("[$,]", "", regex=True).astype(float)
    fund = flexm.Fund(file)
    assert fund.nav == pytest.approx(values.sum())
    listed = values.set_axis(table["ticker"])[table["ticker"].notna().to_numpy()]
    assert fund.positions.to_dict() == listed.to_dict()


def test_a_published_workbook_of_weights(shared):
    file = shared / "data/holdings/spdr_SPY_2024.xlsx"
    table = pd.read_excel(file, skiprows=4, engine="calamine").dropna(subset="Weight")
    weights = table.set_index("Ticker")["Weight"].drop("-") / 100
    positions = flexm.Fund(file).positions
    assert positions[weights.index].tolist() == pytest.approx(weights.tolist())
    assert flexm.read_holdings(file).sum() == pytest.approx(table["Weight"].sum() / 100)
