"""The command `flexm risk`, with a study and with files alone."""

import json

import pytest

import flexm
from tests.data import command_here
from tests.engine.morning.desk import FUND, PRICES, set_up

FILES = ["prices.csv", "--kind", "prices", "--holdings", "core.csv", "--benchmark", "index.csv"]


@pytest.fixture
def risk(tmp_path, monkeypatch, capsys, client):
    monkeypatch.chdir(tmp_path)
    set_up(tmp_path)

    def run(*arguments):
        cluster = "--scheduler", client.scheduler.address
        done = command_here(capsys, "risk", *arguments, "--direct", *cluster)
        done.text = " ".join((done.stdout + done.stderr).split())
        return done

    return run


def funds_in(folder):
    return json.loads((folder / "risk.json").read_text())["funds"]


def test_the_exit_status_tells_a_breach_from_a_fund_without_figures(tmp_path, risk):
    done = risk("study.toml")
    core = funds_in(tmp_path / "results")["Core"]
    assert done.returncode == 0
    assert f"Core {core['value_at_risk']:,.0f} USD {core['value_at_risk_percent']:.2f}" in done.text

    (tmp_path / "core.csv").write_text(FUND + "CVX,Energy,20000\n")
    done = risk("study.toml")
    assert done.returncode == 4
    assert "breach" in done.text

    (tmp_path / "core.csv").write_text("Ticker,Shares\nKO,many\n")
    done = risk("study.toml")
    assert done.returncode == 1
    assert 'In "Core": ' in done.text
    assert "core.csv, line 2" in done.text


def test_files_alone_give_the_figures_of_python_and_a_study_to_schedule(tmp_path, risk):
    limits = ["--limit", "tracking_error=2", "--limit", "beta=0.8:1.2", "--limit", "coverage=95%"]
    assert risk(*FILES, *limits, "--out", "daily").returncode == 4
    found = funds_in(tmp_path / "daily")["core"]
    fit = flexm.Auto().fit(flexm.read_returns(PRICES, "prices"))
    expected = fit.risk(flexm.Fund("core.csv", "index.csv"))
    assert found["value_at_risk"] == pytest.approx(expected.value_at_risk, rel=1e-9)
    assert found["tracking_error"] == pytest.approx(expected.tracking_error, rel=1e-9)
    ends = [(limit["min"], limit["max"]) for limit in found["limits"]]
    assert ends == [(None, 2), (0.8, 1.2), (0.95, None)]

    assert risk("daily/risk-study.toml", "--out", "daily").returncode == 4
    again = json.loads((tmp_path / "daily/risk.json").read_text())
    assert not again["refitted"]
    for figure in ("value_at_risk", "tracking_error"):
        assert again["funds"]["core"][figure] == pytest.approx(found[figure], rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["prices.csv", "--kind", "prices"], "with --holdings"),
        (["study.toml", "--holdings", "core.csv"], "describes its funds itself"),
        (["study.toml", "--model", "dcc"], 'no model named "dcc"'),
        ([*FILES, "--limit", "3"], '--limit cannot be "3"'),
        ([*FILES, "--limit", "tracking=3"], 'no figure "tracking"'),
        ([*FILES, "--limit", "beta=high"], "max cannot be 'high'"),
        ([*FILES, "--level", "0.99"], "0.99"),
        ([*FILES[:3], "--holdings", "gone.csv"], "gone.csv"),
    ],
)
def test_a_mistake_is_named(tmp_path, risk, arguments, message):
    done = risk(*arguments)
    assert done.returncode == 1
    assert message in done.text
    assert not (tmp_path / "results/risk.json").exists()


def test_flags_ask_for_a_what_if_a_scenario_a_replay_and_the_change(tmp_path, risk):
    (tmp_path / "styles.csv").write_text("Ticker,Size\nKO,1\nPEP,0.5\nXOM,-1\nCVX,0\nJPM,2\n")
    flags = ["--trade", "CVX=900000", "--shock", "benchmark=-10%", "--shock-span", "2022"]
    flags += ["--replay", "2022-06-01:2022-06-30", "--factor-exposures", "styles.csv"]
    flags += ["--risk-method", "historical", "--history", "250", "--limit", "tracking_error=9"]
    PRICES[:-1].to_csv(tmp_path / "prices.csv")
    risk(*FILES, *flags)
    PRICES.to_csv(tmp_path / "prices.csv")
    done = risk(*FILES, *flags)
    core = funds_in(tmp_path / "results")["core"]
    assert (done.returncode, core["method"]) == (0, "historical")
    assert [row["factor"] for row in core["factors"]] == ["Size", "specific"]
    total = sum(row["value_at_risk_percent"] for row in core["changes"])
    assert f"core last run {total:+.2f}" in done.text
    assert 'by the method "historical"' in done.text
    assert "core, trades tracking_error" in done.text
    assert f"{core['stress_tests'][0]['loss_percent']:.2f} 10.00" in done.text
    assert "core 2022-06-01 to 2022-06-30" in done.text
    assert "Drop the fund's flags" in risk("study.toml", "--floor", "1").text
