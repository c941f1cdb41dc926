"""flexm.backtest, against the study file that says the same."""

import subprocess
import sys
import tempfile
import warnings
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from flexm.tasks.settings.study import Backtest, Study

import flexm
from flexm import EWMA, FlexM, InputError
from tests import data
from tests.data import assert_same_results

PRICES = data.stock_prices().iloc[-800:, :3]
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
frequency = "W-WED"
[backtest]
models = [
    {model = "flexm", mean = {predictors = "x.csv"}},
    {model = "ewma", name = "slow", weight = 0.02},
]
first_forecast = 2022-01-05
refit_every = 20
window = 90
horizons = [2]
[evaluation]
lags = 4
[risk]
levels = [0.1]
portfolios = {pair = {AAPL = 1, AMD = -0.5}}
[portfolio]
strategies = [{strategy = "min_variance", long_only = true}]
[diversification]
base = ["AAPL"]
risk_free = "rate.csv"
events = {spring = [[2022-03-01, 2022-05-31]]}
[bootstrap]
ljung_box = "slow"
replications = 5
"""


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore:.*The predicted means have a negative")
def test_it_takes_all_that_a_study_can_say_and_gives_the_same(tmp_path, client):
    x, rate = PRICES[["BAC"]] % 1, pd.Series(1e-4, PRICES.index, name="rate")
    for name, table in {"prices": PRICES, "x": x, "rate": rate}.items():
        table.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    flexm.run_study(tmp_path / "study.toml", tmp_path / "file", scheduler=client)
    result = flexm.backtest(
        PRICES,
        {"flexm": FlexM(mean=flexm.Regression(x)), "slow": EWMA(0.02)},
        kind="prices",
        frequency="W-WED",
        first_forecast=np.datetime64("2022-01-05"),
        refit_every=np.int64(20),
        window=90,
        horizons=(2,),
        evaluation={"lags": 4},
        risk={"levels": 0.1, "portfolios": {"pair": pd.Series({"AAPL": 1, "AMD": -0.5})}},
        portfolio={"strategies": [{"strategy": "min_variance", "long_only": True}]},
        diversification={
            "base": PRICES.columns[:1],
            "risk_free": rate,
            "events": {"spring": [("2022-03-01", "2022-05-31")]},
        },
        bootstrap={"ljung_box": "slow", "replications": 5},
        client=client,
        out=tmp_path / "python",
    )
    assert_same_results(tmp_path / "python", tmp_path / "file")
    assert {"fee_regression", "critical_values"} <= set(result.tables)


def test_it_has_every_key_of_a_study_with_the_same_default():
    parameters = signature(flexm.backtest).parameters
    assert {*Study.model_fields, *Backtest.model_fields} - {*parameters} == {"backtest", "data"}
    defaults = {key: parameters[key].default for key in Backtest.model_fields if key != "models"}
    assert Backtest.parse(defaults) == Backtest.parse({})


@pytest.mark.processes
def test_a_folder_grows_and_the_steps_and_assumptions_are_shown(tmp_path, weekly, client, capsys):
    options = {"first_forecast": 101, "refit_every": 2, "out": tmp_path, "client": client}
    flexm.backtest(weekly[:-1], EWMA(), **options, progress=False)
    assert "backtest ewma" not in capsys.readouterr().err
    result = flexm.backtest(weekly, EWMA(), **options)
    shown = capsys.readouterr().err
    for words in (
        "backtest ewma: 1 of 1 done",
        "report: 1 of 1",
        "Reused 1 of 4",
        "Set method and",
    ):
        assert words in shown
    assert result.scores["periods"]["ewma"] == 300
    with pytest.raises(InputError, match=r"weight .* was 0.06 .*overwrite=True"):
        flexm.backtest(weekly, EWMA(0.1), **options)


def test_data_that_has_been_read_keeps_its_days_and_its_convention(tmp_path, client):
    PRICES.to_csv(tmp_path / "p.csv")
    market, steps = flexm.read_data(tmp_path / "p.csv", "prices", frequency="W-WED"), []
    result = flexm.backtest(market, "ewma", client=client, progress=lambda *a: steps.append(a))
    h, later = result.covariances("ewma")[:-1], market.returns[len(market.returns) // 2 :]
    proxy = flexm.realised_covariance(later, market.fine, mean=result.means("ewma")[:-1])
    assert result.scores["rmse"]["ewma"] == pytest.approx(flexm.forecast_accuracy(h, proxy).rmse)
    assert ("score", 1, 1) in steps
    with pytest.raises(InputError, match='Give "frequency" to read_data'):
        flexm.backtest(market, frequency="monthly")


def test_a_whole_data_table_can_be_passed_as_keywords(tmp_path, client):
    PRICES.to_csv(tmp_path / "p.csv")
    table = {"files": [tmp_path / "p.csv"], "kind": "prices", "frequency": "W-WED"}
    result = flexm.backtest(table["files"], "ewma", client=client, progress=False, **table)
    assert result.covariances("ewma").sizes["asset_i"] == 3


def test_doubts_come_before_the_work_and_a_stopped_run_leaves_nothing(
    tmp_path, monkeypatch, client
):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        pytest.raises(KeyboardInterrupt),
    ):
        flexm.backtest(PRICES, "ewma", client=client, progress=interrupt)
    assert "look like prices" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert not list(tmp_path.iterdir())


@pytest.mark.processes
def test_a_script_needs_no_main_guard_even_with_worker_processes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import numpy, psutil, flexm\n"
        "from flexm.tasks.cluster import sizing\n"
        "sizing._WORTH_PROCESSES = -1\n"
        "print('started')\n"
        "class Own(flexm.EWMA): pass\n"
        "seen = set()\n"
        "count = lambda *_: seen.add(len(psutil.Process().children()))\n"
        "x = numpy.random.default_rng(0).standard_normal((100, 2))\n"
        "print(flexm.backtest(x, Own(), workers=2, progress=count).models, max(seen))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "started\n['own'] 2\n", done.stderr


def test_backtest_names_the_options_of_the_reader_with_their_defaults():
    own = signature(flexm.backtest).parameters
    for name, parameter in signature(flexm.read_data).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            assert own[name] == parameter


def test_export_names_the_options_of_export_forecasts():
    method, function = (
        [*signature(each).parameters.values()][2:]
        for each in (flexm.Results.export, flexm.export_forecasts)
    )
    assert method == function


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refit_evry": 2}, 'no option "refit_evry". Did you mean "refit_every"'),
        ({"refit_every": 0}, r"^\[backtest\] refit_every cannot be 0"),
        ({"first_forecast": 5}, '^The first fit of "flexm", before first_forecast, fails'),
        ({"models": [flexm.DCC]}, "DCC is a class"),
        ({"models": EWMA().fit([[1], [2], [4]])}, "has been fitted already"),
        ({"models": {"a": EWMA(), "A": EWMA()}}, 'Two models are named "A"'),
        ({"risk": {"portfolios": {"x": ["APPL"]}}}, 'Did you mean "AAPL"'),
        ({"returns": "study.toml"}, "Run it with flexm.run_study"),
        ({"returns": "prices.csv"}, "kind is missing"),
        ({"client": "tcp://127.0.0.1:1", "workers": 2}, "Give one"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, weekly, options, message):
    with pytest.raises(InputError, match=message):
        flexm.backtest(**{"returns": weekly, "out": tmp_path / "out", **options})
    assert not (tmp_path / "out").exists()
