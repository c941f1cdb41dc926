"""A column of dates for each security."""

import pandas as pd
import pytest

from flexm import InputError
from tests.storage.reader.samples import NAMES, PRICES, RETURNS, assert_same

#: One is delisted, one has holidays, and one lists late.
OWN = {
    "Nestlé": PRICES["Nestlé"][:40],
    "LOW": PRICES["LOW"].drop(PRICES.index[[3, 20]]),
    "Big Co": PRICES["Big Co"][15:],
}
WRITERS = {
    "iso": lambda days: days.strftime("%Y-%m-%d"),
    "serial": lambda days: (days - pd.Timestamp("1899-12-30")).days.astype(str),
    "compact": lambda days: days.strftime("%Y%m%d"),
}
HEADERS = {
    "names over dates": "{0},,\nDate,PX_LAST,",
    "names over values": ",{0},\nDates,PX_LAST,",
    "an unknown field": "{0},,\nDate,FUND_NET_ASSET_VAL,",
    "one row": "Date,{0},",
    "no word for dates": ",{0},",
    "a preamble": "Security,{0},\nStart Date,2024-01-02,\nPeriod,D,\n,,\nDate,PX_LAST,",
}


def exported(header, style="iso", series=OWN):
    blocks = []
    for name, own in series.items():
        rows = [f"{day},{x}," for day, x in zip(WRITERS[style](own.index), own, strict=True)]
        blocks.append([*header.format(name).splitlines(), *rows, *[",,"] * (60 - len(rows))])
    return "\n".join(",".join(cells) for cells in zip(*blocks, strict=True))


@pytest.mark.parametrize("style", WRITERS)
@pytest.mark.parametrize("header", HEADERS)
def test_each_security_is_read_on_its_own_dates(read, header, style):
    expected = read(pd.concat(OWN, axis=1, sort=True).to_csv()).returns
    assert_same(read(exported(HEADERS[header], style)).returns, expected)


def test_the_same_dates_and_no_header(read):
    found = read(exported("", series=dict(PRICES.items()))).returns
    assert_same(found, RETURNS.set_axis(["asset1", "asset2", "asset3"], axis=1))


def test_several_fields_and_a_security_without_data(read):
    blocks = {
        name: PRICES[name].rename("PX_LAST").reset_index().assign(PX_BID=1.5) for name in NAMES
    }
    blocks["Gone"] = blocks["LOW"][:0]
    found = read(pd.concat(blocks, axis=1).to_csv(index=False))
    assert_same(found.returns)
    assert "(Gone)" in found.report.warnings[0]


def test_markets_side_by_side(read):
    left, right = PRICES.iloc[:, :2].reset_index(), PRICES.iloc[::-1, 2:].reset_index()
    assert_same(read(pd.concat([left, right], axis=1).to_csv(index=False)).returns)


def test_a_second_column_of_serial_dates_is_never_an_asset(read):
    serials = WRITERS["serial"](PRICES.index).astype(int)
    assert_same(read(PRICES.assign(Stamp=serials).to_csv()).returns)
    with pytest.raises(InputError, match="columns 1 and 5 hold different dates"):
        read(PRICES.assign(Stamp=serials + 3).to_csv())
    rising = PRICES.assign(Fund=range(10_000, 10_060))
    assert list(read(rising.to_csv()).returns) == [*NAMES, "Fund"]


def test_the_dates_of_dividends_do_not_make_a_second_security(read):
    table = PRICES[["LOW"]].set_axis(["Close"], axis=1).assign(ExDate="", Dividend="")
    table.iloc[[4, 44], 1:] = [["2024-01-19", "0.5"], ["2024-03-15", "0.6"]]
    assert_same(read(table.to_csv(), name="LOW.csv").returns, RETURNS[["LOW"]])
