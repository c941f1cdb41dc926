"""The package's errors and warnings, and helpers that word them."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

#: A function that is given each warning's text, and shows it or keeps it for a run's results.
Tell = Callable[[str], None]

_LONGEST_NAME = 60


class FlexmError(Exception):
    """The base class of flexm's errors, each of which is a failure that you can act on.

    The message names the place, the cause and the cure. Catch this class to handle both bad input,
    which raises its subclass `InputError`, and failures of a run, such as a damaged store.
    """


class InputError(FlexmError, ValueError):
    """An error for data or settings that cannot be used.

    It is both a `FlexmError` and a `ValueError`. The message says what is wrong and how to mend it.

    Examples
    --------
    >>> import flexm
    >>> try:
    ...     flexm.read_returns(flexm.sample_prices(), kind="prices", frequncy="weekly")
    ... except flexm.InputError as error:
    ...     print(error)
    There is no option "frequncy". Did you mean "frequency"?
    """


class FlexmWarning(UserWarning):
    """A warning of something that did not stop the work, but bears on its results.

    flexm issues one when it fills a missing price or has to guess the returns' units, for example.
    It is a `UserWarning`, so Python's `warnings` module can silence it or turn it into an error.

    Examples
    --------
    >>> import warnings
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> prices.loc["2021-06-15", "KO"] = None
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", flexm.FlexmWarning)
    ...     returns = flexm.read_returns(prices, kind="prices")
    >>> print(caught[0].message)
    Filled 1 missing value with the last price: "KO" 1.
    """


def warn(message: str) -> None:
    """Issue a FlexmWarning that points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("flexm.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FlexmWarning, stacklevel=level)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place before the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place} {error}") from None


def count(number: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rounded(number: float) -> str:
    """Return two significant digits, without an exponent: "130" or "0.0085"."""
    return f"{float(f'{number:.2g}'):,.10f}".rstrip("0").rstrip(".")


def some(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more


def quoted(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names in double quotes."""
    return some([f'"{name}"' for name in names], most)


def suggest(word: object, choices: Collection[str]) -> str:
    """Return a sentence that offers the closest choice, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    return f"The choices are {quoted(choices, most=20)}."


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise an InputError unless the option `name` has one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")


def require_flag(name: str, value: object) -> None:
    """Raise an InputError unless the option `name` is True or False."""
    if not isinstance(value, bool):
        raise InputError(f"{name} cannot be {value!r}. Give true or false.")


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Raise an InputError unless the option `name` is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} cannot be {value!r}. Give a whole number of {least} or more.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} cannot be {int(value):,}. Give a whole number up to {most:,}.")


def require_weight(name: str, value: object) -> None:
    """Raise an InputError unless the option `name` is "auto" or a number from 0 to 1."""
    if isinstance(value, str) and value == "auto":
        return
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f'{name} cannot be {value!r}. Give "auto", or a weight from 0 to 1.')


def checked_name(name: object) -> str:
    """Return a name that the user chose, if it can stand in a path and in a table."""
    if (
        not isinstance(name, str)
        or not name.isprintable()
        or not 0 < len(name.encode()) <= _LONGEST_NAME
    ):
        raise InputError(f"name cannot be {name!r}. Give text of 1 to {_LONGEST_NAME} bytes.")
    return name
