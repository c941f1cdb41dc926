"""Fits that converge to nonsense say so, and ordinary ones stay quiet."""

import numpy as np
import pandas as pd
import pytest
from flexm.models.diagnostics.summary import summed_up
from numpy.testing import assert_allclose

import flexm
from flexm import BEKK, CCC, DCC, EWMA, GARCH, OGARCH, Auto, FlexM, FlexmWarning, InputError, Tsay
from tests import data
from tests.models.cases import short_name

DAILY = 100 * np.log(data.stock_prices()).diff()[1:]
THREE = DAILY[["KO", "XOM", "JPM"]]["2012":"2015"]
#: A fit with a = 0.9999, which follows from a few large returns on successive days.
SPIKY = DAILY[["WMT", "KO"]][:"2019-04-30"][-500:]


def notes_of(model, returns):
    with pytest.warns(FlexmWarning) as caught:
        fit = model.fit(returns)
    assert [str(each.message) for each in caught] == list(fit.notes)
    return fit, " ".join(fit.notes)


@pytest.mark.parametrize("model", [GARCH(), FlexM(), DCC()], ids=short_name)
def test_a_variance_that_grows_without_limit(model):
    fit, notes = notes_of(model, SPIKY[["WMT"]] if isinstance(model, GARCH) else SPIKY)
    multiple = np.sqrt(fit.next_covariance(252).iloc[0, 0] / 252) / SPIKY["WMT"].std(ddof=0)
    assert f'"WMT" makes no sense: over the next 252 periods it is {multiple:.1f} times' in notes
    assert "hardly reverts" in notes
    assert notes in fit.summary()
    assert Auto().fit(SPIKY).notes == ()


def test_an_explosive_fit():
    returns = THREE[:300].copy()
    returns.iloc[-8:] *= 1.8 ** np.arange(1, 9)[:, None]
    fit, notes = notes_of(BEKK(), returns)
    assert f"explosive, with a spectral radius of {fit.spectral_radius:.3f}" in notes


@pytest.mark.parametrize("model", [Auto(), FlexM(), DCC(), EWMA()], ids=short_name)
def test_a_frozen_price_in_the_sample_or_after_it(model):
    frozen = THREE.copy()
    frozen.iloc[-100:, 1] = 0.0
    assert '"XOM" is frozen: its last 100 returns' in notes_of(model, frozen)[1]
    carried = model.fit(frozen[:-100]).filter(frozen[-100:-93])
    with pytest.warns(FlexmWarning, match='"XOM" is frozen: its last 12 returns'):
        carried.filter(frozen[-93:-88])
    assert model.fit(frozen.mask(frozen == 0)).notes == ()


ILLIQUID = THREE.assign(XOM=THREE["XOM"] * (np.random.default_rng(0).random(len(THREE)) > 0.75))


@pytest.mark.parametrize("mean", ["zero", "constant"])
def test_student_s_t_on_returns_that_are_mostly_zero(mean):
    _, notes = notes_of(GARCH(distribution="t", mean=mean), ILLIQUID[["XOM"]])
    assert '"XOM" makes no sense' in notes
    assert f"{(ILLIQUID['XOM'] == 0).mean():.0%} of its returns are zero" in notes


def test_student_s_t_beside_such_an_asset():
    _, notes = notes_of(Tsay(), ILLIQUID)
    assert 'degrees of freedom, because "XOM" barely moves' in notes


@pytest.mark.parametrize(("model", "words"), [(FlexM(), "hides risk"), (CCC(), "is singular")])
def test_more_assets_than_rows(model, words):
    wide = pd.DataFrame(np.hstack([DAILY[f"{year}" :][:60] for year in range(2012, 2017)]))
    _, notes = notes_of(model, wide)
    assert f"The forecast {words}" in notes
    assert "With 100 assets and 60 rows" in notes
    assert Auto().fit(wide).notes == ()


@pytest.mark.parametrize("digits", [2, 15])
def test_a_cross_rate(digits):
    crossed = THREE.assign(cross=THREE["KO"] - THREE["JPM"]).round(digits)
    named = '"KO", "JPM", "cross" cancel out'
    assert named in notes_of(FlexM(), crossed)[1]
    for model in (BEKK(), OGARCH()) if digits > 2 else ():
        with pytest.raises(InputError, match=named):
            model.fit(crossed)


@pytest.mark.parametrize("model", [Auto(), FlexM(), DCC()], ids=short_name)
@pytest.mark.parametrize("end", ["2008-10-15", "2020-03-18", "2022-12-28"])
def test_the_bundled_stocks_stay_quiet_even_in_a_crash(model, end):
    assert model.fit(data.weekly_stocks()[:end][-700:]).notes == ()


def test_the_reported_cases(shared):
    prices = pd.read_csv(shared / "data/sp500_471_daily_prices.csv", index_col=0, parse_dates=True)
    returns = 100 * np.log(prices).diff()[1:]
    assert "8.9 times" in notes_of(GARCH(), returns[["CAH"]][700:950])[1]
    crash = returns[["AON", "AKAM", "FLIR"]][:"2020-04-06"][-500:]
    assert '"FLIR" makes no sense' in notes_of(BEKK(), crash)[1]
    for name in ("g7_weekly_returns", "dow30_weekly_returns"):
        ordinary = pd.read_csv(shared / f"data/{name}.csv", index_col=0, parse_dates=True)
        assert [model.fit(ordinary).notes for model in (Auto(), FlexM(), DCC())] == [()] * 3


def test_a_warning_reaches_the_store_and_the_report_once(tmp_path, client):
    terms = {"first_forecast": 481, "refit_every": 10, "window": 480, "client": client}
    terms |= {"out": tmp_path, "progress": False, "method": "log", "units": "percent"}
    for returns in (SPIKY[:-5], SPIKY):
        with pytest.warns(FlexmWarning, match='flexm: . refits gave a warning.*"WMT" makes no'):
            results = flexm.backtest(returns, ["flexm"], **terms)
    notes = data.open_model(tmp_path, "flexm")["note"].to_numpy()
    assert list(notes) == [notes_of(FlexM(), SPIKY[k : k + 480])[1] for k in (0, 10, 20)]
    assert "which is the latest" in results.warnings[-1]
    first_screen, _, rest = (tmp_path / "report.html").read_text().partition("</section>")
    assert "hardly reverts" in first_screen
    assert "hardly reverts" in rest


def test_so_does_one_in_the_diversification_study():
    terms = {"method": "log", "units": "percent", "periods_per_year": 252}
    with pytest.warns(FlexmWarning, match='1 refit gave a warning.*"WMT" makes no sense'):
        flexm.diversification(SPIKY, ["KO"], first_forecast=495, refit_every=50, **terms)


def test_no_kind_of_warning_hides_another():
    high = 'The forecast for "{}" is {} times. It is high. Check it.'.format
    notes = [[high("A", 3.1)], [], ["Stuck. Go on.", high("B", 12)], []]
    assert summed_up(notes, pd.RangeIndex(1, 5)) == [
        f"2 refits gave a warning, first in row 1 and last in row 3. {high('B', 12)} The earlier "
        'ones also name "A".',
        "1 refit gave a warning, first in row 3. Stuck. Go on.",
    ]


@pytest.mark.parametrize("riskless", [0.0, 1e-18, 1e-12])
def test_the_highest_return_with_a_riskless_asset(riskless):
    cov, mean = np.diag([riskless, 0.08**2, 0.15**2]), np.array([0.0, 0.06, 0.10])
    ray = mean[1:] / np.diagonal(cov)[1:]
    risky = 0.0363 * ray / np.sqrt(ray @ mean[1:])
    weights = flexm.max_return(cov, mean, 0.0363, long_only=True)
    assert_allclose(weights, [1 - risky.sum(), *risky], atol=1e-6)
    assert_allclose(weights, [0.500, 0.339, 0.161], atol=5e-4)
    assert_allclose(flexm.max_return(cov, mean, 0.5, long_only=True), [0, 0, 1], atol=1e-7)
