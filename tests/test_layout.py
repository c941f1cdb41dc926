import ast
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from flexm.models.registry import MODELS

import flexm
from tests.data import ROOT

LAYERS = [
    "adapters",
    "cli",
    "flows",
    "engine",
    "report",
    "tasks",
    "storage",
    "analysis",
    "models",
    "risk",
    "kernels",
    "common",
]
#: The parts of a layer that has an order inside, from the highest to the lowest.
PARTS = {
    "tasks": ["planning", "bootstraps", "evaluation", "backtests", "settings", "cluster"],
    "models": [
        "comparison",
        "registry",
        "estimators",
        "entries",
        "auto",
        "families",
        "fits",
        "base",
        "combination",
        "fit_state",
        "diagnostics",
        "paths",
        "recursions",
        "mle",
        "estimation",
        "means",
        "matrices",
    ],
    "risk": [
        "results",
        "stress",
        "explain",
        "funds",
        "backtest",
        "losses",
        "hedging",
        "figures",
        "books",
        "exposure",
        "history",
        "backfill",
        "paths",
        "valuation",
        "shocks",
        "tails",
        "student",
        "coverage",
        "positions",
        "names",
    ],
}
#: What any layer may take from the package itself.
ROOT_NAMES = ["__version__", "_IMPORTED_AT"]
HOMES = {
    "adapters": ["skfolio", "sklearn"],
    "cli": ["typer", "rich"],
    "flows": ["prefect"],
    "report": ["plotly", "jinja2"],
    "tasks": ["dask", "distributed"],
    "storage": ["zarr", "numcodecs"],
    "kernels": ["numba", "llvmlite"],
}


def imported(source, package):
    """Yield the parts of each imported name, and whether they count from this package's root.

    Imports inside functions and those for type checking count too. The last part may be a module
    or a name in one.
    """
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from (([*base, *module, alias.name], node.level > 0) for alias in node.names)


def modules(path):
    return imported(path.read_text(encoding="utf-8"), path.relative_to(ROOT).parts[:-1])


def imports(folder):
    found = [(path, *item) for path in (ROOT / folder).rglob("*.py") for item in modules(path)]
    assert found
    return found


def test_every_form_of_import_is_seen():
    source = "from ... import report\nfrom .. import base\ndef f():\n    from .lazy import path"
    found = [".".join(parts) for parts, _ in imported(source, ("models", "fits"))]
    assert found == ["report", "models.base", "models.fits.lazy.path"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_lower_folders_and_its_own_libraries(layer):
    foreign = {name for home, names in HOMES.items() if home != layer for name in names}
    for path, (name, *_), ours in imports(layer):
        if ours:
            assert name in [*LAYERS[LAYERS.index(layer) :], *ROOT_NAMES], path
        else:
            assert name not in {*foreign, "flexm", *LAYERS}, path


@pytest.mark.parametrize("layer", PARTS)
def test_a_part_of_a_layer_imports_only_lower_parts(layer):
    order = PARTS[layer]
    for path, parts, ours in imports(layer):
        own = path.relative_to(ROOT).with_suffix("").parts[1]
        if ours and parts[0] == layer:
            assert parts[1] in order[order.index(own) :], path


def test_no_files_import_each_other_in_a_circle():
    needs = defaultdict(set)
    for path, parts, ours in (each for layer in LAYERS for each in imports(layer)):
        files = (ROOT / f"{'/'.join(name)}.py" for name in (parts, parts[:-1]))
        needs[path].update(file for file in files if ours and file.exists())
    assert ROOT / "models/base.py" in needs[ROOT / "models/fits/fit.py"]
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("layer", LAYERS)
def test_nothing_but_a_fit_touches_its_private_names(layer):
    private = {name for name in vars(flexm.Fit) if re.fullmatch("_[a-z_]*[a-z]", name)}
    assert private
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr in private:
                assert ast.unparse(node.value) in ("self", "super()"), (path, node.lineno)


@pytest.mark.parametrize("layer", ["flows", "report", "tasks", "storage"])
def test_no_stage_knows_a_model_by_its_class_or_its_name(layer):
    for path, parts, _ in imports(layer):
        assert not {"estimators", "families"} & set(parts), path
    classes, kinds = {kind.__name__ for kind in MODELS.values()}, set(MODELS) - {"flexm", "window"}
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            assert not (isinstance(node, ast.Name) and node.id in classes), path
            if isinstance(node, ast.Compare):
                texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not texts & (kinds | classes), path


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    names = {".".join(["flexm", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert set(listed) == {"flexm", *names}


def test_every_public_name_loads():
    assert all(callable(getattr(flexm, name)) for name in flexm.__all__)
    assert not hasattr(flexm, "nothing")


def test_importing_the_package_loads_no_library():
    code = "import sys, flexm; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
