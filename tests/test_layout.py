import ast
import subprocess
import sys
import tomllib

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
TASKS = ["planning", "bootstraps", "evaluation", "backtests", "settings", "cluster"]
HOMES = {
    "adapters": ["skfolio", "sklearn"],
    "cli": ["typer", "rich"],
    "flows": ["prefect"],
    "report": ["plotly", "jinja2"],
    "tasks": ["dask", "distributed", "tornado"],
    "storage": ["zarr", "numcodecs"],
    "kernels": ["numba", "llvmlite"],
}


def modules(path):
    """Yield the parts of each imported name, and whether they count from this package's root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield [*base, *node.module.split(".")], node.level > 0


def imports(folder):
    found = [(path, *item) for path in (ROOT / folder).rglob("*.py") for item in modules(path)]
    assert found
    return found


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_lower_folders_and_its_own_libraries(layer):
    foreign = {name for home, names in HOMES.items() if home != layer for name in names}
    for path, (name, *_), ours in imports(layer):
        if ours:
            assert name in LAYERS[LAYERS.index(layer) :], path
        else:
            assert name not in {*foreign, "flexm", *LAYERS}, path


@pytest.mark.parametrize("folder", TASKS)
def test_so_does_a_folder_within_tasks(folder):
    for path, parts, ours in imports(f"tasks/{folder}"):
        if ours and parts[0] == "tasks":
            assert parts[1] in TASKS[TASKS.index(folder) :], path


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
