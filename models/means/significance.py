"""Whether the predictors of a mean matter (Orlandi, Table 2)."""

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...kernels.arrays import Matrix
from .fitted import FittedMean


def mean_tests(fitted: FittedMean, returns: Matrix, labels: np.ndarray) -> pd.DataFrame:
    """Return each asset's R^2, and Wald F tests that exclude all predictors, and the local ones."""
    from statsmodels.regression.linear_model import OLS

    model = fitted.model
    if not model.lags:
        raise InputError(f"The mean {model!r} has no predictors to test. Use VAR or Regression.")
    values, labels = (
        np.concatenate([fitted.recent, returns]),
        np.concatenate([fitted.labels, labels]),
    )
    shared, own = model.regressors(values, labels, fitted.assets)
    rows = []
    for i in range(values.shape[1]):
        result = OLS(values[model.lags :, i], np.c_[shared, own[:, :, i]][:-1]).fit()
        row = {"r_squared": result.rsquared}
        for name, first in {"all": 1, "local": shared.shape[1]}.items():
            if first < len(result.params):
                test = result.f_test(np.eye(len(result.params))[first:])
                row |= {f"wald_{name}": float(test.fvalue), f"p_{name}": float(test.pvalue)}
        rows.append(row)
    return pd.DataFrame(rows, index=list(fitted.assets))
