"""Each fund's size against the last morning's, which shows a file of holdings that is cut short."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from ...risk.results.fund_risk import FundRisk

#: Beyond this share, a change since the last run is worth a look.
_USUAL_CHANGE = 0.15


class Size(NamedTuple):
    """A fund's net asset value, the sum of its positions' sizes, and their number."""

    nav: float
    gross: float
    positions: int

    @classmethod
    def of(cls, risk: FundRisk) -> Self:
        sizes = risk.contributions["weight"].abs()
        return cls(risk.nav, float(sizes.sum()), int((sizes > 0).sum()))


def size_warnings(before: Mapping[str, Sequence[float]], now: Mapping[str, Size]) -> Iterator[str]:
    """Yield a warning for each fund whose value or positions have changed more than is usual."""
    for name, size in now.items():
        if name not in before:
            continue
        nav, gross, positions = before[name]
        changes = []
        if abs(size.nav - nav) > _USUAL_CHANGE * abs(nav):
            changes.append(f"the net asset value went from {nav:,.0f} to {size.nav:,.0f}")
        elif gross and abs(size.gross - gross) > _USUAL_CHANGE * gross:
            changes.append(f"the gross exposure changed by {size.gross / gross - 1:+.0%}")
        if size.positions < (1.0 - _USUAL_CHANGE) * positions:
            changes.append(f"the positions fell from {positions} to {size.positions}")
        if changes:
            yield (
                f'In "{name}": Since the last run, {" and ".join(changes)}. Check that its '
                "holdings are whole."
            )
