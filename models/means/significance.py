"""Whether the predictors of a mean matter (Orlandi, Table 2)."""

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...kernels.arrays import Matrix
from .fitted import FittedMean


def mean_tests(fitted: FittedMean, returns: Matrix, labels: np.ndarray) -> pd.DataFrame:
    """Return each asset's R^2, and Wald F tests of all its predictors and of its local ones."""
    from statsmodels.regression.linear_model import OLS

    model = fitted.model
    if not model.lags:
        raise InputError(f"The mean {model!r} has no predictors to test. Use VAR or Regression.")
    names, used = model.names(fitted.assets), model.used(fitted.assets)
    first_local = model.regressors(fitted.recent, fitted.labels, fitted.assets)[0].shape[1]
    firsts = {"all": int(model.constant), "local": first_local}
    firsts = {name: first for name, first in firsts.items() if first < len(names)}
    rows = []
    for y, design, terms in zip(returns.T, fitted.designs(returns, labels), used.T, strict=True):
        row = {}
        if terms.any():
            result = OLS(y, design).fit()
            row["r_squared"] = result.rsquared
        for name, first in firsts.items():
            if terms[first:].any():
                test = result.f_test(np.eye(terms.sum())[terms[:first].sum() :])
                row |= {f"wald_{name}": float(test.fvalue), f"p_{name}": float(test.pvalue)}
        rows.append(row)
    columns = ["r_squared", *(f"{kind}_{name}" for name in firsts for kind in ("wald", "p"))]
    return pd.DataFrame(rows, list(fitted.assets), columns)
