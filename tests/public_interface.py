"""What users can build on, as lines of a subject and its items.

public_interface.txt is the record. To add new names to it: python -m tests.public_interface
"""

import inspect
import json
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import pandas as pd
import typer
import zarr
from flexm.cli.main import app
from flexm.models.registry import MODELS

import flexm
from tests import data

RECORD = Path(__file__).with_name("public_interface.txt")
CONSTRUCTED = ("VAR", "Regression", "Fund", "SkfolioCovariance", "SkfolioPrior")
FLOWS = {"flow": "flexm.flows.backtest.backtest_flow", "risk flow": "flexm.flows.risk.risk_flow"}
STUDY = """
models = ["flexm", "ewma", "blend"]
refit_every = 60
horizons = [2]
[risk]
horizons = [50]
paths = 1000
hedges = ["AAPL"]
scenarios = {fall = {AAPL = -0.1}}
[portfolio]
strategies = ["min_variance"]
[diversification]
base = ["AAPL"]
events = {crisis = [[2020-01-01, 2021-01-01]]}
[bootstrap]
parameters = "flexm"
ljung_box = "flexm"
fee = "rows"
replications = 3
"""


def arguments(function):
    """Return the arguments with their defaults. Those after "*" are keywords only."""
    positional, keywords = [], []
    for p in inspect.signature(function).parameters.values():
        text = str(p.replace(annotation=p.empty))
        (keywords if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else positional).append(text)
    return [*positional, "*", *keywords]


def members(subject, example):
    """Yield the example's public members, and the arguments of its methods."""
    inherited = {*dir(tuple), "definition", "exercise", "observations", "options", "state"}
    names = [name for name in dir(example) if name[0] != "_" and name not in inherited]
    yield f"members of {subject}", names
    for name in names:
        if inspect.isfunction(getattr(type(example), name, None)):
            yield f"call {subject}.{name}", arguments(getattr(example, name))


def returned_objects(folder, outcome, client):
    x = data.monthly_stocks().iloc[-100:, :2]
    fit, terms = flexm.FlexM().fit(x), {"method": "log", "units": "percent"}
    study = flexm.diversification(x, ["AMD"], periods_per_year=12, refit_every=50, **terms)
    cov = fit.next_covariance()
    fund = flexm.Fund({"AMD": 0.5}, "AAPL")
    return {
        "fit": flexm.EWMA().fit(x),
        "FlexM fit": fit,
        "fit.plot": fit.plot,
        "open_results().plot": flexm.open_results(folder).plot,
        "DCC fit": flexm.DCC().fit(x),
        "run_study()": outcome,
        "open_results()": flexm.open_results(folder),
        "read_data()": flexm.read_data(folder / "returns.csv", "returns"),
        "read_data().report": flexm.read_data(folder / "returns.csv", "returns").report,
        "diversification()": study,
        "bootstrap_parameters()": flexm.bootstrap_parameters(fit, 3, client=client),
        "bootstrap_fee()": flexm.bootstrap_fee(study, 3, client=client),
        "value_at_risk()": flexm.value_at_risk(cov, [1, 1]),
        "stress_test()": flexm.stress_test(cov, [1, 1], {"AMD": -0.1}),
        "frontier()": flexm.frontier(cov, fit.mean),
        "backtest_portfolio()": flexm.backtest_portfolio([0.5, 0.5], x),
        "jarque_bera()": flexm.jarque_bera(x),
        "Fund": fund,
        "fit.risk(fund)": fit.risk(fund, convention="percent log"),
        "replay()": flexm.replay(x, fund, "2020", convention="percent log"),
        "run_risk()": flexm.run_risk(folder / "study.toml", folder / "risk", scheduler=client),
    }


def library():
    yield "names", sorted(flexm.__all__)
    for name in sorted(flexm.__all__):
        value = getattr(flexm, name)
        built_by_users = value in MODELS.values() or name in CONSTRUCTED
        if inspect.isfunction(value) or built_by_users:
            yield f"call flexm.{name}", arguments(value)
    for method in ("fit", "get_params", "with_options"):
        yield f"call model.{method}", arguments(getattr(flexm.FlexM(), method))
    for subject, path in FLOWS.items():
        module, _, name = path.rpartition(".")
        flow = getattr(import_module(module), name)
        yield subject, [flow.name, f"{flow.fn.__module__}.{flow.fn.__name__}"]
        yield f"call {path}", arguments(flow.fn)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield (
            f"command {name}",
            [flag for p in command.params for flag in p.opts + p.secondary_opts],
        )


def study_keys(settings):
    """Yield the keys with their values, which are the defaults wherever STUDY gives none."""
    yield "study models", sorted(MODELS)
    settings["data"]["files"] = ["returns.csv"]
    tables = {**settings, "portfolio.strategies": settings["portfolio"]["strategies"][0]}
    settings["backtest"]["models"] = settings["portfolio"]["strategies"] = "..."
    for name, table in tables.items():
        yield f"study [{name}]", [f"{key}={json.dumps(value)}" for key, value in table.items()]


def outputs(folder, store):
    for path in sorted(folder.glob("tables/*.csv")):
        yield f"table {path.stem}", list(pd.read_csv(path, nrows=0))
    groups = "data universe models/flexm models/blend evaluation/flexm diversification"
    for name in groups.split():
        yield f"store {name}", sorted(store[name].array_keys())


def describe(folder, client):
    """Return the interface as it is now, having run a study in the folder."""
    returns = data.monthly_stocks().iloc[-300:, :2].copy()
    returns.iloc[:10, 1] = None
    study = data.write_study(folder, returns, STUDY)
    placebo = {
        "diversification": {"base": ["AAPL"]},
        "bootstrap": {"fee": "placebo", "replications": 2},
    }
    with warnings.catch_warnings(action="ignore"):
        outcome = flexm.run_study(study, folder, scheduler=client)
        tables = flexm.backtest(
            returns, "ewma", refit_every=150, client=client, progress=False, **placebo
        ).tables
        examples = returned_objects(folder, outcome, client)
    store = zarr.open_group(outcome.store, mode="r")
    found = dict([*library(), *commands(), *study_keys(store.attrs["settings"])])
    found["table fee_placebo"] = list(tables["fee_placebo"])
    for subject, example in examples.items():
        found.update(members(subject, example))
    return found | dict(outputs(folder, store))


def recorded():
    lines = (line.partition(": ") for line in RECORD.read_text().splitlines())
    return {subject: items.split(" | ") for subject, _, items in lines}


def breaks(before, now):
    """Yield each way in which a program written against `before` could fail."""
    for subject, items in before.items():
        current = now.get(subject, [])
        yield from (f"{subject} has lost {item}" for item in items if item not in current)
        if subject.startswith("call "):
            positional = items[: items.index("*")]
            if current[: len(positional)] != positional:
                yield f"{subject} takes its arguments in another order"
            for item in set(current) - set(items):
                if "=" not in item and item[0] != "*":
                    yield f"{subject} now needs {item}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        interface = describe(Path(name), None)
    if RECORD.exists() and (broken := list(breaks(recorded(), interface))):
        raise SystemExit("\n".join(broken))
    RECORD.write_text("".join(f"{key}: {' | '.join(items)}\n" for key, items in interface.items()))
