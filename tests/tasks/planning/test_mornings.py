"""A study that is run each morning, on a feed with the usual faults."""

import warnings

import numpy as np
import pytest
from flexm.tasks.planning.plan import make_plan

import flexm
from flexm import FlexmWarning, InputError
from tests.data import assert_same_results

PRICES = flexm.sample_prices().loc["2020":, ["KO", "PEP", "XOM"]].round(4)
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
{data}
[backtest]
models = ["ewma"]
first_forecast = "2022-06-01"
refit_every = 63
{backtest}
[evaluation]
replications = 100
"""


@pytest.fixture
def study(tmp_path):
    def write(prices, data="", backtest=""):
        (tmp_path / "prices.csv").write_text(prices if isinstance(prices, str) else prices.to_csv())
        (tmp_path / "study.toml").write_text(STUDY.format(data=data, backtest=backtest))
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def morning(study, tmp_path, client):
    def run(prices, out="out", **keys):
        with warnings.catch_warnings(action="ignore"):
            return flexm.run_study(study(prices, **keys), tmp_path / out, scheduler=client)

    return run


def changed(prices, day, factor, asset="XOM"):
    prices = prices.copy()
    prices.loc[day, asset] *= factor
    return prices


def test_a_cut_file_is_named_in_the_outcome_the_report_and_the_log(morning, tmp_path):
    holiday = changed(PRICES, "2021-06-15", np.nan, "KO")
    assert morning(holiday[:-2]).new_warnings == ()
    quiet = morning(holiday[:-1])
    assert (len(quiet.warnings), quiet.new_warnings) == (1, ())

    text = holiday.to_csv()
    for _ in range(2):  # a second run on the same file must not take the alarm as known
        outcome = morning(text[: text.rindex(",") + 2])
        assert len(outcome.new_warnings) == len(outcome.warnings) - 1 == 2
        assert all('"XOM" on 2022-12-28' in message for message in outcome.new_warnings)
    assert "There is no new row" in " ".join(outcome.notes)
    runs = flexm.read_issued(tmp_path / "out")
    assert list(runs["new_warnings"].str.count('"XOM" on 2022-12-28')) == [0, 0, 2, 2]
    summary, _ = (
        outcome.report.read_text().split('<section id="summary">')[1].split("</section>", 1)
    )
    assert "cut short" in summary


def test_a_bad_price_in_any_row_since_the_last_run_is_new(morning, study, tmp_path):
    morning(PRICES[:-5])
    plan = make_plan(study(changed(PRICES, "2022-12-22", 0.75)), tmp_path / "out")
    assert '"XOM" on 2022-12-22' in plan.news.among(plan.warnings)[0]


def test_a_slice_of_market_data_has_the_alarms_of_its_own_newest_row(client):
    data = flexm.read_data(changed(PRICES, "2022-12-28", 0.7), "prices")
    options = {"refit_every": 500, "client": client, "progress": False}
    assert flexm.backtest(data[:-1], "ewma", **options).warnings == ()
    data = flexm.read_data(changed(PRICES, "2022-12-27", 0.7), "prices")
    with pytest.warns(FlexmWarning, match='bad price: "XOM" on 2022-12-27'):
        flexm.backtest(data[:-1], "ewma", **options)


@pytest.mark.parametrize(
    ("day", "data"),
    [
        ("2022-12-21", ""),
        ("2022-12-20", ""),
        ("2022-12-21", 'frequency = "W-WED"'),
        ("2022-12-20", 'frequency = "W-WED"'),
        ("2022-12-21", 'fx = "rates.csv"\ncurrencies = {XOM = "EUR"}'),
    ],
)
def test_a_late_price_goes_through_with_a_note(morning, tmp_path, day, data):
    (PRICES["KO"].rename("EUR") ** 0.2).to_csv(tmp_path / "rates.csv")
    morning(changed(PRICES, day, np.nan)[:"2022-12-21"], data=data)
    outcome = morning(PRICES, data=data)
    assert f'late have arrived for "XOM", first on {day}' in outcome.notes[0]
    assert outcome.new_warnings == ()
    morning(PRICES, "clean", data=data)
    assert_same_results(tmp_path / "out", tmp_path / "clean")


def test_a_late_price_lets_no_other_revision_through(morning, study, tmp_path):
    morning(changed(PRICES, "2022-12-27", np.nan)[:-1])
    with pytest.raises(InputError, match=r'"KO" was .* set accept_revisions'):
        make_plan(study(changed(PRICES, "2022-12-27", 1.02, "KO")), tmp_path / "out")


def test_a_study_can_accept_revisions_and_nothing_else(morning, study, tmp_path):
    out, revised = tmp_path / "out", changed(PRICES, "2022-12-20", 1.02)
    first = morning(PRICES[:-1])
    for keys, prices, message in [
        ("accept_revisions = 3", revised, "first on 2022-12-20"),
        ("accept_revisions = true\nwindow = 400", revised, "window was"),
        ("accept_revisions = true", revised[:-3], "now end at"),
        ("accept_revisions = true", revised[9:], "dates of the returns have changed"),
    ]:
        with pytest.raises(InputError, match=message):
            make_plan(study(prices, backtest=keys), out)

    outcome = morning(revised, backtest="accept_revisions = 5")
    was, now = (100 * np.log(each["XOM"]).diff()["2022-12-20":][:2] for each in (PRICES, revised))
    (warning,) = outcome.new_warnings
    assert f'"XOM" on 2022-12-21 was {was.iloc[1]:.6g} and is now {now.iloc[1]:.6g}' in warning
    for table in (flexm.read_issued(out, "revisions"), flexm.open_results(out).tables["revisions"]):
        np.testing.assert_allclose(table[["was", "now"]].T, [was, now])
    clean = morning(revised, "clean")
    assert outcome.risk.equals(clean.risk)
    assert not outcome.risk.equals(first.risk)


def test_a_day_that_the_feed_had_skipped_is_a_revision_too(morning):
    morning(PRICES.drop("2022-12-20")[:-1])
    outcome = morning(PRICES, backtest="accept_revisions = true")
    assert '"KO" on 2022-12-20 was missing' in outcome.new_warnings[0]
    assert outcome.risk.equals(morning(PRICES, "clean").risk)
