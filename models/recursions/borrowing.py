"""Forecasts for assets that a fit left out, which borrow from the assets that it has.

Such an asset is called a newcomer here, and the fitted assets are its peers. A newcomer's
standardised return is regressed on the peers' principal components. The prior is that its loadings
are like theirs, so the prior decides while it has few returns, and its own returns once it has
many. The newcomer is then treated as a portfolio of its peers plus some noise, and its correlations
follow from the model's. That keeps the whole matrix positive semi-definite, and leaves the peers'
part of it unchanged.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.missing import standardise_roughly
from ..estimation.imputer import Imputer
from ..matrices.packing import to_correlation

#: The rows of history that a newcomer's forecast looks at.
MEMORY = 500

_FACTORS = 30
#: As priors, the peers' variance and noise each weigh as much as this many of a newcomer's rows.
_PRIOR_ROWS = 4
#: The prior variance of the loading on the market, which is added to the spread of the peers'
#: loadings, and the prior variance of the loading on a close peer.
_MARKET_DOUBT, _PEER_DOUBT = 0.03, 0.25
#: The share of the correlation between newcomers' noise that is kept. The rest of the weight goes
#: to its cube, which is positive semi-definite too, and keeps only what is large.
_PLAIN_SHARE = 0.5
#: The share of the peers' spread in loadings that the prior allows.
_SPREAD = 0.25
#: The elasticity of a newcomer's variance to its peers'.
_COMOVEMENT = 0.75
#: The share of the gap between the model's variances and the rough ones that a newcomer takes on.
_CORRECTION = 0.6


class _Regressors(NamedTuple):
    """The portfolios of peers on which a newcomer is regressed, and the prior of that regression.

    Each column of `weights` is a portfolio of the standardised peers. `mean` and `variance` are
    those of the prior on each portfolio's coefficient.
    """

    weights: Matrix
    mean: Vector
    variance: Vector

    @property
    def noise(self) -> float:
        """The share of an asset's variance that the prior leaves unexplained."""
        return max(1.0 - float(self.mean @ self.mean + self.variance.sum()), 0.1)

    def with_asset(self, asset: int) -> "_Regressors":
        weights = np.column_stack([self.weights, np.arange(len(self.weights)) == asset])
        return _Regressors(weights, np.append(self.mean, 0), np.append(self.variance, _PEER_DOUBT))

    def regress(self, x: Matrix, z: Vector, noise: float) -> tuple[Vector, Vector, float]:
        """Regress a newcomer's standardised returns `z` on the portfolios' returns `x`.

        The result is the portfolio of peers that tracks the newcomer, its leave-one-out errors, and
        their variance. `noise` is the variance of the errors that the regression assumes.
        """
        inverse = np.linalg.inv(x.T @ x + np.diag(noise / self.variance))
        beta = self.mean + inverse @ (x.T @ (z - x @ self.mean))
        errors = (z - x @ beta) / (1.0 - ((x @ inverse) * x).sum(axis=1))
        noise = (errors @ errors + _PRIOR_ROWS * self.noise) / (len(z) + _PRIOR_ROWS)
        return self.weights @ beta, errors, float(noise)


class Peers:
    """The fitted assets, from which newcomers borrow. Nothing is computed until one needs it."""

    def __init__(self, imputer: Imputer) -> None:
        self._imputer = imputer

    def extend(self, path: Cube, fitted: Matrix, new: Matrix) -> Cube:
        """Return the peers' forecasts in `path` with rows and columns added for the newcomers.

        `fitted` has the peers' recent residuals, and `new` has the newcomers'.
        """
        u, h = standardise_roughly(fitted / self._imputer.scale)
        level = h.mean(axis=1) ** _COMOVEMENT
        z, variances = self._standardise(new, level)
        weights, noise = self._track(u, z)
        # The rough GARCH is likely to err for a newcomer as it does for the peers that track it.
        missed = np.log(np.diagonal(path[0]) / self._standardise(fitted, level)[1])
        shares = weights.clip(0.0) + 1e-9
        variances = variances * np.exp(_CORRECTION * (missed @ shares) / shares.sum(axis=0))
        extended = []
        for covariance in path:
            sd = np.sqrt(np.diagonal(covariance))
            across = (covariance / sd) @ weights
            explained = (weights.T / sd) @ across
            within = 0.5 * (explained + explained.T) + noise
            growth = np.median(np.diagonal(covariance) / np.diagonal(path[0]))
            size = np.sqrt(growth * variances / np.diagonal(within))
            across, within = across * size, within * np.outer(size, size)
            extended.append(np.block([[covariance, across], [across.T, within]]))
        return np.array(extended)

    @cached_property
    def _factors(self) -> _Regressors:
        """The leading principal components, at unit variance."""
        values, vectors = np.linalg.eigh(self._imputer.correlation)
        values, vectors = values[::-1][:_FACTORS], vectors[:, ::-1][:, :_FACTORS]
        # A peer's loading on a small component is mostly its own noise, which a newcomer lacks.
        loadings, common = vectors * np.sqrt(values), values / (values + 1.0)
        variance = _SPREAD * common * loadings.var(axis=0) + 1e-6
        variance[0] += _MARKET_DOUBT
        return _Regressors(vectors / np.sqrt(values), common * loadings.mean(axis=0), variance)

    def _standardise(self, new: Matrix, level: Vector) -> tuple[Matrix, Vector]:
        """Return residuals over their rough GARCH volatilities, and the next period's variances.

        `level` has, for each period, the factor of the variances that moves with the peers'.
        """
        x, rows = new / np.sqrt(level[:-1, None]), (~np.isnan(new)).sum(axis=0)
        usual = math.exp(2.0 * np.log(self._imputer.scale).mean())
        # The prior is averaged in logs, so that a bond fund among stocks soon gets a low variance.
        ratio = np.nansum(x * x, axis=0) / (usual * np.maximum(rows, 1))
        long_run = usual * np.where(ratio > 0, ratio, 1.0) ** (rows / (rows + _PRIOR_ROWS))
        z, h = standardise_roughly(x / np.sqrt(long_run))
        size = np.sqrt((np.nansum(z * z, axis=0) + _PRIOR_ROWS) / (rows + _PRIOR_ROWS))
        return z / size, long_run * h[-1] * level[-1]

    def _track(self, u: Matrix, z: Matrix) -> tuple[Matrix, Matrix]:
        """Return the portfolio that tracks each newcomer, and the covariance of the errors.

        `u` has the peers' standardised residuals, and `z` has the newcomers'.
        """
        absent = np.isnan(u)
        market = np.nansum(u, axis=1) / np.maximum((~absent).sum(axis=1), 1)
        u = np.where(absent, market[:, None], u)
        factors, apart = u @ self._factors.weights, u - market[:, None]
        weights, noises = np.empty((u.shape[1], z.shape[1])), np.empty(z.shape[1])
        errors, rows = np.zeros(z.shape), ~np.isnan(z)
        for k, own in enumerate(rows.T):
            _, errors[own, k], noises[k] = self._factors.regress(
                factors[own], z[own, k], self._factors.noise
            )
        # Components miss the tie to a single peer, such as another class of the same shares. The
        # closest joins them if its squared t-statistic is beyond the largest that luck gives.
        ties = np.square(errors.T @ apart) / (np.square(errors).T @ np.square(apart) + 1e-12)
        for k, own in enumerate(rows.T):
            regressors, x = self._factors, factors[own]
            if ties[k, peer := ties[k].argmax()] > 2.0 * math.log(u.shape[1]) + 3.0:
                regressors, x = regressors.with_asset(peer), np.column_stack([x, u[own, peer]])
            weights[:, k], errors[own, k], noises[k] = regressors.regress(x, z[own, k], noises[k])
        correlation = to_correlation(errors.T @ errors + _PRIOR_ROWS * np.diag(noises))
        shrunk = _PLAIN_SHARE * correlation + (1.0 - _PLAIN_SHARE) * correlation**3
        return weights, shrunk * np.sqrt(np.outer(noises, noises))
