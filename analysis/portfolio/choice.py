"""The public functions that choose a portfolio's weights.

They check the arguments, match them by asset, and leave out the assets that have no forecast. The
arithmetic, on plain arrays, is in `optimal` and `parity`.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.arguments import Covariance, PerAsset, checks_option_names
from ...common.errors import InputError, quoted, require_count, warn
from ...common.frames import Returns, as_frame
from ...common.inputs import as_covariance, as_series, per_asset, require_number, require_rows
from ...common.labels import is_positional
from ...common.limits import MOST_DRAWS, MOST_REPEATS, require_memory
from ...common.tables import to_vector
from ...common.universe import among, has_forecast
from ...kernels.arrays import Matrix, Vector
from . import optimal, parity
from .limits import Groups, Limits

#: A portfolio's weights: a Series if the assets have names, and otherwise an array.
Weights: TypeAlias = pd.Series | Vector


@dataclass(frozen=True)
class Frontier:
    """The portfolios along an efficient frontier, as `flexm.frontier` returns them.

    Attributes
    ----------
    points : DataFrame
        A row for each portfolio, numbered from 0. The columns are its expected return, `mean`, and
        its `volatility`. Both are for one period, in the units of the assets' means.
    weights : DataFrame
        A row for each row of `points`, and a column for each asset. The weights are shares of the
        capital. With a risk-free rate, whatever they leave over is cash.
    """

    points: pd.DataFrame
    weights: pd.DataFrame


class _Problem:
    """The checked inputs of a portfolio choice.

    `held` has the positions, among all the `assets`, of those with a forecast. `cov`, `limits` and
    `excess`, which is the mean less the risk-free `rate`, cover only the held assets.
    """

    def __init__(
        self,
        cov: Covariance,
        mean: PerAsset | None = None,
        risk_free: float | None = None,
        long_only: bool = False,
        caps: float | PerAsset | None = None,
        floors: float | PerAsset | None = None,
        groups: Groups | None = None,
    ) -> None:
        matrix, self.labels = as_covariance(cov)
        named = to_vector(mean)
        if self.labels is None and isinstance(named, pd.Series) and len(named) == len(matrix):
            positions = pd.RangeIndex(len(matrix))
            self.labels = positions if named.index.isin(positions).all() else named.index
        self.assets = pd.RangeIndex(len(matrix)) if self.labels is None else self.labels
        known = has_forecast(matrix)
        self.held = np.flatnonzero(known)
        self.cov = among(matrix, self.held, (0, 1))
        self.rate = 0.0 if risk_free is None else require_number("risk_free", risk_free)
        means = np.zeros(len(matrix)) if mean is None else mean
        self.excess = per_asset("mean", means, self.assets, needed=known)[known] - self.rate
        _doubt_rate(self.rate, self.excess + self.rate, self.cov)
        self.limits = Limits.of(
            self.assets,
            cash=risk_free is not None,
            long_only=long_only,
            caps=caps,
            floors=floors,
            groups=groups,
            held=self.held,
        )
        optimal.require_usable(self.cov, self.limits)
        if not known.all():
            warn(f"Left out {quoted(self.assets[~known])}, for which there is no forecast.")

    def at_target(self, target: float) -> Vector:
        def shown(excess: float) -> str:
            return f"{excess + self.rate:.4g}"

        return optimal.at_target(self.cov, self.excess, target - self.rate, self.limits, shown)

    def for_all(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Widen the last axis from the held assets to all assets, with `fill` for those added."""
        wide = np.full((*values.shape[:-1], len(self.assets)), fill)
        wide[..., self.held] = values
        return wide

    def labelled(self, weights: Vector) -> Weights:
        weights = self.for_all(weights)
        return weights if self.labels is None else pd.Series(weights, self.labels, name="weight")


def _doubt_rate(rate: float, means: Vector, cov: Matrix) -> None:
    """Warn of a risk-free rate that dwarfs the means and the volatility, as a yearly one does."""
    volatility = float(np.median(np.diagonal(cov).clip(0.0))) ** 0.5
    if rate > 3.0 * np.abs(means).max() and rate > 0.5 * volatility:
        warn(f"risk_free is {rate:.3g}, far above every asset's mean. {optimal.RATE_FOR_A_PERIOD}")


def _require_mean(mean: PerAsset | None) -> PerAsset:
    if mean is None:
        raise InputError("This portfolio needs the assets' mean returns. Pass mean.")
    return mean


@checks_option_names
def min_variance(
    cov: Covariance,
    mean: PerAsset | None = None,
    target: float | None = None,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Weights:
    """Return the weights of the minimum-variance portfolio.

    This portfolio needs no expected returns. If you give `mean` and `target`, it has the least
    variance among the portfolios whose expected return equals the target. Give `risk_free` only
    with a target, since otherwise the least variance comes from holding nothing but cash.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    mean : Series, mapping or array, optional
        Each asset's expected return for the period, in the returns' units. Only `target` needs it.
    target : float, optional
        The expected return that the portfolio must have for the period, in the returns' units.
    long_only : bool, default False
        Whether to rule out short sales, and also borrowing at the rate `risk_free`.
    risk_free : float, optional
        The rate at which cash is lent or borrowed for one period, in the returns' units. With it,
        whatever the weights leave over is cash. Without it, the weights add up to one.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. It is a Series, indexed by asset, if `cov`
        or `mean` names the assets.

    Raises
    ------
    InputError
        If no portfolio meets the constraints, in which case the message names those that conflict.
        Also if `cov` is indefinite, or is singular while the weights have no bounds.

    Notes
    -----
    For the covariance matrix H, the means m and the risk-free rate r (zero if there is none), the
    weights w solve this problem, within the constraints::

        minimise    w'H w
        subject to  r + w'(m - r) = target      (if there is a target)

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 3.

    Examples
    --------
    The calmest mix of three stocks for the next day, first freely and then with at most 40% in any.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> cov = flexm.Auto().fit(flexm.read_returns(prices, kind="prices")).next_covariance()
    >>> flexm.min_variance(cov).round(2).to_dict()
    {'KO': 0.36, 'PEP': 0.56, 'XOM': 0.08}
    >>> flexm.min_variance(cov, long_only=True, caps=0.4).round(2).to_dict()
    {'KO': 0.4, 'PEP': 0.4, 'XOM': 0.2}
    """
    mean = mean if target is None else _require_mean(mean)
    problem = _Problem(cov, mean, risk_free, long_only, caps, floors, groups)
    if target is None:
        return problem.labelled(optimal.least_variance(problem.cov, problem.limits))
    return problem.labelled(problem.at_target(require_number("target", target)))


@checks_option_names
def max_return(
    cov: Covariance,
    mean: PerAsset,
    volatility: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Weights:
    """Return the weights with the highest expected return, within a limit on volatility.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    mean : Series, mapping or array
        Each asset's expected return for the period, in the returns' units.
    volatility : float
        The highest standard deviation that the portfolio's return may have for the period, in the
        returns' units. It is not annualised.
    long_only : bool, default False
        Whether to rule out short sales, and also borrowing at the rate `risk_free`.
    risk_free : float, optional
        The rate at which cash is lent or borrowed for one period, in the returns' units. With it,
        whatever the weights leave over is cash. Without it, the weights add up to one.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. It is a Series, indexed by asset, if `cov`
        or `mean` names the assets.

    Raises
    ------
    InputError
        If the constraints conflict, or if even the minimum-variance portfolio exceeds `volatility`.
        Also if `cov` is indefinite, or is singular while the weights have no bounds.

    Notes
    -----
    For the covariance matrix H, the means m and the risk-free rate r (zero if there is none), the
    weights w solve this problem, within the constraints::

        maximise    r + w'(m - r)
        subject to  sqrt(w'H w) <= volatility

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 3.

    Examples
    --------
    Two assets have yearly volatilities of 10% and 20%, a correlation of 0.25, and expected returns
    of 5% and 9%. This mix earns the most for a volatility of 12%.

    >>> import flexm
    >>> cov, mean = [[0.01, 0.005], [0.005, 0.04]], [0.05, 0.09]
    >>> flexm.max_return(cov, mean, volatility=0.12).round(2).tolist()
    [0.52, 0.48]
    """
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, caps, floors, groups)
    wanted = require_number("volatility", volatility, above=0.0)
    weights = optimal.at_volatility(problem.cov, problem.excess, wanted, problem.limits)
    return problem.labelled(weights)


@checks_option_names
def tangency(
    cov: Covariance,
    mean: PerAsset,
    risk_free: float,
    long_only: bool = False,
    *,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Weights:
    """Return the weights of the tangency portfolio, which has the highest Sharpe ratio.

    The portfolio holds no cash, so its weights add up to one.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    mean : Series, mapping or array
        Each asset's expected return for the period, in the returns' units.
    risk_free : float
        The risk-free rate for one period, in the returns' units. For daily returns in percent, 2% a
        year is about 2 / 252.
    long_only : bool, default False
        Whether to rule out short sales.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. It is a Series, indexed by asset, if `cov`
        or `mean` names the assets.

    Raises
    ------
    InputError
        If the constraints conflict, or if there is no tangency portfolio. There is none if no
        allowed portfolio is expected to beat `risk_free`, or if ever larger short sales keep
        raising the Sharpe ratio. Also if `cov` is indefinite, or is singular while the weights have
        no bounds.

    Notes
    -----
    For the covariance matrix H, the means m and the risk-free rate r, the weights w solve this
    problem, within the constraints::

        maximise    w'(m - r) / sqrt(w'H w)
        subject to  sum(w) = 1

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 3.2.

    Examples
    --------
    Two assets have yearly volatilities of 10% and 20%, a correlation of 0.25, and expected returns
    of 5% and 9%. Cash earns 2%.

    >>> import flexm
    >>> cov, mean = [[0.01, 0.005], [0.005, 0.04]], [0.05, 0.09]
    >>> flexm.tangency(cov, mean, risk_free=0.02).round(2).tolist()
    [0.61, 0.39]
    """
    problem = _Problem(cov, _require_mean(mean), None, long_only, caps, floors, groups)
    excess = problem.excess - require_number("risk_free", risk_free)
    return problem.labelled(optimal.best_sharpe(problem.cov, excess, problem.limits))


@checks_option_names
def mean_variance(
    cov: Covariance,
    mean: PerAsset,
    risk_aversion: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Weights:
    """Return the weights that best trade expected return against variance.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    mean : Series, mapping or array
        Each asset's expected return for the period, in the returns' units.
    risk_aversion : float
        How heavily variance counts against expected return, above zero. Its scale depends on the
        returns' units: 3 for returns in decimals is the same as 0.03 for returns in percent.
    long_only : bool, default False
        Whether to rule out short sales, and also borrowing at the rate `risk_free`.
    risk_free : float, optional
        The rate at which cash is lent or borrowed for one period, in the returns' units. With it,
        whatever the weights leave over is cash. Without it, the weights add up to one.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. It is a Series, indexed by asset, if `cov`
        or `mean` names the assets.

    Raises
    ------
    InputError
        If no portfolio meets the constraints, in which case the message names those that conflict.
        Also if `cov` is indefinite, or is singular while the weights have no bounds.

    Notes
    -----
    For the covariance matrix H, the means m and the risk-free rate r (zero if there is none), the
    weights w solve this problem, within the constraints::

        maximise    r + w'(m - r) - risk_aversion w'H w / 2

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 4.

    Examples
    --------
    Two assets have yearly volatilities of 10% and 20%, a correlation of 0.25, and expected returns
    of 5% and 9%. The second investor may also hold cash at 2%, and leaves a quarter in cash.

    >>> import flexm
    >>> cov, mean = [[0.01, 0.005], [0.005, 0.04]], [0.05, 0.09]
    >>> flexm.mean_variance(cov, mean, risk_aversion=5).round(2).tolist()
    [0.67, 0.33]
    >>> flexm.mean_variance(cov, mean, risk_aversion=5, risk_free=0.02).round(2).tolist()
    [0.45, 0.29]
    """
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, caps, floors, groups)
    aversion = require_number("risk_aversion", risk_aversion, above=0.0)
    weights = optimal.best_utility(problem.cov, problem.excess, aversion, problem.limits)
    return problem.labelled(weights)


@checks_option_names
def cara(
    scenarios: Returns,
    risk_aversion: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Weights:
    """Return the weights that maximise expected exponential utility over scenarios of returns.

    CARA stands for constant absolute risk aversion. Unlike `mean_variance`, this choice responds to
    skewness and fat tails. For Gaussian scenarios the two agree, apart from sampling error.

    Parameters
    ----------
    scenarios : DataFrame or array
        One period's possible returns, with a row for each scenario and a column for each asset. The
        scenarios count as equally likely, and there must be more of them than assets. They can be
        past returns, or come from `simulate_returns`. An asset whose whole column is NaN gets a
        weight of zero, with a warning. No other value may be missing.
    risk_aversion : float
        The coefficient of absolute risk aversion, above zero. Its scale depends on the returns'
        units: 3 for returns in decimals is the same as 0.03 for returns in percent.
    long_only : bool, default False
        Whether to rule out short sales, and also borrowing at the rate `risk_free`.
    risk_free : float, optional
        The rate at which cash is lent or borrowed for one period, in the returns' units. With it,
        whatever the weights leave over is cash. Without it, the weights add up to one.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. It is a Series, indexed by asset, if
        `scenarios` is a DataFrame or names the assets.

    Raises
    ------
    InputError
        If no portfolio meets the constraints, in which case the message names those that conflict.
    FlexmError
        If no maximum can be found, as when some position gains in every scenario.

    Notes
    -----
    For the returns x[s] in scenario s and the risk-free rate r (zero if there is none), the weights
    w solve this problem, within the constraints::

        R[s] = r + w'(x[s] - r)
        maximise the mean over s of  -exp(-risk_aversion R[s])

    Under Student's t distribution, the exact expected utility of any risky portfolio is minus
    infinity. A finite set of draws from it still gives weights, but they depend on the worst draws,
    and so on the seed and the number of draws.

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 4.1.

    Examples
    --------
    Two assets have the same mean and variance, but the first has rare crashes and the second has
    rare windfalls. Mean and variance alone would split the capital equally.

    >>> import flexm
    >>> crashes, windfalls = [-0.3] + [0.1] * 9, [0.02] * 9 + [0.42]
    >>> scenarios = [[a, b] for a in crashes for b in windfalls]
    >>> flexm.cara(scenarios, risk_aversion=5).round(2).tolist()
    [0.31, 0.69]
    """
    frame = as_frame(scenarios, missing=True)
    known = as_frame(frame.dropna(axis=1, how="all"))
    require_rows("Expected utility", len(known), known.shape[1] + 1)
    named = isinstance(scenarios, pd.DataFrame) or not is_positional(frame.columns)
    cov = frame.cov() if named else frame.cov().to_numpy()
    problem = _Problem(cov, None, risk_free, long_only, caps, floors, groups)
    aversion = require_number("risk_aversion", risk_aversion, above=0.0)
    weights = optimal.best_cara(known.to_numpy() - problem.rate, aversion, problem.limits)
    return problem.labelled(weights)


def risk_parity(cov: Covariance, budgets: PerAsset | None = None) -> Weights:
    """Return the long-only weights with which each asset contributes equally to the volatility.

    The budgets alone fix the weights, so this function takes no caps or floors. To hold less of an
    asset, lower its budget.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    budgets : Series, mapping or array, optional
        Each asset's share of the portfolio's volatility, on any scale, and none below zero. An
        asset that a Series or a mapping leaves out is not held. By default the shares are equal.

    Returns
    -------
    Series or array
        Each asset's weight, as a share of the capital. The weights add up to one. They are a
        Series, indexed by asset, if `cov` names the assets.

    Raises
    ------
    InputError
        If `cov` is indefinite, or some long-only mix of the assets has no risk to share out.

    Notes
    -----
    For the covariance matrix H and the budgets b, the weights w give each asset i this share of the
    volatility::

        w[i] (H w)[i] / w'H w = b[i] / sum(b)

    Examples
    --------
    Exxon Mobil is the most volatile of these three stocks, so it gets the least capital.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> cov = flexm.Auto().fit(flexm.read_returns(prices, kind="prices")).next_covariance()
    >>> weights = flexm.risk_parity(cov)
    >>> weights.round(2).to_dict()
    {'KO': 0.37, 'PEP': 0.4, 'XOM': 0.24}
    >>> (weights * (cov @ weights) / (weights @ cov @ weights)).round(3).tolist()
    [0.333, 0.333, 0.333]
    """
    problem = _Problem(cov, long_only=True)
    shares = parity.checked_budgets(budgets, problem.assets)[problem.held]
    return problem.labelled(parity.with_budgets(problem.cov, shares))


def simulate_returns(
    cov: Covariance, mean: PerAsset, draws: int = 100_000, *, nu: float = math.inf, seed: int = 0
) -> pd.DataFrame:
    """Draw scenarios of one period's returns, with a given mean and covariance.

    The scenarios suit `cara`. For paths of several periods from a fitted model, use the fit's
    `simulate_paths` method.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units.
    mean : Series, mapping or array
        Each asset's expected return for the period, in the returns' units.
    draws : int, default 100,000
        The number of scenarios, which must be at least four times the number of assets.
    nu : float, default infinity
        The degrees of freedom of Student's t, above 2. Infinity gives the Gaussian distribution.
    seed : int, default 0
        The seed of the random draws.

    Returns
    -------
    DataFrame
        A row for each scenario and a column for each asset, in the returns' units. An asset whose
        row of `cov` is NaN has a column of NaN, with a warning.

    Notes
    -----
    For the means m and the symmetric square root S of the covariance matrix, a scenario is::

        m + S z

    The shocks z come in mirrored pairs, z and -z, and are rescaled so that their sample covariance
    is the identity. For an even number of draws, the scenarios therefore have exactly the given
    mean and covariance, where the covariance divides by `draws`.

    Examples
    --------
    >>> import flexm
    >>> scenarios = flexm.simulate_returns([[1.0, 0.5], [0.5, 4.0]], [0.1, 0.2], draws=1000, nu=5)
    >>> scenarios.mean().round(6).tolist()
    [0.1, 0.2]
    >>> scenarios.cov(ddof=0).round(6).to_numpy().tolist()
    [[1.0, 0.5], [0.5, 4.0]]
    """
    problem = _Problem(cov, _require_mean(mean), long_only=True)
    require_count("draws", draws, least=4 * len(problem.cov), most=MOST_DRAWS)
    require_memory(f"{draws:,} draws", 4.0 * draws * len(problem.assets), "Use fewer draws.")
    require_count("seed", seed, least=0)
    if not (isinstance(nu, numbers.Real) and math.isinf(nu)):
        require_number("nu", nu, above=2.0)
    shocks = optimal.unit_shocks(draws, len(problem.cov), nu, seed)
    scenarios = optimal.scenarios(problem.cov, problem.excess, shocks)
    return pd.DataFrame(problem.for_all(scenarios, math.nan), columns=problem.assets)


@checks_option_names
def frontier(
    cov: Covariance,
    mean: PerAsset,
    targets: int | ArrayLike = 25,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    caps: float | PerAsset | None = None,
    floors: float | PerAsset | None = None,
    groups: Groups | None = None,
) -> Frontier:
    """Return the efficient frontier: the portfolio of least variance for each expected return.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units. An asset
        whose row is NaN has no forecast. It gets a weight of zero, with a warning.
    mean : Series, mapping or array
        Each asset's expected return for the period, in the returns' units.
    targets : int or array, default 25
        The portfolios' expected returns for the period, in the returns' units. A whole number, 2 or
        more, gives that many evenly spaced targets. They run from the minimum-variance portfolio's
        expected return to the highest that the constraints allow.
    long_only : bool, default False
        Whether to rule out short sales, and also borrowing at the rate `risk_free`.
    risk_free : float, optional
        The rate at which cash is lent or borrowed for one period, in the returns' units. With it,
        whatever the weights leave over is cash. Without it, the weights add up to one.
    caps, floors : float, Series, mapping or array, optional
        The highest and the lowest weight, as shares of the capital. One number applies to every
        asset. A Series or a mapping limits only the assets that it names.
    groups : mapping, optional
        Caps on sums of weights. Each group's name maps to its assets and its cap, as in
        `{"oil": (["XOM", "CVX"], 0.1)}` or `{"oil": {"assets": ["XOM", "CVX"], "cap": 0.1}}`.

    Returns
    -------
    Frontier
        Each portfolio's expected return and volatility in `points`, and its `weights`.

    Raises
    ------
    InputError
        If the constraints conflict, or a target cannot be reached within them. Also if `cov` is
        indefinite, or is singular while the weights have no bounds.

    Notes
    -----
    Each portfolio is the one that `min_variance` gives for its target.

    Short sales or borrowing can leave the expected return without an upper bound. Evenly spaced
    targets then cover a range as wide as that of the assets' means, and reach at least the highest
    of those means.

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021). Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH, section 3.

    Examples
    --------
    Two assets have yearly volatilities of 10% and 20%, a correlation of 0.25, and expected returns
    of 5% and 9%. The first portfolio is calmer than either asset.

    >>> import flexm
    >>> cov, mean = [[0.01, 0.005], [0.005, 0.04]], [0.05, 0.09]
    >>> curve = flexm.frontier(cov, mean, targets=3, long_only=True)
    >>> print(curve.points.join(curve.weights).round(3))
        mean  volatility      0      1
    0  0.055       0.097  0.875  0.125
    1  0.072       0.131  0.438  0.562
    2  0.090       0.200  0.000  1.000
    """
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, caps, floors, groups)
    if np.ndim(targets) == 0:
        require_count("targets", targets, least=2, most=MOST_REPEATS)
        number = cast(int, targets)
        spread = optimal.frontier_targets(problem.cov, problem.excess, problem.limits, number)
        targets = problem.rate + spread
    means = as_series("targets", targets)
    portfolios = [problem.at_target(target) for target in means]
    weights = np.reshape(portfolios, (-1, len(problem.cov)))
    volatility = np.sqrt(((weights @ problem.cov) * weights).sum(axis=1).clip(0.0))
    points = pd.DataFrame({"mean": means, "volatility": volatility})
    return Frontier(points, pd.DataFrame(problem.for_all(weights), columns=problem.assets))
