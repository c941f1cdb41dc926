"""Damage files of prices and of holdings at random, and see what the reader raises.

`python -m tests.storage.reader.fuzz MINUTES [FIRST_SEED]` tries seeds for that long. It prints
each place where another error than InputError escaped, with a seed that shows it.
"""

import csv
import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from itertools import count
from pathlib import Path

import pandas as pd

import flexm
from tests.storage.reader.samples import PRICES, bars
from tests.storage.reader.statements import EVERY_STATEMENT

_FEW = PRICES[:12]
PRICE_FILES = [
    _FEW.to_csv(),
    _FEW.to_csv(index=False),
    _FEW.T.to_csv(),
    _FEW.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    _FEW.to_csv(sep="\t", date_format="%m/%d/%Y %H:%M"),
    _FEW.to_csv(date_format="%Y-%m-%dT%H:%M:%S+09:00"),
    f"Prices\nCurrency,USD\n\n{_FEW.to_csv(date_format='%Y%m%d')}\nSource: a vendor\n",
    _FEW.rename_axis(columns="Ticker").stack().rename("Close").to_csv(),
    _FEW.pct_change()[1:].map("{:.2%}".format).to_csv(),
    bars("LOW")[:12].to_csv(),
    pd.concat({name: bars(name)[:12] for name in PRICES}, axis=1).to_csv(),
]
CELLS = [
    *["", " ", "-", "--", "n/a", "NaN", "inf", "#REF!", "TRUE", "0", "-0", "1", "-5", "(3)", "3-"],
    *["1e308", "1e-320", "9" * 30, "1,5", "1.000,5", "1 000", "5%", "%", "$", "€5", "¥5", "1_0"],
    *[
        "2024-01-05",
        "0001-01-01",
        "9999-12-31",
        "31/02/2024",
        "2024-13",
        "2024Q1",
        "12:00",
        "45000",
    ],
    *[
        "2024-01-05T09:00+99:00",
        "Jan 2024",
        "19700101",
        "1700000000000",
        "٣",
        "²",
        "\x00",
        "\ufeff",
    ],
    *["Date", "Ticker", "Name", "Close", "Open", "Value", "Weight", "Shares", "Price", "Currency"],
    *["Notional", "Exposure", "Multiplier", "Asset class", "Side", "ISIN", "Sector", "Account"],
    *["Total", "Cash", "USD", "JPY", "GBp", "Futures", "Option", "Short", "Lot", "Summary", "HRN"],
    *["As of", "As of 2024-01-05", "as of 31 Feb 2024", "NAV", "Equities", "Put/Call", "EUR"],
    *['"', "'", ",", ";", "\t", "\n", "\r", "=A1", "A note, with a comma, and more words. " * 9],
]


def _damaged_rows(rows, rng):
    """Return a table with one cell, row or column changed."""
    rows = [list(row) or [""] for row in rows] or [[""]]
    r = rng.choice([0, len(rows) - 1, rng.randrange(len(rows))])
    c, cell = rng.randrange(len(rows[r])), rng.choice(CELLS)
    match rng.randrange(11):
        case 0 | 1:
            rows[r][c] = cell
        case 2:
            rows[r].insert(c, cell)
        case 3:
            rows[r] = rows[r][:c]
        case 4:
            rows.insert(r + rng.randrange(2), rng.choices(CELLS, k=rng.randrange(5)))
        case 5:
            rows.insert(r, rng.choice(rows))
        case 6:
            rows = rng.choice([rows[:r], rows[r:], rows[:r] + rows[r + 1 :], rows[: r % 4]])
        case 7:
            rows = [row[:c] + row[c + 1 :] for row in rows]
        case 8:
            rows[r + 1 :] = [[*row[:c], cell, *row[c + 1 :]] for row in rows[r + 1 :]]
        case 9:
            kinds = rng.choices(CELLS, k=2)
            rows = [[*row, rng.choice(kinds) if k else cell] for k, row in enumerate(rows)]
        case 10:
            rows += csv.reader(io.StringIO(rng.choice(PRICE_FILES + EVERY_STATEMENT)))
    return rows


def _damaged_bytes(content, rng):
    at = rng.randrange(len(content) + 1)
    return rng.choice([content[:at], content[:at] + rng.randbytes(2) + content[at + 1 :]])


def _typed(cell):
    """Return a cell as a spreadsheet would hold it."""
    try:
        return float(cell)
    except ValueError:
        return "".join(filter(str.isprintable, cell))


def _packed(content, suffix):
    if suffix != ".zip":
        return gzip.compress(content) if suffix == ".csv.gz" else content
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("damaged.csv", content)
    return packed.getvalue()


def write_damaged(text, folder, rng):
    """Damage a file's text, save it in one of the formats that the reader takes, and return it."""
    delimiter = max(",;\t", key=text.count)
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    for _ in range(rng.randint(1, 4)):
        rows = _damaged_rows(rows, rng)
    suffix = rng.choices([".csv", ".csv.gz", ".zip", ".xlsx", ".parquet"], [20, 1, 1, 2, 1])[0]
    if suffix == ".xlsx":
        table = pd.DataFrame([dict(enumerate(map(_typed, row))) for row in rows])
        table.to_excel(book := io.BytesIO(), header=False, index=False)
        content = book.getvalue()
    elif suffix == ".parquet":
        header, *body = rows or [[]]
        content = pd.DataFrame([dict(zip(header, row, strict=False)) for row in body]).to_parquet()
    else:
        quoted = (lambda c: '"' + c.replace('"', '""') + '"') if rng.random() < 0.6 else str
        written = "\n".join(delimiter.join(map(quoted, row)) for row in rows)
        content = written.encode(
            rng.choices(["utf-8", "utf-16", "cp1252"], [8, 1, 1])[0], "replace"
        )
        content = _packed(content, suffix)
    file = folder / f"damaged{suffix}"
    file.write_bytes(_damaged_bytes(content, rng) if rng.random() < 0.15 else content)
    return file


PRICE_READERS = [
    lambda file: flexm.read_data(file, "prices"),
    lambda file: flexm.read_data(file, "prices", clean=True, dayfirst=True),
    lambda file: flexm.read_data(file, "returns"),
]
HOLDINGS_READERS = [
    flexm.read_holdings,
    lambda file: flexm.read_holdings(file, currency="USD", rates={"JPY": 0.01}, dayfirst=True),
    lambda file: flexm.Fund(file, benchmark=file, currency="USD").nav,
    lambda file: flexm.Fund({"HRN": 1}, labels=file).labels,
]


def is_read(seed, folder):
    """Tell whether the reader takes one seed's file. Any error but an InputError is raised."""
    rng = random.Random(seed)
    kinds = [(PRICE_FILES, PRICE_READERS), (EVERY_STATEMENT, HOLDINGS_READERS)]
    files, readers = kinds[seed % 2]
    if rng.random() < 0.1:  # a user mixes the two up
        readers = PRICE_READERS + HOLDINGS_READERS
    file = write_damaged(rng.choice(files), folder, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flexm.FlexmWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            rng.choice(readers)(file)
        except flexm.InputError:
            return False
    return True


def main(minutes, first_seed=0):
    deadline, escapes, read = time.monotonic() + 60 * minutes, set(), 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(first_seed):
            if time.monotonic() > deadline:
                break
            try:
                read += is_read(seed, Path(folder))
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                if (place := f"{last.filename}:{last.lineno}") not in escapes:
                    escapes.add(place)
                    print(f"Seed {seed}, {place}: {error!r:.200}", flush=True)
    print(f"{seed - first_seed:,} files, of which {read:,} were read. Escapes: {len(escapes)}.")
    return bool(escapes)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), *map(int, sys.argv[2:])))
