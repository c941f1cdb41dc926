"""Everything that describes a fund, whichever model and data its risk is measured with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.arrays import Indices, Matrix, Vector
from ..names import spelling
from .holdings import Holdings
from .limits import Limit
from .pricing import Pricing


class Balance(NamedTuple):
    """Each line's exposure, the cash and the net asset value, with a row for each period."""

    exposures: Matrix
    cash: Vector
    nav: Vector

    @classmethod
    def of(
        cls, holdings: Holdings, rows: Indices, unit_values: Matrix, nav: float | None
    ) -> "Balance":
        """Return the balance of some `rows` of a statement. `nav` is the caller's, if any."""
        if holdings.measure == "weights":
            unit_values = unit_values * (nav or 1.0)
        exposures = holdings.exposures[rows] * unit_values
        values = holdings.values[rows] * unit_values
        is_cash = holdings.is_cash
        if holdings.measure == "weights":  # whatever the weights leave is cash
            navs = np.full(len(values), nav or 1.0)
            return cls(exposures, navs - values[:, ~is_cash].sum(axis=1), navs)
        navs = values.sum(axis=1) if nav is None else np.full(len(values), nav)
        return cls(exposures, values[:, is_cash].sum(axis=1), navs)


@dataclass(frozen=True, eq=False)
class FundDefinition:
    """A fund's checked arguments. `warnings` are those that reading its files gave.

    `labels` joins the caller's groupings with those of the two statements. `weights_unit` is the
    unit of the figures if the holdings are weights and there is no `nav`.
    """

    holdings: Holdings
    pricing: Pricing
    benchmark: Holdings | None = None
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    proxies: Mapping[Any, Any] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    nav: float | None = None
    warnings: tuple[str, ...] = ()
    weights_unit: str = "percent"
    #: What the fund gains from a rise of one step in each series of changes, by the series' name.
    sensitivities: Mapping[Any, float] = field(default_factory=dict)

    @property
    def in_money(self) -> bool:
        return self.holdings.measure != "weights" or self.nav is not None

    @cached_property
    def groups(self) -> dict[str, dict[str, str]]:
        """The `labels` by grouping, and then by the `spelling` of each asset's name."""
        names = [spelling(name) for name in self.labels.index.tolist()]
        groups: dict[str, dict[str, str]] = {}
        for grouping, column in self.labels.items():
            labelled = zip(names, column.tolist(), strict=True)
            # Reversed, so that the first of two spellings of a name prevails.
            groups[str(grouping)] = dict([(n, g) for n, g in labelled if isinstance(g, str)][::-1])
        return groups

    def latest(self) -> Balance:
        """Return the balance on the statement's last date, without any prices of the data."""
        unit_values = self.pricing.unit_values(self.holdings)
        return Balance.of(self.holdings, np.array([-1]), unit_values, self.nav)


class HoldsFund:
    """The base of `flexm.Fund`, by which code below the reader accepts one."""

    definition: FundDefinition
