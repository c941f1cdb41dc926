"""Real processes for the tests. Each is ended by its own id when its block ends."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil

from tests.data import ROOT, environment

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The system hands out ports from 32768 up to whoever asks. Below that, each of pytest's processes
# has a block of its own.
_FIRST_PORT = 20000 + 100 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = iter(range(_FIRST_PORT, _FIRST_PORT + 100))


def free_port():
    """Return a port that stays free until a server, which may be slow to start, binds it."""
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def running(module, *arguments, cwd=ROOT, **settings):
    """Yield `python -m module`, with `output()` for all that it has printed."""
    with tempfile.NamedTemporaryFile("a") as log:
        process = psutil.Popen(
            [sys.executable, "-u", "-m", module, *map(str, arguments)],
            stdout=log,
            stderr=subprocess.STDOUT,
            cwd=cwd,
            env=environment(**settings),
            start_new_session=True,
        )
        process.output = (ROOT / log.name).read_text
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for each in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
            process.wait()


def prefect_server_of(process):
    """Return the Prefect server that one of these processes has started."""
    module = "flexm.flows.server_process"
    (server,) = (each for each in process.children() if module in each.cmdline())
    return server
