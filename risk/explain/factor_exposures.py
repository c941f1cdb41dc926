"""Factors that are given by each asset's exposures, such as its sector and its styles.

A factor's return is the slope of a regression across the assets, P r. That holds some of the
assets' specific returns too. So their variances D are estimated from the matrix H, and the factors'
covariances with the assets are P (H - D). If H is X F X' + D, this gives F X' exactly.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from ...common.errors import InputError, count, quoted
from ...common.universe import among, has_forecast
from ...kernels.arrays import Flags, Indices, Matrix, Vector
from ..names import AssetNames
from .factors import SPECIFIC, Factors, of_all_assets

MARKET, STYLE = "market", "style"
#: Added to the equations for D, so that a variance which they do not settle goes to the factors.
_RIDGE = 1e-11


def factors_of_exposures(
    table: pd.DataFrame, assets: AssetNames, cov: Matrix, tell: Callable[[str], None]
) -> Factors:
    """Return the factors of a table by asset, with columns of numbers and columns of groups.

    A missing exposure is zero. `tell` gets a warning if the factors cannot be told apart.
    """
    rows, table = _rows_of_assets(table, assets, cov)
    names, kinds, exposures, constraints = _design(table)
    # The columns may be in any units, such as market values in dollars beside ones and zeros.
    sizes = np.linalg.norm(exposures, axis=0)
    sizes[sizes == 0] = 1.0
    free = null_space(constraints / sizes) if len(constraints) else np.eye(len(names))
    free /= sizes[:, None]
    if np.linalg.matrix_rank(exposures @ free, 1e-10) < free.shape[1]:
        tell(
            "Some factors' exposures are combinations of the others', so their risk is shared out "
            "among them. Drop a column, or give the exposures of more assets."
        )
    portfolios = free @ np.linalg.pinv(exposures @ free, 1e-10)

    h = among(cov, rows, (0, 1))
    specific = _specific_variances(h, exposures, portfolios)
    with_assets = portfolios @ np.nan_to_num(cov[rows])
    with_assets[:, rows] -= portfolios * specific
    covariance = with_assets[:, rows] @ portfolios.T

    exposures = of_all_assets(exposures, rows, len(cov), axis=0)
    portfolios = of_all_assets(portfolios, rows, len(cov), axis=1)
    return Factors(names, kinds, exposures, with_assets, portfolios, covariance)


def missing_exposures(table: pd.DataFrame, assets: AssetNames, needed: Flags) -> str:
    """Return a warning if the table lacks a row or a number of any `needed` asset."""
    table = table.dropna(how="all")
    complete = table.index[table.select_dtypes("number").notna().all(axis=1)]
    lacking = np.setdiff1d(np.flatnonzero(needed), assets.positions(complete))
    if not len(lacking) or (assets.positions(table.index) < 0).all():  # the latter is an error
        return ""
    return (
        f"Exposures are missing for {count(len(lacking), 'asset')}, and count as zero, which makes "
        f"that risk specific: {quoted(assets.index[lacking], 5)}."
    )


def _rows_of_assets(
    table: pd.DataFrame, names: AssetNames, cov: Matrix
) -> tuple[Indices, pd.DataFrame]:
    """Return the assets that have a forecast and a row in the table, and those rows."""
    table = table.dropna(how="all")
    found = names.positions(table.index)
    usable = (found >= 0) & has_forecast(cov)[found]
    assets, table = found[usable], table[usable]
    if not len(assets):
        raise InputError(
            f"The exposures name none of the assets, such as {quoted(names.names, 3)}. Give a row "
            "for each asset, and a column for each factor."
        )
    if len(twice := table.index[pd.Index(assets).duplicated()]):
        raise InputError(f"The exposures have two rows for {quoted(twice)}. Keep one.")
    return assets, table


def _design(table: pd.DataFrame) -> tuple[list[str], list[str], Matrix, Matrix]:
    """Return the factors' names and kinds, the exposures X, and constraints C with C f = 0.

    A column of groups gives a factor for each group of two or more assets. Those are returns beyond
    the market's, so their mean over the assets is constrained to be zero.
    """
    numbers = table.select_dtypes("number").fillna(0.0)
    groupings = table.drop(columns=numbers.columns)
    columns = [(str(name), STYLE, values.to_numpy(float)) for name, values in numbers.items()]
    market = [(name, MARKET, x) for name, _, x in columns if name.lower() == MARKET]
    if not market and groupings.shape[1]:
        market = [(MARKET, MARKET, np.ones(len(table)))]
    groups = []
    for grouping, labels in groupings.items():
        sizes = labels.dropna().astype(str).value_counts().sort_index()
        if len(several := sizes.index[sizes > 1]) > 1:
            members = labels.astype(str).to_numpy()
            groups += [(group, str(grouping), 1.0 * (members == group)) for group in several]
    styles = [column for column in columns if column[0].lower() != MARKET]
    names, kinds, values = zip(*market, *groups, *styles, strict=True)

    exposures = np.column_stack(values)
    in_group = np.zeros(len(names), bool)
    in_group[len(market) : len(market) + len(groups)] = True
    constraints = [
        exposures.sum(axis=0) * in_group * (np.array(kinds) == grouping)
        for grouping in dict.fromkeys(kind for _, kind, _ in groups)
    ]
    taken = [*names, SPECIFIC]
    distinct = [
        name if taken.count(name) == 1 else f"{name} ({kind})"
        for name, kind in zip(names, kinds, strict=True)
    ]
    return distinct, list(kinds), exposures, np.array(constraints)


def _specific_variances(h: Matrix, exposures: Matrix, portfolios: Matrix) -> Vector:
    """Return the diagonal of D in the least-squares fit of X F X' + D to H.

    With Q = X P the projection on the exposures, it solves (I - Q * Q) d = diag(H - Q H Q).
    """
    projection = exposures @ portfolios
    explained = ((exposures @ (portfolios @ h @ portfolios.T)) * exposures).sum(axis=1)
    equations = (1.0 + _RIDGE) * np.eye(len(h)) - projection**2
    left = np.diagonal(h) - explained
    # An asset that is a factor of its own has no equation, and only rounding on its right side.
    left[np.diagonal(projection) > 1.0 - 1e-9] = 0.0
    return np.asarray(np.linalg.solve(equations, left).clip(0.0, np.diagonal(h).clip(0.0)))
