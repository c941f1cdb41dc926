"""Every model, in the forms that the shared tests run over."""

from functools import cache

import pytest

from flexm import (
    BEKK,
    CCC,
    DCC,
    EWMA,
    GARCH,
    GOGARCH,
    OGARCH,
    Auto,
    Blend,
    FlexM,
    LambdaGARCH,
    Tsay,
    TseTsui,
    Vech,
    Window,
)
from tests import data

HISTORY = data.weekly_stocks()[["KO", "XOM", "JPM"]][:"2009-06"][-840:]
RECENT = data.weekly_stocks()[["KO", "AAPL", "JPM"]][-700:]

CASES = [
    Auto(),
    FlexM(),
    FlexM(mean="zero", leverage=True),
    FlexM(shrinkage=0.5),
    EWMA(),
    Window(30),
    GARCH(),
    GARCH(distribution="t", leverage=True),
    GARCH(distribution="skewed_t", q=2, leverage=True),
    CCC(mean="var(2)"),
    CCC(method="joint", leverage=True, joint_mean=True),
    CCC(spillovers=True),
    DCC(),
    DCC(form="diagonal", asymmetric=True, leverage=True),
    CCC(margins="skewed_t", p=3, q=0, leverage=True),
    DCC(distribution="t", asymmetric=True, leverage=True),
    DCC(likelihood="composite", shrinkage=True, distribution="t"),
    TseTsui(distribution="t"),
    Tsay(),
    Tsay(leverage=True, theta="diagonal", equal={"beta": True}),
    BEKK(form="scalar", asymmetric=True, targeting=True),
    BEKK(parametrisation="logarithm", joint_mean=True),
    BEKK(targeting=True, pairs=2),
    BEKK(form="full", asymmetric=True),
    BEKK(form="full", targeting=True),
    Vech(),
    Vech(form="full"),
    LambdaGARCH(),
    LambdaGARCH(form="full"),
    GOGARCH(),
    OGARCH(),
    OGARCH(components=1),
    Blend(members=[FlexM(shrinkage=0.5), EWMA(0.02)]),
]


def short_name(model):
    plain = vars(type(model)())
    return "-".join(
        [type(model).__name__, *(f"{k}={v}" for k, v in vars(model).items() if v != plain[k])]
    )


every_model = pytest.mark.parametrize("model", CASES, ids=short_name)


def for_model(model, returns):
    """As many of the columns as the model fits quickly."""
    few = getattr(model, "form", "") == "full"
    return returns.iloc[:, : 1 if isinstance(model, GARCH) else 2 if few else 3]


def history_of(model):
    """Returns in which each of the model's terms matters. HISTORY shows too little leverage."""
    leveraged = getattr(model, "leverage", False) and not isinstance(model, CCC)
    return for_model(model, RECENT if leveraged else HISTORY)


def fitted(model):
    """The model's fit to real returns, and the 40 rows after them."""
    return _fitted(CASES.index(model))


@cache
def _fitted(case):
    returns = history_of(CASES[case])
    return CASES[case].fit(returns[:-40]), returns[-40:]
