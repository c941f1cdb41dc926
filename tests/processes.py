"""Real processes for the tests. Each is ended by its own id when its block ends."""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil

from tests.data import ROOT, environment

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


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
    (server,) = (each for each in process.children() if "flexm.flows.own_server" in each.cmdline())
    return server
