"""A relay on loopback in front of a real scheduler, which fails at a chosen call of a client."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from distributed import Client
from distributed.comm.addressing import get_address_host_port

CALLS = ("run_on_scheduler", "run", "nthreads", "scheduler_info", "get", "submit", "close")


class Relay:
    def __init__(self, scheduler):
        self._target = get_address_host_port(scheduler)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._open, self._mended = [], threading.Event()
        self.mend()
        threading.Thread(target=self._serve, daemon=True).start()

    def cut(self):
        """End every connection. New ones are accepted, but get no answer until `mend`."""
        self._mended.clear()
        connections, self._open = self._open, []
        _end(*connections)

    def mend(self):
        self._mended.set()

    def close(self):
        _end(self._server, *self._open)
        self.mend()

    def _serve(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                self._mended.wait(30)  # so that a test fails, and does not hang
                self._open += [near, far := socket.create_connection(self._target)]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=_carry, args=ends, daemon=True).start()


def _carry(source, target):
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            target.sendall(data)
    _end(source, target)


def _end(*connections):
    for connection in connections:
        with suppress(OSError), connection:
            connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def outage_at(relay, point, pause=0.0):
    """Yield the list of this thread's calls to a scheduler. The relay is cut `pause` seconds
    before call number `point`, and mended when that client is closed."""
    calls, thread = [], threading.current_thread()

    def counted(name, method):
        def call(client, *arguments, **options):
            if threading.current_thread() is thread and client.status == "running":
                calls.append(name)
                if len(calls) - 1 == point:
                    relay.cut()
                    time.sleep(pause)
            if name == "close":
                relay.mend()
            return method(client, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in CALLS:
            patch.setattr(Client, name, counted(name, getattr(Client, name)))
        yield calls
