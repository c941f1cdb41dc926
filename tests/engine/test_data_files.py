"""`flexm run` on a data file, and the study that it writes."""

import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest
from flexm.engine.data_files import plan_for_files
from flexm.engine.first_study import starter_study
from flexm.storage.reader.options import ReadOptions, TableOptions
from flexm.storage.reader.read import table_market_data
from flexm.tasks.planning.plan import make_plan

from flexm import InputError, open_results
from tests import data
from tests.data import command_here

PRICES = data.stock_prices().iloc[-700:, :3]


def test_a_data_file_runs_and_leaves_a_study_that_gives_the_same(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("my prices.csv")
    flags = ["--kind", "prices", "--frequency", "W-WED", "--assets", "AAPL,BAC", "--direct"]
    done = command_here(capsys, "run", "my prices.csv", *flags)
    assert done.returncode == 0, done.stderr
    result = open_results("results")
    assert (result.models, result.horizons) == (["auto", "flexm", "dcc", "ewma"], [1, 4])
    assert list(result.returns) == ["AAPL", "BAC"]

    _, _, study, _, out, _ = shlex.split(done.stdout.splitlines()[-1])
    assert (study, out) == ("results/study.toml", "results")
    assert make_plan(study, out).needs.disk == 0  # nothing is left to do


def test_an_edited_study_is_used_for_the_same_data_and_never_lost(tmp_path):
    PRICES.to_csv(tmp_path / "p.csv")
    options, out = {"files": tmp_path / "p.csv", "kind": "prices"}, str(tmp_path / "out")
    daily, weekly = ReadOptions.parse(options), ReadOptions.parse({**options, "frequency": "W"})
    file = plan_for_files(daily, out, False).file
    file.write_text(edited := file.read_text().replace("refit_every = 21", "refit_every = 50"))
    assert plan_for_files(daily, out, False).plan.schedule.refit_every == 50
    with pytest.raises(InputError, match="a study of other files or options"):
        plan_for_files(weekly, out, False)
    assert "study-1.toml" in plan_for_files(weekly, out, True).note
    assert (tmp_path / "out/study-1.toml").read_text() == edited
    assert make_plan(file, out).data.frequency == "weekly"


def test_odd_names_and_every_kind_of_option_reach_the_study(tmp_path):
    prices = PRICES.set_axis(['S&P "500"', "Nestlé\\", "BRK.B"], axis=1)
    prices.to_csv(tmp_path / "p.csv")
    PRICES["BAC"].rename("CHF").to_csv(tmp_path / "fx.csv")
    options = ReadOptions.parse(
        {"files": tmp_path / "p.csv", "kind": "prices", "assets": list(prices), "dayfirst": False}
        | {"start": "2021-01-04", "fx": tmp_path / "fx.csv", "currencies": {"BRK.B": "CHF"}}
    )
    file, plan, _ = plan_for_files(options, str(tmp_path / "far/away"), False)
    pd.testing.assert_frame_equal(make_plan(file, file.parent).data.returns, plan.data.returns)


def test_data_that_allows_no_study_leaves_none(tmp_path):
    PRICES[:30].to_csv(tmp_path / "p.csv")
    options = ReadOptions.parse({"files": tmp_path / "p.csv", "kind": "prices"})
    with pytest.raises(InputError, match="needs at least 40 rows"):
        plan_for_files(options, str(tmp_path / "out"), False)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rows", "assets", "frequency", "refit_every", "horizons", "keep"),
    [
        (500, 1, "B", 21, [1, 21], "all"),
        (8000, 20, "B", 84, [1, 21], "all"),
        (1500, 400, "B", 63, [1, 21], "parameters"),
        (90, 5, "ME", 1, [1], "all"),
    ],
)
def test_the_study_suits_the_data(rows, assets, frequency, refit_every, horizons, keep):
    index = pd.date_range("1990-01-01", periods=rows, freq=frequency)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((rows, assets)), index)
    text = starter_study(table_market_data(table, TableOptions.parse({})), {})
    found = tomllib.loads(text)["backtest"]
    assert (found["refit_every"], found["horizons"], found["keep"]) == (refit_every, horizons, keep)
    assert found["first_forecast"] == index[max(rows // 2, 60)].date()
    assert ("garch" in found["models"]) == (assets == 1)


def test_the_study_keeps_a_request_to_stop_at_gaps(tmp_path):
    data.stock_prices().iloc[-200:, :2].to_csv(tmp_path / "p.csv")
    options = {"files": tmp_path / "p.csv", "kind": "prices"}
    strict = ReadOptions.parse({**options, "gaps": "error"})
    assert 'gaps = "error"' in plan_for_files(strict, str(tmp_path / "a"), False).file.read_text()
    plan_for_files(ReadOptions.parse(options), str(tmp_path / "b"), False)
    assert "already" in plan_for_files(strict, str(tmp_path / "b"), False).note
