"""What the columns and the lines of a file of holdings are commonly called."""

import re
import unicodedata

from ..layout import vocabulary
from ..layout.vocabulary import key, words

#: The codes of the currencies in which funds commonly hold cash or securities.
CURRENCIES = frozenset(
    words(
        "AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
        "KRW KWD MXN MYR NOK NZD PEN PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD USD VND ZAR"
    )
)
#: Those of the codes that are also the tickers of large companies.
ALSO_TICKERS = frozenset(words("ARS COP PEN SAR SEK PLN RON"))
#: The currency that a sign stands for, in a file that has several signs.
SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}

TICKERS = words(
    "ticker symbol holdingticker holdingsymbol stockticker stocksymbol tickersymbol securityticker "
    "securitysymbol issuerticker emittententicker bloombergticker bbgticker epic slice"
)
CODES = words(
    "isin cusip sedol identifier securityidentifier securityid figi wkn codeisin symbolisin "
    "symboolisin"
)
NAMES = words(
    "name securityname holdingname investmentname issuername companyname company description "
    "securitydescription holding holdings investment issuer nameofissuer product bezeichnung nom"
)

#: The names that a column with each role may have, the best first.
ROLES = {
    "asset": (
        *TICKERS,
        "asset",
        "code",
        "identifier",
        *vocabulary.IDENTIFIERS[:-2],
        *CODES,
        *NAMES,
        "rowlabels",
        "country",
        "currency",
    ),
    "values": words(
        "marketvalue mktval mktvalue marketval markvalue currentvalue totalvalue positionvalue "
        "holdingvalue fairvalue valuation value mv marktwert kurswert wert valorisation valeur "
        "waarde amount exposure notional notionalvalue"
    ),
    "weights": words(
        "weight weights weighting weightings portfolioweight indexweight ofnetassets ofnav "
        "ofportfolio offund ofassets ofaccount percentofnetassets percentofnav percentofportfolio "
        "allocation wgt gewichtung gewicht poids"
    ),
    "shares": words(
        "shares sharesheld numberofshares noofshares sharespar sharesparvalue sharescontracts "
        "sharesquantity quantity qty units unitsheld contracts stuck anzahl quantite aantal"
    ),
    "date": ("asof", "asofdate", "positiondate", *vocabulary.DATES),
    "name": (*NAMES, "security", "instrument"),
    "code": CODES,
    "notional": words(
        "exposure exposurevalue notional notionalvalue notionalamount notionalexposure nominalwert"
    ),
    "price": words(
        "price lastprice shareprice marketprice currentprice closeprice markprice mark kurs"
    ),
    "multiplier": words("multiplier mult contractsize"),
    "currency": words(
        "currency ccy curr currencycode wahrung devise localcurrency tradingcurrency "
        "securitycurrency marketcurrency"
    ),
    "right": words("putcall callput"),
    "side": words("side longshort ls direction"),
    "account": words("fund fundname portfolio account accountname accountnumber"),
    "sector": words("sector gicssector sectorname sektor secteur"),
    "industry": words("industry gicsindustry subindustry"),
    "country": words("country location countryofrisk domicile standort land pays"),
    "region": ("region",),
    "asset_class": words(
        "assetclass class assettype assetcategory securitytype typeofsecurity instrumenttype "
        "anlageklasse classedactifs"
    ),
}
#: The roles whose columns are kept as labels, under these names.
LABELS = ("sector", "industry", "country", "region", "asset_class")

_QUALIFIERS = re.compile(r"\(.*\)|\[.*\]|%|\b(?:in|base|local(?! c)|sum of)\b", re.IGNORECASE)


def heading(name: str) -> str:
    """Return "marketvalue" for "Market value (base)" and for "Market value in USD"."""
    plain = _QUALIFIERS.sub(" ", unicodedata.normalize("NFKC", name).replace("_", " "))
    return key(" ".join(word for word in plain.split() if word.upper() not in CURRENCIES))


def currency_in(text: str) -> str:
    """Return the first code of a currency among the words of a text, or an empty string."""
    codes = (word.upper() for word in re.findall(r"[A-Za-z]+", text))
    return next((code for code in codes if code in CURRENCIES), "")


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


#: A whole cell that says nothing. "NA" is not among them, since it is a ticker.
BLANK = _pattern(r"[-\u2013\u2014.\s]*|n/a|#n/a.*|null|none")
#: A ticker or a code, perhaps with Bloomberg's ending.
TICKER = re.compile(r"[^a-z\s]+(?: [A-Z]{1,2})?(?: Equity)?")
#: The label of a total or a subtotal, unless it also has one of the words of a security's name.
TOTAL = _pattern(
    r"^\W*(?:grand |sub[- ]?)?totals?\b|\b(?:sub[- ]?)?totals?\W*$|^net assets?(?: value)?[\W\d]*$"
    r"|^(?-i:Sum)\W*$|^(?:gesamt|zwischen)?summe\b|^gesamt\b|^\W*of which\b"
    r"|^(?:(?-i:Long|Short|Gross|Net)|(?:long|short|gross|net) exposure)\W*$"
)
SECURITY = _pattern(r"\b(?:s\.?a|se|inc|plc|ltd|corp|ag|nv|energies|etf|return|market index)\b")
#: Words that only a remark has, although a comma in it may leave a number in a cell of its own.
REMARK = _pattern(
    r"\bas (?:of|at)\b|^\W*(?:source|notes?|page \d|number of)\b|generated|copyright|©"
    r"|^[*†]+ ?\w+ \w|\bper (?:unit|share)\b|\b(?:units|shares) (?:in issue|outstanding)\b"
)
#: A cell that marks its row as a total, whatever the row's other cells say.
ONLY_TOTAL = _pattern(r"(?:grand |sub[- ]?)?totals?:?")
#: The words before the date of a statement.
AS_OF = _pattern(r"\bas (?:of|at|on)\b|\bpositions on\b|^(?:valuation |report |position )?date\b")
#: The titles of the sections of one table.
SECTION = _pattern(
    r"(?:\w+ ){0,2}(?:equit(?:y|ies)|stocks?|shares|bonds?|fixed income|cash|futures|derivatives"
    r"|etfs?|funds|options|long|short|other|continued)(?: [\w&]+){0,3}\W*|page \d.*"
)

#: The title of a section whose positions are short, whatever their signs.
SHORT_SECTION = _pattern(r"(?:shorts?|short (?:positions|sales|book)|.*\bsold short)\W*")

#: Asset classes.
BOND_CLASS = _pattern(r"\bbonds?\b|fixed income|\bnotes?\b|\bbills?\b")
CASH_CLASS = _pattern(r"^(?:cash(?!.*deriv)|money market|currenc|fx\b|forex|deposit|geldmarkt)")
FUTURE_CLASS = _pattern(r"\bfut(?:ures?)?\b|\bswaps?\b|\bcfds?\b")
OPTION_CLASS = _pattern(r"\bopt(?:ions?)?\b|\bwarrants?\b")
SECURITY_CLASS = _pattern(r"equit|stock|\bstk\b|bond|fixed income|\betf|aktien")
#: Words by which a line without a ticker is known as cash.
CASH_WORDS = _pattern(
    r"\b(?:cash|deposits?|sweep|money m(?:ar)?ke?t|pending activity|other (?:net )?assets"
    r"|net (?:other|current) assets|(?:u\.?s\.? )dollars?|liquidit\w+|kasse|curncy|bankguthaben"
    r"|bank (?:balance|account)s?|current account|margin loan)\b"
    r"|^(?:euros?|dollars?)$"
)
#: The names of currencies, which confirm that a ticker such as "USD" stands for cash.
CURRENCY_WORDS = _pattern(
    r"(?:[\w.]+ ){0,2}(?:dollars?|euros?|yen|pounds?|sterling|francs?|kron[ae]|pesos?|balance)"
)
