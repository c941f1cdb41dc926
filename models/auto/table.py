"""What Auto is made of: its moving matrices, its terms and its volatility features, a row each.

The fit, the filter and the simulated paths all follow these rows, so a new row needs no other code.
The names of the terms and of the features label the parameters, in this order. A half-life is in
days unless its row says otherwise, and without finer returns a period counts as one day.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ...kernels.arrays import Matrix
from ...kernels.auto.averages import Average
from .periods import Periods

SIZE, SQUARE, SIGN = Average

#: The half-lives of the sizes in a series' rough variance, each with the weight of its square.
ROUGH_VARIANCE: dict[float, float] = {2: 0.05, 8: 0.25, 32: 0.4, 128: 0.28, 512: 0.02}
#: The half-lives of a series' slow variance, and of the long-run size that has a small part in it.
SLOW_HALF_LIFE = 128
LONG_RUN_HALF_LIFE = 512
#: The half-life of an asset's slope on the plain mean of all assets: its weight in the market.
LOADING_HALF_LIFE = 256
#: The half-lives of an asset's two betas to the market.
FAST_BETA_HALF_LIFE = 32
SLOW_BETA_HALF_LIFE = 256
#: The half-life of the slope of an asset's peers' move on the market.
PEER_BETA_HALF_LIFE = 16


class MovingMatrix(NamedTuple):
    """An exponentially weighted sum of the products z z' of standardised series z.

    `half_life` counts periods or days, as `clock` says. A term uses the sum as a correlation matrix
    if `as_correlation` is True, and otherwise as the mean of the products.
    """

    series: Literal["assets", "specific returns", "peers' moves"]
    half_life: float
    clock: Literal["periods", "days"]
    as_correlation: bool = True

    @property
    def decay(self) -> float:
        return float(0.5 ** (1.0 / self.half_life))


MATRICES = {
    "fast returns": MovingMatrix("assets", 32, "periods"),
    "slow returns": MovingMatrix("assets", 256, "periods"),
    "fast specific": MovingMatrix("specific returns", 24, "days"),
    "slow specific": MovingMatrix("specific returns", 256, "days"),
    "peers": MovingMatrix("peers' moves", 8, "days", as_correlation=False),
}
#: The correlation matrix C that says which assets are each other's peers. It must be a matrix of
#: the specific returns, with a clock of days. With z their standardised values, the peers' moves
#: are C z.
PEER_MATRIX = "slow specific"
#: A term may also take the matrix product C C, as a correlation matrix. It keeps the large
#: eigenvalues of C, which are groups of peers, and drops the noisy rest.
PEER_GROUPS = "groups"


class Scales(NamedTuple):
    """The quantities from which a term's scale is computed.

    Each has a row for each date, and either a column for each asset or one column for them all.
    """

    #: The forecast volatilities of the assets, of the market and of the specific returns.
    asset: Matrix
    market: Matrix
    specific: Matrix
    #: The assets' slow volatilities.
    slow: Matrix
    #: The market's forecast volatility over its slow one.
    stress: Matrix
    #: The geometric mean, over the assets, of the specific volatility's forecast over its slow one.
    specific_ratio: Matrix
    fast_beta: Matrix
    slow_beta: Matrix
    peer_beta: Matrix
    equal_beta: Matrix


class Term(NamedTuple):
    """One term of the covariance matrix: a a' * M, where * is elementwise and a is the `scale`.

    M is the named `matrix` to an elementwise `power` of 1 or 2. Without a matrix M is all ones, so
    that the term has rank one. A fit's summary adds up the weights of each `group`.
    """

    name: str
    group: str
    prior_weight: float
    scale: Callable[[Scales], Matrix]
    matrix: str | None = None
    power: Literal[1, 2] = 1


def _swelling(s: Scales) -> Matrix:
    """Return specific volatilities whose common level follows the market's stress."""
    return s.specific * (s.stress / s.specific_ratio)


_RETURNS = "the returns' own correlations"
_MARKET = "a market factor"
_SEEN = "beyond the market: correlations as seen"
_TIES = "beyond the market: only strong ties"
_PEERS = "beyond the market: groups of peers"

TERMS = (
    Term("recent correlation", _RETURNS, 0.05, lambda s: s.asset, "fast returns"),
    Term("long-run correlation", _RETURNS, 0.05, lambda s: s.asset, "slow returns"),
    Term("all assets alike", _RETURNS, 0.05, lambda s: s.slow * s.stress),
    Term("market, fast beta", _MARKET, 0.25, lambda s: s.market * s.fast_beta),
    Term("market, slow beta", _MARKET, 0.35, lambda s: s.market * s.slow_beta),
    Term("market, peers' beta", _MARKET, 0.2, lambda s: s.market * s.peer_beta),
    Term("market, equal beta", _MARKET, 0.2, lambda s: s.market * s.equal_beta),
    Term("recent specific correlation", _SEEN, 0.03, lambda s: s.specific, "fast specific"),
    Term("long-run specific correlation", _SEEN, 0.05, lambda s: s.specific, "slow specific"),
    Term("strong recent ties", _TIES, 0.1, lambda s: s.specific, "fast specific", power=2),
    Term("strong long-run ties", _TIES, 0.5, lambda s: s.specific, "slow specific", power=2),
    Term("recent peer groups", _PEERS, 0.07, lambda s: s.specific, "peers"),
    Term("long-run peer groups", _PEERS, 0.15, _swelling, PEER_GROUPS),
)


class Ratio(NamedTuple):
    """A feature's source: the log of a ratio of two moving averages, with a half-life in periods.

    `parts` takes the periods and then the named `series`, day by day, and returns each period's
    numerator and denominator, which must not be negative. The feature starts at zero. It stays
    where it is while either part is NaN or a series is absent, as on a simulated path.

    A name in `series` is FINER_RETURNS, or the name of one of the data's further series. For a
    further series, each day gets its period's mean, a specific return gets its asset's value, and
    the market gets the mean over the assets.
    """

    series: tuple[str, ...]
    parts: Callable[..., tuple[Matrix, Matrix | float]]


#: Every series' standardised returns, if the periods have days within them.
FINER_RETURNS = "finer returns"


def _variances(periods: Periods, u: Matrix) -> tuple[Matrix, Matrix]:
    """Return a day's variance as estimated from the whole period's return, and from its days."""
    return periods.scaled_sums(u) ** 2, periods.means(u * u)


_VARIANCE_RATIO = Ratio((FINER_RETURNS,), _variances)


class Feature(NamedTuple):
    """A regressor of the three variance equations: a moving average of its `source`.

    `of` says whose average it is. "own" is that of the series whose variance is forecast. The other
    two choices are the same for all series: "market" is the market's average, and "specific" is the
    mean over the specific returns' averages. The constant has no source, and counts as "market".

    `near` holds the prior coefficients one day ahead, in the equations of an asset, of the market
    and of a specific return. Further ahead each tends to `far`, and is halfway there in `halfway`
    days.
    """

    name: str
    source: Average | Ratio | None
    half_life: float
    near: tuple[float, float, float]
    far: float
    halfway: float
    of: Literal["own", "market", "specific"] = "own"


FEATURES = (
    Feature("constant", None, 0, (0.08, 0.04, 0.12), 0.25, 20, of="market"),
    Feature("size, 2", SIZE, 2, (0.0, -0.05, 0.15), 0.0, 4),
    Feature("size, 8", SIZE, 8, (0.2, 0.35, 0.0), 0.0, 20),
    Feature("size, 32", SIZE, 32, (0.4, 0.2, 0.5), 0.0, 60),
    Feature("size, 512", SIZE, 512, (0.2, 0.3, 0.2), 0.75, 60),
    Feature("square, 8", SQUARE, 8, (0.15, 0.15, 0.1), 0.0, 20),
    Feature("square, 128", SQUARE, 128, (0.15, 0.0, 0.0), 0.0, 60),
    Feature("sign, 3", SIGN, 3, (-0.15, -0.25, -0.05), 0.0, 4),
    Feature("sign, 20", SIGN, 20, (-0.05, 0.0, -0.08), 0.0, 20),
    Feature("variance ratio", _VARIANCE_RATIO, 64, (0.5, 0.5, 0.5), 0.5, 20),
    Feature("mean specific size, 2", SIZE, 2, (0.45, 0.4, 0.5), 0.0, 8, of="specific"),
    Feature("mean specific size, 8", SIZE, 8, (0.1, 0.15, 0.05), 0.1, 20, of="specific"),
    Feature("mean specific size, 32", SIZE, 32, (-0.15, 0.0, -0.1), 0.0, 20, of="specific"),
    Feature("market's size, 8", SIZE, 8, (0.0, 0.0, 0.05), 0.0, 20, of="market"),
    Feature("market's sign, 3", SIGN, 3, (-0.15, -0.25, -0.12), 0.0, 4, of="market"),
)

_NAMED = {name for row in FEATURES if isinstance(row.source, Ratio) for name in row.source.series}
#: The further series that the features name, for which Auto asks the data.
FURTHER_SERIES = tuple(sorted(_NAMED - {FINER_RETURNS}))
