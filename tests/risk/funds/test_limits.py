import pytest
from flexm.risk.funds.limits import FIGURE_UNITS

import flexm

HELD = {"KO": 500_000, "XOM": 300_000, "NEW": 100_000, "cash": 100_000}


def limits_of(fit, **limits):
    return fit.risk(flexm.Fund(HELD, "KO", currency="USD", limits=limits)).limits


def test_every_figure_can_be_limited(fit):
    others = ("coverage", "holdings_age")  # these have tests of their own
    free = fit.risk(flexm.Fund(HELD, "KO"))
    values = {name: getattr(free, name) for name in FIGURE_UNITS if name not in others}
    table = limits_of(fit, **{name: 2 * value for name, value in values.items()})
    assert table["value"].to_dict() == values
    assert table["utilisation"].tolist() == [0.5] * len(values)


@pytest.mark.parametrize(
    ("figure", "limit", "utilisation", "status"),
    [
        ("gross_exposure", 120, 0.75, "ok"),
        ("gross_exposure", 100, 0.9, "warning"),
        ("gross_exposure", 90, 1.0, "warning"),
        ("gross_exposure", "80%", 1.125, "breach"),
        ("gross_exposure", {"max": 120, "warn_at": 0.7}, 0.75, "warning"),
        ("net_exposure", {"min": 45}, 0.5, "ok"),
        ("net_exposure", {"min": 99}, 1.1, "breach"),
        ("net_exposure", {"min": 80, "max": 120}, 0.5, "ok"),
        ("net_exposure", {"min": -20, "max": 20}, 4.5, "breach"),
        ("coverage", 0.8, 5 / 9, "ok"),
        ("coverage", "95%", 20 / 9, "breach"),
    ],
)
def test_utilisation_and_status(fit, figure, limit, utilisation, status):
    risk = fit.risk(flexm.Fund(HELD, limits={figure: limit}))
    assert risk.limits.loc[figure, "utilisation"] == pytest.approx(utilisation)
    assert risk.limits.loc[figure, "status"] == status
    assert risk.breached == (status == "breach")


@pytest.mark.parametrize(
    ("above", "as_of", "status"),
    [
        ('Holdings as of,"Dec 28, 2022"', "2022-12-28", "ok"),
        ("Positions for account 12 as of 04:10 PM ET 2022/12/23", "2022-12-23", "breach"),
        ("Inception date,2008-03-26", "", "unknown"),
        ("As of,05/12/2022", "", "unknown"),
    ],
)
def test_old_holdings_are_named_and_their_age_can_be_limited(tmp_path, fit, above, as_of, status):
    (file := tmp_path / "fund.csv").write_text(f"{above}\nTicker,Value\nKO,500\n")
    risk = fit.risk(flexm.Fund(file, limits={"holdings_age": 2}))
    assert (risk.as_of, risk.limits["status"].item()) == (as_of, status)
    old = "The holdings are as of 2022-12-23, 3 weekdays before the last prices."
    assert (old in risk.notes) == (status == "breach")


def test_a_limit_keeps_its_own_level_and_horizon(fit):
    table = limits_of(fit, value_at_risk={"max": "20%", "level": 0.05, "horizon": 20})
    expected = fit.risk(flexm.Fund(HELD, "KO"), level=0.05, horizon=20)
    assert table.loc["value_at_risk_percent", "value"] == expected.value_at_risk_percent


def test_a_limit_in_money_that_was_meant_in_percent_gets_a_note(fit):
    risk = fit.risk(flexm.Fund(HELD, currency="USD", limits={"value_at_risk": 2}))
    assert risk.breached
    assert 'For percent, write it as "2%"' in risk.notes[-1]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"tracking_eror": 3}, 'no figure "tracking_eror".*"tracking_error"'),
        ({"beta": 1.2}, "needs a benchmark"),
        ({"net_exposure": {"maximum": 5}}, 'net_exposure: there is no key "maximum"'),
        ({"net_exposure": {"min": 5, "max": 1}}, "min is not below max"),
        ({"net_exposure": -5}, "above zero"),
        ({"net_exposure": float("nan")}, "max cannot be nan"),
        ({"net_exposure": {"max": 5, "warn_at": 80}}, "warn_at cannot be 80"),
        ({"coverage": 95}, "0.95 for 95%"),
        ({"value_at_risk": {"max": 5, "level": 0.99}}, "level"),
        (3.0, "limits cannot be 3.0"),
    ],
)
def test_a_bad_limit_is_named(limits, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.Fund(HELD, limits=limits)
