"""Each example runs as it is, or on files with the columns that examples/README.md lists."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from flexm.tasks.planning.plan import make_plan

import flexm
from tests.data import ROOT, stock_prices

EXAMPLES = sorted(ROOT.glob("examples/*.toml"))
README = (ROOT / "examples/README.md").read_text(encoding="utf-8")


def columns_of(file):
    """Return the names in the first column of the table that follows the file's name."""
    table = re.search(rf"(?ms)^`{file}`.*?^(\|.*?)(?:\n\n|\Z)", README)[1]
    return re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()))


def stand_in(file):
    """Return the bundled stocks, or noise for predictors, in the shape of the download."""
    names, prices = columns_of(file), stock_prices()
    if "prices" in file:
        return prices.iloc[:3300, : len(names)].set_axis(names, axis=1)
    months = prices.resample("ME").last().pct_change()[1:110].iloc[:, : len(names)]
    if "returns" in file:
        return months[12:].set_axis(names, axis=1)
    noise = np.random.default_rng(0).uniform(0.001, 0.006, months.shape)
    return pd.DataFrame(noise, months.index, names).assign(nber_recession=months.index.year % 2)


def downloads(example):
    return sorted(set(re.findall(r'"(\w+\.csv)"', example.read_text())))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_needs_nothing_from_outside_that_the_readme_does_not_list(example, tmp_path):
    assert f"({example.name})" in README
    if not (files := downloads(example)):
        paths = make_plan(example, tmp_path).request.study.data.files
        assert all(path.resolve().is_relative_to(ROOT.resolve()) for path in paths)
        return
    assert "README.md" in example.read_text()
    assert all(map(columns_of, files))
    with pytest.raises(flexm.InputError, match="No such file") as missing:
        make_plan(shutil.copy(example, tmp_path), tmp_path)
    assert any(str(tmp_path / file) in str(missing.value) for file in files)


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
@pytest.mark.parametrize("example", [*filter(downloads, EXAMPLES)], ids=lambda path: path.stem)
def test_an_example_runs_on_files_of_the_listed_shape(example, tmp_path):
    """Only its size is cut down. test_bootstraps.py runs the example on the bundled prices."""
    text = re.sub(r"(?m)^replications = \d+", "replications = 3", example.read_text())
    text = re.sub(r"(?m)^refit_every = \d+", "refit_every = 120", text)
    (tmp_path / "study.toml").write_text(text)
    for file in downloads(example):
        stand_in(file).rename_axis("date").to_csv(tmp_path / file)
    outcome = flexm.run_study(tmp_path / "study.toml", tmp_path)
    assert np.isfinite(outcome.scores["qlike"]).all()
