"""Tests between nested fits, and the maximum-likelihood covariance under each parametrisation."""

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
    statistic: float
    degrees_of_freedom: int
    p_value: float


def likelihood_ratio(restricted: Fit, general: Fit) -> LikelihoodRatio:
    """Test a fit against one that nests it, by the chi-squared distribution.

    That the models are nested is for the caller to know. If a restriction lies on a bound, such as
    no leverage, the p-value is too large.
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
    """Find the constant Gaussian covariance by numerical search (Nielsen and Rahbek, section 6).

    `parametrisation` is "vech", "cholesky", "hyperspherical", "rotation" or "logarithm". Each must
    arrive at the sample covariance.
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
