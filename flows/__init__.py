"""Prefect flows: thin wrappers that schedule a study's run and show its steps.

Prefect reads its settings when it is imported, so the defaults are set here, before any module of
this package imports it. Variables that the user has set take precedence, and the user's API URL is
never touched.
"""

import os
from urllib.request import getproxies

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # These two apply only when no API URL is configured.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}
for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)


def _keep_loopback_from_proxies() -> None:
    """Add the loopback addresses to NO_PROXY, if a proxy is configured.

    A proxy cannot reach a server on this machine, but Prefect's clients would still go through it.
    """
    proxies = getproxies()
    exempt = proxies.pop("no", "")
    if proxies and exempt != "*":
        hosts = dict.fromkeys(filter(None, [*exempt.split(","), "127.0.0.1", "localhost", "::1"]))
        os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(hosts)
        # Once any proxy variable is in the environment, Python ignores the operating system's proxy
        # settings. So copy those settings into the environment too.
        for scheme, address in proxies.items():
            os.environ.setdefault(f"{scheme}_proxy", address)


_keep_loopback_from_proxies()
