"""The factors that a user has given, from which each fund's `Factors` are made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from ...common.errors import Tell
from ..funds.portfolio import FundPortfolio
from ..losses.basis import RiskBasis
from .factor_exposures import factors_of_exposures, missing_exposures
from .factor_returns import FactorReturns, factors_of_returns
from .factors import Factors
from .styles import usual_factors, usual_terms


@dataclass(frozen=True, eq=False)
class FactorSources:
    """Factors' `returns` by date and their `exposures` by asset. Either may be missing."""

    returns: FactorReturns | None = None
    exposures: pd.DataFrame | None = None
    #: The factors that were made under the latest basis. Most funds of a run share them.
    _made: dict[tuple[RiskBasis, str], Factors] = field(default_factory=dict)

    def of_exposures(self, fund: FundPortfolio, basis: RiskBasis, tell: Tell) -> Factors:
        """Return the factors of the exposures, or without any the usual ones."""
        if self.exposures is None:
            return self._shared(basis, usual_terms(fund), partial(usual_factors, fund, basis))
        names = fund.lines.assets
        if message := missing_exposures(self.exposures, names, fund.assets_used):
            tell(message)
        make = partial(factors_of_exposures, self.exposures, names, basis.cov, tell)
        return self._shared(basis, "exposures", make)

    def of_returns(self, fund: FundPortfolio, basis: RiskBasis, tell: Tell) -> Factors:
        assert self.returns is not None
        make = partial(factors_of_returns, self.returns, basis, fund.valuation.convention, tell)
        return self._shared(basis, "returns", make)

    def _shared(self, basis: RiskBasis, terms: str, make: Callable[[], Factors]) -> Factors:
        made = self._made.get((basis, terms)) or make()
        if any(other is not basis for other, _ in list(self._made)):
            self._made.clear()
        self._made[basis, terms] = made
        return made
