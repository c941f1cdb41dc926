"""Orthogonal GARCH (Alexander, 2001)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...common.errors import InputError, require_count
from ...kernels.arrays import Matrix, Vector
from ...kernels.first_step import elements
from ..estimation.sample import Sample
from ..families.rotated import RotatedModel, principal_components, rotation_block
from ..mle.margins import Form, fit_margins, margin_objective
from ..mle.residuals import Residuals
from ..mle.space import Params, Space, Step

_STEADY = {"omega": 1.0, "alpha": 0.0, "beta": 0.0}


@dataclass(frozen=True, kw_only=True)
class OGARCH(RotatedModel):
    """Orthogonal GARCH: a GARCH(1,1) variance for each principal component of the returns.

    Choose it when a few common factors drive the assets, as they do the points of a yield curve. It
    is quick for any number of assets, but needs more periods than assets, and at least 30. No
    return may be missing.

    Parameters
    ----------
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    fixed : dict, optional
        Parameters to hold at given values, by name, in the form and the units of `fit.params`. One
        number stands for all entries of a parameter, and a dict or Series by label may leave some
        entries free. `V` can be fixed only together with all other parameters.
    joint_mean : bool, default False
        It must stay False, because this model finds its components after the mean is subtracted.
        `LambdaGARCH` can estimate the mean jointly.
    components : int, optional
        How many of the largest components have a variance that moves. The default is all of them.
        The others keep their sample variances, so that the forecast stays invertible.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. The diagonal matrix D holds each asset's root mean square residual. The
    components y are uncorrelated, and the vector h holds their variances::

        x[t]   = D V y[t]
        h[t+1] = omega + alpha y[t]^2 + beta h[t]
        H[t]   = D V diag(h[t]) V' D

    The columns of V are the eigenvectors of the residuals' correlation matrix, with the largest
    eigenvalue first. Each component's variance is then fitted on its own.

    `fit.params` holds `omega`, `alpha` and `beta`, each a Series by component, and `V`, a DataFrame
    with a row for each asset and a column for each component.

    References
    ----------
    Alexander (2001).

    Examples
    --------
    The first component moves all three stocks together, and the second sets Exxon Mobil against the
    two makers of drinks.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.OGARCH(components=2).fit(returns)
    >>> fit.params["V"].round(2)
            1     2     3
    KO   0.63 -0.26  0.73
    PEP  0.61 -0.41 -0.68
    XOM  0.47  0.87 -0.10
    """

    components: int | None = None

    last_stage: ClassVar[str] = "rotation"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.components is not None:
            require_count("components", self.components)

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if (self.components or 0) > sample.width:
            raise InputError(
                f"components is {self.components}, but there are {sample.width} assets."
            )

    def seconds(self, rows: int, assets: int) -> float:
        return 2e-3 + 1e-9 * rows * assets**2

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        return len(assets) * (len(assets) + 1) // 2 + 2 * (self.components or len(assets))

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        values, vectors = principal_components(sample)
        i, j = np.triu_indices(sample.width, 1)

        def components(params: Params) -> Matrix:
            return np.asarray(sample.unit_residuals @ params["V"] / np.sqrt(values))

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            return margin_objective(Residuals.steady(components(params)))(params, gradient)

        space = Space([rotation_block(vectors)])
        rotation = Step(
            space, space.start, moments=lambda p: components(p)[:, i] * components(p)[:, j]
        )
        fits, steady = fits.copy(), slice(self.components or sample.width, None)
        fits[steady, :3], fits[steady, elements.CONVERGED] = [*_STEADY.values()], True
        held = {name: np.full(sample.width, np.nan) for name in _STEADY if self.fixed}
        held |= self.held(sample)
        for name, value in held.items():
            value[steady] = _STEADY[name]
        margins = fit_margins(Residuals.steady(components({"V": vectors})), fits, Form(), held)
        return [rotation, replace(margins, objective=objective)]
