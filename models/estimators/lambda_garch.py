"""The eigenvalue GARCH of Hetland, Pedersen and Rahbek (Nielsen and Rahbek, section 7.4)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.errors import require_choice
from ...kernels.arrays import Matrix, Vector
from ..estimation.sample import Sample
from ..families.rotated import RotatedModel, principal_components, rotation_block
from ..mle.margins import Form, margin_space
from ..mle.optimise import maximise
from ..mle.pieces import separate_density
from ..mle.residuals import MOVES
from ..mle.space import Params, Space, Step
from ..mle.variances import variances


@dataclass(frozen=True, kw_only=True)
class LambdaGARCH(RotatedModel):
    """Eigenvalue GARCH: constant eigenvectors, and eigenvalues that follow a GARCH(1,1).

    It is like `OGARCH`, but estimates the components and their variances by one likelihood. Choose
    it for a few assets, to get that joint estimate or to let one component's move raise the
    variance of another. It needs 30 periods, and no return may be missing.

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
        Whether to estimate the mean's coefficients together with the other parameters, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    form : {"diagonal", "full"}, default "diagonal"
        With "diagonal", each component's variance depends only on its own past, and there may be at
        most 15 assets. With "full", alpha and beta are matrices with no negative entry, and there
        may be at most 7 assets.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. The diagonal matrix D holds each asset's root mean square residual. The
    components y are uncorrelated, and the vector h holds their variances::

        x[t]   = D V y[t]
        h[t+1] = omega + alpha y[t]^2 + beta h[t]
        H[t]   = D V diag(h[t]) V' D

    V is orthogonal, so h holds the eigenvalues of the scaled residuals' covariance matrix. The
    paper calls them lambda. The fit maximises the Gaussian likelihood over V, omega, alpha and
    beta, starting from the principal components.

    `fit.params` holds `omega`, `alpha` and `beta`, each a Series by component, and `V`, a DataFrame
    with a row for each asset and a column for each component. In the full form, `alpha` and `beta`
    are DataFrames, whose row i has the weights in the variance of component i.

    References
    ----------
    Hetland, S., Pedersen, R. S. and Rahbek, A. (2019), "Dynamic Conditional Eigenvalue GARCH".

    Nielsen, H. B. and Rahbek, A. (2021), "Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH", section 7.4.

    Examples
    --------
    The sum of alpha and beta is the persistence of each component's variance.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.LambdaGARCH().fit(returns)
    >>> (fit.params["alpha"] + fit.params["beta"]).round(2).to_dict()
    {'1': 0.95, '2': 0.99, '3': 0.68}
    """

    form: str = "diagonal"

    one_likelihood: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, ("diagonal", "full"))

    @property
    def mixed(self) -> tuple[str, ...]:
        return ("alpha", "beta") if self.form == "full" else ()

    @property
    def capacity(self) -> tuple[int, str]:
        return 7 if self.mixed else 15, "OGARCH"

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        n = len(assets)
        return n * (n + 1) // 2 + 2 * (n * n if self.mixed else n)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        values, vectors = principal_components(sample)
        residuals, roots = self.residuals(sample), np.sqrt(values)

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            y = (x := residuals.at(params)) @ params["V"] / roots
            h, pullback = variances(params, y)
            density = separate_density(h, y)
            if not gradient:
                return density.losses, {}
            by = pullback(density.by_h, density.by_x)
            by |= residuals.pullback(density.by_x / roots @ params["V"].T)
            return density.losses, {**by, "V": x.T @ density.by_x / roots}

        margins, rotation = margin_space(fits, Form(), residuals.blocks), rotation_block(vectors)
        held = self.held(sample)
        diagonals = {k: np.diagonal(v) if k in self.mixed else v for k, v in held.items()}
        space = Space([*margins.blocks, rotation], margins.restrictions)
        step = maximise(objective, space.holding(diagonals))
        if self.mixed:
            diagonal = np.column_stack([step.params[name] for name in ("omega", "alpha", "beta")])
            mean = [block for block in step.blocks if block.name == MOVES]
            margins = margin_space(diagonal, Form(mixed=self.mixed), mean)
            rotation = step.blocks[-1]
            space = Space([*margins.blocks, rotation], margins.restrictions)
            step = maximise(objective, space.holding(held))
        return [step]
