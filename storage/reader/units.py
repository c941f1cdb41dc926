"""Whether returns are in percent or in decimals, as far as their size tells."""

import numpy as np
import pandas as pd

# Between these yearly volatilities, 150% as a decimal and 2.5% in percent, size does not tell.
_MOST_DECIMAL, _LEAST_PERCENT = 1.5, 2.5


def units_by_size(returns: pd.DataFrame, periods_per_year: float | None) -> str | None:
    """Return the units that make the typical asset's volatility plausible, if only one does."""
    typical = float(((returns**2).mean() ** 0.5).median())
    if typical * np.sqrt(periods_per_year or 252) < _MOST_DECIMAL:
        return "decimal"
    return "percent" if typical * np.sqrt(periods_per_year or 12) > _LEAST_PERCENT else None
