"""Release 0.1.0, taken from git, so that a benchmark can run it beside the current code."""

import io
import subprocess
import tarfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .common import ROOT

COMMIT = "6912653"


@contextmanager
def first_release():
    """Yield a folder. A Python that starts in it, or has it on PYTHONPATH, imports 0.1.0."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "old", filter="data")
        (folder / "old/flexm").rename(folder / "flexm")
        for package in folder.glob("old/*/__init__.py"):
            package.parent.rename(folder / "flexm" / package.parent.name)
        yield folder
