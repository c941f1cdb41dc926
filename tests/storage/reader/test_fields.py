"""Fields are told from assets by their numbers as well as by their names."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexm import InputError, read_data, read_returns
from tests import data
from tests.storage.reader.samples import CSV, NAMES, PRICES, RETURNS, assert_same

FOREIGN = ["Avaus", "Ylin", "Alin", "Päätös", "Vaihto"]
ONE = RETURNS[["LOW"]].set_axis(["prices"], axis=1)


def bars(asset="LOW", names=FOREIGN):
    """Open, high, low, close and volume, with gaps overnight and wicks."""
    rng, close = np.random.default_rng(NAMES.index(asset)), PRICES[asset]
    opening = close.shift().fillna(close) * np.exp(rng.normal(0, 0.002, 60))
    wicks = np.exp(np.abs(rng.normal(0, 0.004, (2, 60))))
    high, low = np.maximum(opening, close) * wicks[0], np.minimum(opening, close) / wicks[1]
    volume = pd.Series(rng.lognormal(12, 0.4, 60).astype(int), close.index)
    return pd.concat([opening, high, low, close, volume], axis=1, keys=names).round(2)


BY_ASSET = pd.concat({name: bars(name) for name in NAMES}, axis=1)
CHANGE = (100 * PRICES["LOW"].pct_change()).round(2).rename("Muutos")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.permutations(FOREIGN), st.booleans(), st.booleans(), st.sampled_from([25, 60]))
def test_the_close_is_found_in_any_language_and_order(read, order, backward, volume, rows):
    table = bars()[:rows][order].drop(columns=[] if volume else "Vaihto")
    found = read(table[:: -1 if backward else 1].to_csv())
    assert_same(found.returns, ONE[: rows - 1])
    assert 'read the field "Päätös", by the numbers' in found.report.warnings[0]


def test_five_rows_are_enough_if_each_opens_at_the_last_close(read):
    table = bars()[:5].assign(Avaus=lambda t: t["Päätös"].shift().fillna(t["Avaus"]))
    table = table.assign(
        Ylin=table.iloc[:, :4].max(axis=1) + 1, Alin=table.iloc[:, :4].min(axis=1) - 1
    )
    assert_same(read(table.to_csv()).returns, ONE[:4])


@pytest.mark.parametrize(
    "text",
    [
        BY_ASSET.to_csv(),
        BY_ASSET.swaplevel(axis=1).sort_index(axis=1, level=0, sort_remaining=False).to_csv(),
        BY_ASSET.set_axis([f"{a}_{f}" for a, f in BY_ASSET], axis=1).to_csv(),
        BY_ASSET.set_axis([f"{f}:{a}" for a, f in BY_ASSET], axis=1).to_csv(sep=";", decimal=","),
    ],
    ids=["assets on top", "fields on top", "joined", "joined, field first"],
)
def test_so_is_that_of_each_asset(read, text):
    assert_same(read(text).returns)
    opens = read(text, field="Avaus", method="simple", units="decimal").returns
    assert_same(opens, BY_ASSET.xs("Avaus", axis=1, level=1).pct_change()[1:])


@pytest.mark.parametrize("unit", ["ms", "us"])
def test_candles_without_a_header_and_with_closing_times(read, unit):
    table = bars().set_axis(PRICES.index.as_unit(unit).astype("int64"))
    day = pd.Timedelta(days=1) // pd.Timedelta(1, unit)
    table = table.assign(end=table.index + day - 1, worth=table["Vaihto"] * table["Päätös"])
    text = table.assign(a=table["Vaihto"] // 9, b=0, c=0, d=0).to_csv(header=False)
    assert_same(read(text).returns, ONE)
    assert_same(read(text, field=5).returns, ONE)


def test_a_percent_change_shows_the_price_and_is_the_return(read):
    text = pd.concat([PRICES["LOW"].rename("Kurssi"), CHANGE], axis=1).to_csv()
    assert_same(read(text).returns, ONE)
    assert_same(read(text, "returns").returns, CHANGE.to_frame("prices")[1:])


def test_one_word_over_all_the_fields_does_not_make_them_assets(read):
    assert_same(read("Details,Values,,,,\n" + bars().to_csv()).returns, ONE)


def test_a_value_that_is_the_turnover_is_not_the_price(read):
    assert_same(read(bars(names=["OPEN", "HIGH", "LOW", "ZAKR", "VALUE"]).to_csv()).returns, ONE)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (bars().iloc[:, 3:], '"Vaihto" jump about as volumes do'),
        (bars().iloc[:, 1:4], '"Alin" and "Ylin" are a low and a high around "Päätös"'),
        (bars().assign(Oikaistu=PRICES["LOW"] * np.linspace(0.5, 0.6, 60)), "a low and a high"),
        (PRICES.join(bars()["Vaihto"]), "volumes"),
        (PRICES.join(bars()["Vaihto"] / 1e5), "volumes"),
        (bars().iloc[:, [0, 3]], '"Avaus" starts each row from "Päätös"'),
        (PRICES.assign(Arvo=PRICES["Big Co"] * 1e7), '"Arvo" is a multiple of "Big Co"'),
        (PRICES.join(CHANGE), '"Muutos" is the change in "LOW"'),
        (BY_ASSET.set_axis(range(101, 116), axis=1).add_prefix("c"), "a low and a high"),
        (bars().iloc[:, [0, 3]].set_axis(["PX_OPEN", "PX_CLOSE_1D"], axis=1), "PX_CLOSE_1D"),
    ],
)
def test_in_doubt_the_reader_stops_and_names_the_options(read, table, cause):
    with pytest.raises(InputError, match=f'{cause}.*option field.*layout to "wide".*assets'):
        read(table.to_csv())
    chosen = read(table.to_csv(), assets=table.columns[0]).returns
    assert list(chosen) == [table.columns[0]]
    assert read(table.abs().add(1).to_csv(), layout="wide").returns.shape[1] == table.shape[1]


def test_two_rows_of_unknown_words_are_fields_unless_the_layout_says_otherwise(read):
    table = pd.concat({"US": PRICES.iloc[:, :2], "UK": PRICES.iloc[:, :2] + 5}, axis=1)
    with pytest.raises(InputError, match='none of the fields "Nestlé", "LOW"'):
        read(table.to_csv())
    assert list(read(table.to_csv(), layout="wide").returns)[1:3] == ["US LOW", "UK Nestlé"]


def test_a_table_in_memory_is_judged_by_its_numbers_too():
    with pytest.raises(InputError, match=r"an asset's fields.*a low and a high"):
        read_returns(bars(), "prices")
    assert_same(read_returns(bars(), "prices", assets="Päätös"), ONE.set_axis(["Päätös"], axis=1))


@pytest.mark.parametrize("rows", [slice(0, 2), slice(0, 1), slice(1, 2)])
def test_datastream(read, rows):
    kinds = {"P": ("", 7), "RI": (" - TOT RETURN IND", 0), "MV": (" - MARKET VALUE", 90)}
    columns = {
        (name + words, f"90{k}({code})"): PRICES[name] + offset
        for k, name in enumerate(NAMES)
        for code, (words, offset) in kinds.items()
    }
    table = pd.DataFrame(columns)
    head = [
        ",".join([word, *table.columns.get_level_values(k)])
        for k, word in enumerate(["Name", "Code"])
    ]
    found = read("\n".join([*head[rows], table.to_csv(header=False)])).returns
    assert_same(found, RETURNS.set_axis(["900", "901", "902"], axis=1) if rows.start else RETURNS)


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(
    "names",
    ["LOW OPEN NAV", "NAV AAPL LAST", "bid ask ret", "Value Low Momentum", "A.Value A.Low B.Value"],
)
def test_a_ticker_is_not_a_field_because_of_its_name(read, names, kind):
    table = (PRICES if kind == "prices" else RETURNS).set_axis(names.split(), axis=1)
    found = read(table.to_csv(), kind)
    assert_same(found.returns, RETURNS.set_axis(table.columns, axis=1))
    assert "as assets. Their names could be fields" in found.report.warnings[0]
    assert not read(table.to_csv(), kind, layout="wide").report.warnings
    assert not read(table.to_csv(), kind, assets=names.split()).report.warnings
    assert read(table.to_csv(), kind, field=table.columns[0]).returns.shape[1] == 1


def test_such_tickers_under_fields_and_such_fields_over_numbers_that_agree(read):
    tickers = ["OPEN", "LOW", "NAV"]
    closes = pd.concat({"Close": PRICES.set_axis(tickers, axis=1)}, axis=1)
    assert_same(read(closes.to_csv()).returns, RETURNS.set_axis(tickers, axis=1))
    assert_same(read(bars(names=["OPEN", "HIGH", "LOW", "LAST", "VOL"]).to_csv()).returns, ONE)
    quotes = pd.DataFrame({"BID": -0.1, "LAST": 0.0, "ASK": 0.1}, PRICES.index)
    assert_same(read(quotes.add(PRICES["LOW"], axis=0).to_csv()).returns, ONE)
    assert read(PRICES.set_axis(["NAV", "BRK B", "LAST"], axis=1).to_csv()).returns.shape[1] == 3
    assert list(read(CSV.replace("Nestlé", "OPEN")).returns) == ["OPEN", "LOW", "Big Co"]


def test_a_company_named_like_a_remark_is_kept_and_a_volume_is_not(read):
    table = PRICES.rename(columns={"LOW": "Six Flags"})
    found = read(table.assign(**{"Big Co Volume": bars()["Vaihto"]}).to_csv())
    assert list(found.returns) == list(table)
    dated = PRICES.assign(Year=PRICES.index.year, Kuu=PRICES.index.month)
    assert_same(read(dated.to_csv()).returns)


def test_series_that_keep_their_order_are_no_bars(read):
    level = PRICES["LOW"]
    curve = pd.DataFrame(
        {f"CL{k}": level * (1 + 0.004 * k) + k * PRICES["Nestlé"] / 50 for k in range(1, 5)}
    )
    assert read(curve.round(2).to_csv()).returns.shape == (59, 4)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([1, 5, 21, 250]), st.booleans())
def test_real_stocks_are_never_taken_for_fields(seed, step, rebased):
    rng, prices = np.random.default_rng(seed), data.stock_prices()[::step]
    first = rng.integers(len(prices) - 25)
    table = prices.iloc[
        first : first + rng.integers(8, 300), rng.permutation(20)[: rng.integers(2, 21)]
    ]
    table = (1000 * table / table.iloc[0]).round() if rebased else table
    assert read_data(table, "prices").returns.shape[1] == table.shape[1]


def crsp(columns):
    """Two securities, of which the first splits 3 for 1 and has midpoints."""
    factor = np.where(np.arange(60) < 30, 3.0, 1.0)
    frames = {
        permno: pd.DataFrame(
            {"PRC": PRICES[name] * own, "RET": PRICES[name].pct_change(), "CFACPR": own}
        )
        for permno, name, own in ((10001, "LOW", factor), (10002, "Big Co", 1.0))
    }
    frames[10001].iloc[[5, 30], 0] *= -1
    return pd.concat(frames, names=["PERMNO"])[columns].to_csv(date_format="%Y%m%d")


@pytest.mark.parametrize("beside", ["RET", "CFACPR"])
def test_crsp_prices_lose_their_signs_and_their_splits(read, beside):
    found = read(crsp(["PRC", beside]))
    assert_same(found.returns, RETURNS[["LOW", "Big Co"]].set_axis(["10001", "10002"], axis=1))
    assert "bid-ask midpoints" in found.report.layouts[0]
    assert (
        f'"{beside}" shows 1 split or the like, first of "10001" on 2024-02-13'
        in found.report.warnings[0]
    )
    asked = read(crsp(["PRC", beside]), field="PRC")
    assert asked.returns["10001"].min() < -100
    assert "is wrong there" in asked.report.warnings[0]


def test_returns_that_are_not_those_of_the_prices_adjust_nothing(read):
    table = pd.DataFrame({"Close": PRICES["LOW"], "Return": PRICES["Big Co"].pct_change(30) * 9})
    assert_same(read(table.to_csv()).returns, ONE)
