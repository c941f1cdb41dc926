"""Release 0.1.0, taken from git, so that a benchmark can run it beside the current code."""

import io
import os
import subprocess
import tarfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .common import ROOT

COMMIT = "6912653"


@contextmanager
def first_release():
    """Yield a folder. A Python that runs `within` it imports 0.1.0, and so do its workers."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "old", filter="data")
        (folder / "old/flexm").rename(folder / "flexm")
        for package in folder.glob("old/*/__init__.py"):
            package.parent.rename(folder / "flexm" / package.parent.name)
        yield folder


def within(folder, **variables):
    """Return the options of a subprocess that imports flexm from `folder`, if it is there."""
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(folder), **variables}}
