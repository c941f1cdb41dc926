"""What columns are commonly called. Names are compared without case, accents or punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """Return "adjclose" for "Adj. Close*"."""
    return "".join(
        c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum() or c == "%"
    )


def words(text: str) -> tuple[str, ...]:
    """Return the words of a text, which is how the lists of names are written."""
    return tuple(text.split())


DATES = words(
    "date dates datetime tradedate tradingdate observationdate timeperiod caldt dlycaldt mthcaldt "
    "datadate dtyyyymmdd yyyymmdd yyyymm timestamp datum fecha data time day week month period year"
)
#: Columns that say which asset a row is about, the most stable identifier first.
IDENTIFIERS = words(
    "permno ticker tickers symbol symbols tic ric isin asset security instrument stock secid gvkey "
    "cusip sedol seriesid series code id name variable company country currency"
)
#: Price fields, the best first.
ADJUSTED = words(
    "adjclose adjustedclose closeadj adjusted adjprice adjustedprice totreturnindex totreturnind "
    "totreturnindexgrossdvds totreturnindexnetdvds"
)
PRICES = ADJUSTED + words(
    "close closelast closeprice closingprice pxlast last lastprice price prices prc dlyprc mthprc "
    "prccd settle nav schluss schlusskurs zuletzt kurs dernier cloture ultimo cierre fechamento "
    "chiusura zamkniecie"
)
#: CRSP's prices, in which a minus sign marks a bid-ask midpoint, and zero a missing one.
SIGNED = words("prc dlyprc mthprc")
#: CRSP's and Compustat's cumulative factors, by which a price is divided to adjust it.
FACTORS = words("cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm")
RETURNS = words(
    "ret return returns totalreturn dlyret mthret logreturn logret retx change% %change pctchange"
)
#: Fields that may hold either.
VALUES = words("value values obsvalue level")
OTHER_FIELDS = words(
    "open high low volume vol change openint openinterest dividends dividend stocksplits splits "
    "capitalgains adjopen adjhigh adjlow adjvolume divcash splitfactor exdividend splitratio vwap "
    "turnover bid ask shrout per time pxopen pxhigh pxlow pxvolume dividendamount splitcoefficient "
    "openprice highprice lowprice prevclose marketcap eroffn eroffnung erster hoch tief volumen "
    "ouv plushaut plusbas apertura abertura maximo minimo maxima minima massimo var% otwarcie "
    "najwyzszy najnizszy wolumen marketvalue turnoverbyvolume yield shares"
)
FIELDS = frozenset(PRICES + RETURNS + VALUES + OTHER_FIELDS)
#: Datastream's codes for a total return index, a price and a price index, and then some others.
DATASTREAM_PRICES = words("ri p pi")
DATASTREAM = DATASTREAM_PRICES + words("mv up po ph pl vo va dy pe nosh")
#: Fields that also name styles, factors and portfolios.
_STYLES = words("value values level low high")


def is_field(name: str) -> bool:
    """Tell whether the name is a usual one for a field, or like those of Bloomberg's prices."""
    return key(name) in FIELDS or name.upper().startswith("PX_")


def are_fields(names: Sequence[str]) -> bool:
    """Tell whether the names read as fields. Tickers can, since LOW and OPEN are real ones."""
    keys = [key(name) for name in names if name]
    wanted = any(k in PRICES + RETURNS + VALUES for k in keys)
    known = sum(map(is_field, names))
    if not wanted and 2 * known > len(keys) and not may_be_assets(names):
        return len({*keys}) > 1
    return (wanted and 2 * known >= len(keys)) or len({*keys} & FIELDS) >= max(3, len(keys) / 4)


def may_be_assets(names: Sequence[str]) -> bool:
    """Tell whether every field among the names is also a ticker's or a style's, such as NAV."""
    tickers = not any("_" in name or (" " in name and not name.isupper()) for name in names)
    known = (key(name) for name in names if is_field(name))
    return all(word in _STYLES or (tickers and len(word) <= 4) for word in known)


def split_name(name: str, field_first: bool) -> tuple[str, str] | None:
    """Return the asset and the field in a name such as "AAPL.Close" or "Adj Close_AAPL"."""
    name = re.sub(r"[()']", "", name)
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[-._:, ]+", name)]
    readings = [(right, left) for left, right in cuts] if field_first else cuts
    known = [(asset, field) for asset, field in readings if asset and key(field) in FIELDS]
    return max(known, key=lambda reading: len(reading[1]), default=None)
