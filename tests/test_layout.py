import ast
import subprocess
import sys

import pytest

import flexm
from tests.data import ROOT

LAYERS = [
    "cli",
    "flows",
    "engine",
    "report",
    "tasks",
    "storage",
    "analysis",
    "models",
    "kernels",
    "common",
]
HOMES = {
    "cli": ["typer", "rich"],
    "flows": ["prefect"],
    "report": ["plotly", "jinja2"],
    "tasks": ["dask", "distributed"],
    "storage": ["zarr"],
    "kernels": ["numba", "llvmlite"],
}


def imports(path):
    """Yield each import's first name, and whether it is a folder of this package."""
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split(".")[0], False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and node.level in (0, depth):
            yield node.module.split(".")[0], node.level > 0


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if (ROOT / layer).is_dir()])
def test_a_folder_imports_only_lower_folders_and_its_own_libraries(layer):
    foreign = {name for home, names in HOMES.items() if home != layer for name in names}
    found = [(path, *item) for path in (ROOT / layer).rglob("*.py") for item in imports(path)]
    assert found
    for path, name, ours in found:
        if ours:
            assert name in LAYERS[LAYERS.index(layer) + 1 :], path
        else:
            assert name not in {*foreign, "flexm", *LAYERS}, path


def test_every_public_name_loads():
    assert all(callable(getattr(flexm, name)) for name in flexm.__all__)
    assert not hasattr(flexm, "nothing")


def test_importing_the_package_loads_no_library():
    code = "import sys, flexm; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
