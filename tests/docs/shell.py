"""A page's shell commands: checked against the programs, and run on servers of the tests' own."""

import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from functools import cached_property
from itertools import takewhile

import httpx
import typer
from flexm.cli.main import app
from flexm.cli.risk import BREACHED

from tests.data import DUMMY_AWS, ROOT, command, command_here, environment
from tests.processes import LOOPBACK, free_port, listening, running, wait_for

#: Programs whose commands are checked but never run, with the reasons.
NOT_RUN = {
    "make": "its targets set up .venv, and run these very tests",
    "pip": "it needs the network; `make test-installed` installs flexm",
}
#: The commands that keep running, and what each prints once it is ready.
READY = {
    ("flexm", "serve"): "until you press Ctrl-C",
    ("dask", "scheduler"): "Scheduler at",
    ("dask", "worker"): "Registered to",
}
_QUIET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def commands(block):
    lines = block.code.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def check(words):
    """Fail unless the program has this command and these flags. Nothing is done."""
    program, *rest = words
    flags = {word.partition("=")[0] for word in rest if word.startswith("--")}
    if program == "flexm":
        found = typer.main.get_command(app).commands[rest[0]]
        assert flags <= {flag for p in found.params for flag in p.opts + p.secondary_opts}, words
    elif program == "make":
        targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
        assert {word for word in rest if "=" not in word} <= set(targets), words
    elif words[:2] == ["python", "-m"]:
        assert ROOT.joinpath(*rest[1].split(".")).with_suffix(".py").is_file(), words
    elif program != "export":
        # Only the subcommand's name, since a flag could take --help for its value.
        path = list(takewhile(re.compile(r"[a-z][a-z-]*").fullmatch, rest[:2]))
        manual = subprocess.check_output(
            [sys.executable, "-m", program, *path, "--help"], text=True, env=environment(**_QUIET)
        )
        assert flags <= set(re.findall(r"--[\w-]+", manual)), words
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        for extras in re.findall(r"(?:\.|flexm)\[(.*?)\]", " ".join(rest)):
            assert set(extras.split(",")) <= set(project["optional-dependencies"]), words


class Servers(ExitStack):
    """Prefect's server and S3, on loopback. Each starts when a page first needs it."""

    def __init__(self, home):
        super().__init__()
        self.home = home

    @cached_property
    def prefect(self):
        settings, port = {"PREFECT_HOME": self.home, **_QUIET}, free_port()
        ui = self.enter_context(running("flexm", "ui", "--port", port, **settings))
        wait_for(lambda: "The runs are at" in ui.output(), 240)
        return {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", **settings}

    @cached_property
    def s3(self):
        self.enter_context(running("moto.server", "-H", "127.0.0.1", "-p", port := free_port()))
        wait_for(lambda: listening(port))
        return {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", **DUMMY_AWS}

    def with_buckets(self, code):
        """Create the buckets that the code names, and return the settings that reach them."""
        buckets = set(re.findall(r"s3://([\w-]+)", code))
        for bucket in buckets:
            httpx.put(f"{self.s3['AWS_ENDPOINT_URL']}/{bucket}", trust_env=False).raise_for_status()
        return self.s3 if buckets else {}


class Shell(ExitStack):
    """Runs the commands of one block, and then ends those that are still running."""

    def __init__(self, block, servers, capsys):
        super().__init__()
        self.block, self.servers, self.capsys = block, servers, capsys
        self.settings = servers.with_buckets(block.code)

    @cached_property
    def port(self):
        """That of this block's own Dask scheduler, which stands for the one that a page names."""
        return free_port()

    def run(self, words):
        """Return what the command prints. The page must show any error or breach."""
        if words[0] in NOT_RUN:
            return ""
        assert words[0] in ("flexm", "dask"), f"{self.block}: the tests cannot run {words[0]}"
        program, *rest = self._on_loopback(words)
        settings = self.settings
        if rest[0] in ("demo", "run", "risk", "serve", "ui") and "--direct" not in rest:
            settings = settings | self.servers.prefect
        if ready := READY.get((program, rest[0])):
            process = self.enter_context(running(program, *rest, cwd=None, **settings))
            wait_for(lambda: ready in process.output() or process.poll() is not None)
            assert process.poll() is None, f"{self.block}: {process.output()}"
            return ""
        done = command(*rest, **settings) if settings else command_here(self.capsys, *rest)
        shown = self.block.output or ""
        official = shown.partition("\nWhat if\n")[0]  # a what-if's breach is not the fund's
        status = BREACHED if "breach" in official.split() else int("Error: " in shown)
        assert done.returncode == status, f"{self.block}: {shlex.join(words)}\n{done.stderr}"
        return done.stdout + done.stderr

    def _on_loopback(self, words):
        words = [f"tcp://127.0.0.1:{self.port}" if re.match("tcp:|tls:", w) else w for w in words]
        if "--host" in words:
            del words[(at := words.index("--host")) : at + 2]
        if words[0] == "dask":
            words += [*LOOPBACK, "--port", str(self.port)] if "scheduler" in words else LOOPBACK
        return words
