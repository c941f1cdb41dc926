"""Prefect's server: the one that the user has configured, or one of our own on loopback."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.request import getproxies

import httpx
from prefect import get_client
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    PREFECT_UI_URL,
    get_current_settings,
    temporary_settings,
)

from ..common.errors import FlexmError
from .own_server import address_at, answers, own_server

_PROBE_SECONDS = 10.0
_REFUSED = (401, 403)


class Server(NamedTuple):
    """The URLs of a Prefect server's API and UI, and its process if flexm started it."""

    api: str
    ui: str
    process: Any = None


def public(url: str) -> str:
    """Return a URL without its user name and password."""
    return re.sub(r"//[^/]*@", "//", url)


def _probe() -> Exception | None:
    """Send the current server one request that needs credentials, and return any error."""
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True, httpx_settings={"timeout": _PROBE_SECONDS}) as client,
        ):
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, ImportError, ValueError, OSError) as error:
        return error  # the last three are from a proxy or a certificate that cannot be used
    return None


def server_fault() -> str:
    """Describe how the current server fails to answer, or return an empty string if it answers."""
    if (error := _probe()) is None:
        return ""
    url = public(get_current_settings().api.url or "")
    return f"the server at {url} does not answer ({_kind(error)})"


def _kind(error: Exception) -> str:
    if isinstance(error, httpx.HTTPStatusError):
        return f"HTTP status {error.response.status_code}"
    return type(error).__name__ if isinstance(error, httpx.HTTPError) else public(str(error))


def require_server() -> None:
    """Raise an error unless the current server answers, and accepts the credentials."""
    if (error := _probe()) is None:
        return
    url = get_current_settings().api.url or ""
    if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in _REFUSED:
        raise FlexmError(
            f"The Prefect server at {public(url)} refuses the credentials ({_kind(error)}). Set "
            "PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud, or use --direct."
        )
    proxy = " A proxy is set: check it, and NO_PROXY." if getproxies().keys() - {"no"} else ""
    raise FlexmError(
        f"The Prefect server at {public(url)} does not answer ({_kind(error)}). Start it, unset "
        f"PREFECT_API_URL, or use --direct.{proxy}"
    )


@contextmanager
def prefect_server(port: int) -> Iterator[Server]:
    """Yield the configured server, or else the one at this local port, started if need be.

    A local server shares its database with the temporary servers of `flexm run`.
    """
    settings, ui = get_current_settings(), address_at(port)
    if url := settings.api.url:
        require_server()
        yield Server(url, public(settings.ui_url or url.removesuffix("/api")))
    elif _taken(port):
        if not answers(port):
            raise FlexmError(f"Another program uses port {port}. Choose another with --port.")
        yield Server(f"{ui}/api", _current_pages(ui))
    else:
        with own_server(port) as own:
            own.wait_until_ready()
            yield Server(f"{ui}/api", _current_pages(ui), own.process)


@contextmanager
def using_server(server: Server) -> Iterator[None]:
    """Point this process, and the runs that it starts, at a server."""
    settings = {PREFECT_API_URL: server.api, PREFECT_UI_URL: server.ui}
    before = {setting.name: os.environ.get(setting.name) for setting in settings}
    os.environ.update({setting.name: value for setting, value in settings.items()})
    try:
        with temporary_settings(settings):
            yield
    finally:
        for name, value in before.items():
            del os.environ[name]
            os.environ.update({name: value} if value else {})


def _current_pages(ui: str) -> str:
    """Return the address of a local server's newer UI, if it has two.

    Prefect's own links lead to the older UI, which Prefect is about to remove.
    """
    with suppress(httpx.HTTPError, ValueError):
        about = httpx.get(f"{ui}/ui-settings", timeout=5, trust_env=False).json()
        return f"{ui}{about.get('v2_base_url') or ''}".rstrip("/")
    return ui


def _taken(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return True
    return False
