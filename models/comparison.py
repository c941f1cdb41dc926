"""The likelihood-ratio test of nested fits, and a constant covariance by maximum likelihood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..common.errors import InputError, require_choice, warn
from ..common.frames import Returns, as_frame
from ..common.observations import Observations
from ..kernels.arrays import Vector
from .estimation.sample import Sample
from .fits.fit import Fit
from .matrices.packing import pack, unpack_gradient
from .mle.optimise import maximise
from .mle.parametrisations import PARAMETRISATIONS
from .mle.pieces import joint_density
from .mle.space import Block, Params, Space


class LikelihoodRatio(NamedTuple):
    """The result of a likelihood-ratio test of a restricted model against a general one.

    Attributes
    ----------
    statistic : float
        Twice the amount by which the general fit's log-likelihood exceeds the restricted fit's.
    degrees_of_freedom : int
        The number of restrictions, which is the difference in the fits' numbers of parameters.
    p_value : float
        The probability of a statistic at least this large if the restrictions are true. A small
        value, such as one below 0.05, rejects them.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


def likelihood_ratio(restricted: Fit, general: Fit) -> LikelihoodRatio:
    """Test whether the data reject the restrictions that turn one model into a simpler one.

    The restricted model must be a special case of the general one. flexm cannot check that, though
    it warns if the restricted fit has the higher likelihood.

    Parameters
    ----------
    restricted : Fit
        The fit of the model with fewer parameters.
    general : Fit
        The fit of the model with more parameters, to the same returns.

    Returns
    -------
    LikelihoodRatio
        The statistic, its degrees of freedom and its p-value.

    Raises
    ------
    InputError
        If the two likelihoods cover different data, or `restricted` does not have fewer parameters.

    Notes
    -----
    The statistic is::

        2 (general.loglikelihood - restricted.loglikelihood)

    The p-value comes from the chi-squared distribution, with one degree of freedom for each
    parameter that the restrictions remove. It is too large if a restriction puts a parameter on its
    bound, as that of no leverage does.

    Examples
    --------
    Do the variances of three stocks have the same beta? A p-value of 0.01 says that they do not.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> general = flexm.Tsay().fit(returns)
    >>> restricted = flexm.Tsay(equal={"beta": True}).fit(returns)
    >>> test = flexm.likelihood_ratio(restricted, general)
    >>> round(test.statistic, 1), test.degrees_of_freedom, round(test.p_value, 2)
    (9.3, 2, 0.01)
    """
    if restricted.likelihood_rows != general.likelihood_rows or not restricted.returns.equals(
        general.returns
    ):
        raise InputError(
            f"The likelihoods cover different data, of {restricted.likelihood_rows:,} and "
            f"{general.likelihood_rows:,} rows. Compare fits of the same rows."
        )
    freedom = general.parameter_count - restricted.parameter_count
    if freedom < 1:
        raise InputError("The first fit must have fewer parameters than the second. Swap them.")
    statistic = 2.0 * (general.loglikelihood - restricted.loglikelihood)
    if statistic < -1e-3:
        warn("The restricted fit has the higher likelihood, so the other does not nest it.")
    return LikelihoodRatio(statistic, freedom, float(chdtrc(freedom, max(statistic, 0.0))))


def ml_covariance(returns: Returns, parametrisation: str = "cholesky") -> pd.DataFrame:
    """Estimate a constant covariance matrix by maximising the Gaussian likelihood numerically.

    The answer is known in advance: it is the sample covariance matrix, divided by the number of
    periods and not by one less. The function is for teaching and checking. It shows that each way
    of writing a covariance matrix as free numbers leads to that same answer.

    Parameters
    ----------
    returns : DataFrame, MarketData or array
        The returns, with a row for each period and a column for each asset, in any units. None may
        be missing. Each asset's average is subtracted.
    parametrisation : str, default "cholesky"
        The numbers over which the search runs:

        - "vech": the entries of the lower triangle.
        - "cholesky": the entries of the Cholesky factor.
        - "hyperspherical": the log volatilities, and the angles of the correlation matrix.
        - "rotation": the log eigenvalues, and the angles of the eigenvectors.
        - "logarithm": the entries of the matrix logarithm.

    Returns
    -------
    DataFrame
        The covariance matrix, with the assets on both axes, in the square of the returns' units.

    References
    ----------
    Nielsen, H. B. and Rahbek, A. (2021), "Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH", section 6.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> found = flexm.ml_covariance(returns, "rotation")
    >>> found.round(2)
           KO   PEP   XOM
    KO   1.87  1.45  1.29
    PEP  1.45  1.97  1.09
    XOM  1.29  1.09  4.55
    >>> bool((found - returns.cov(ddof=0)).abs().max(axis=None) < 0.001)
    True
    """
    require_choice("parametrisation", parametrisation, PARAMETRISATIONS)
    frame, chart = as_frame(returns), PARAMETRISATIONS[parametrisation]
    sample = Sample(Observations.of(frame), "constant")
    sample.check()
    x = sample.unit_residuals

    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        density = joint_density(np.tile(pack(params["S"]), (len(x), 1)), x, np.inf, gradient)
        return density.losses, {"S": unpack_gradient(density.by_h.sum(axis=0))}

    start = chart.encode(np.diag(np.linspace(0.8, 1.2, sample.width)))
    step = maximise(objective, Space([Block("S", start, decode=chart.decode)]))
    if not step.converged:
        warn(f"The search under the {parametrisation} parametrisation did not converge.")
    return pd.DataFrame(
        step.params["S"] * np.outer(sample.scale, sample.scale), frame.columns, frame.columns
    )
