"""flexm as users install it, away from the checkout: `make test-installed`.

The tutorial runs from a wheel, and the demo from a git URL. Both are of the last commit.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.docs.pages import ROOT, TUTORIAL, blocks, check_output

#: It prints a line of its own after each block, and takes any warning for an error.
SCRIPT = """
import json, subprocess, sys, warnings
import flexm
assert flexm.__file__.startswith(sys.prefix), flexm.__file__
warnings.simplefilter("error", flexm.FlexmWarning)
namespace = {"__name__": "__main__"}
for language, code in json.load(sys.stdin):
    if language == "python":
        exec(code, namespace)
    else:
        subprocess.run(["sh", "-ec", code], check=True)
    print("END OF BLOCK", flush=True)
"""


def install(requirement, folder):
    """Return a function that runs a command of a new environment, in an empty folder."""
    programs, empty = folder / "venv/bin", folder / "work"
    empty.mkdir(parents=True)
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PREFECT_"))}
    settings |= {
        "PATH": f"{programs}{os.pathsep}{settings['PATH']}",
        "PREFECT_HOME": str(folder / "prefect"),
        "FLEXM_CACHE_DIR": str(folder / "cache"),
    }

    def run(*words, **options):
        options |= {"cwd": empty, "env": settings, "stdout": subprocess.PIPE, "text": True}
        return subprocess.run(words, check=True, **options).stdout

    run("pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", requirement)
    return run


def tutorial_from_a_wheel(url, folder):
    build = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, url]
    subprocess.run([sys.executable, "-m", *build], check=True)
    (wheel,) = folder.glob("*.whl")
    steps = blocks(TUTORIAL)
    codes = json.dumps([(block.language, block.code) for block in steps])
    *outputs, _ = install(wheel, folder)("python", "-c", SCRIPT, input=codes).split("END OF BLOCK")
    for block, printed in zip(steps, outputs, strict=True):
        check_output(block, printed)
    print(f"The tutorial's {len(steps)} blocks ran from {wheel.name}, and print what it shows.")


def demo_from_git(url, folder):
    run = install(url, folder)
    print(run("flexm", "demo"))
    print(run("flexm", "verify", "flexm-demo"))
    print(f"The demo ran from {url}.")


if __name__ == "__main__":
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    for trial in (tutorial_from_a_wheel, demo_from_git):
        with tempfile.TemporaryDirectory() as name:
            trial(f"git+{ROOT.as_uri()}@{commit}", Path(name).resolve())
