"""Prints each dependency pinned at its declared lower bound, for `make test-oldest`."""

import re
import tomllib
from pathlib import Path


def lower_bounds():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["s3"]]
    return ["==".join(re.match(r"([\w-]+)>=([\d.]+)", each).groups()) for each in wanted]


if __name__ == "__main__":
    print("\n".join(lower_bounds()))
