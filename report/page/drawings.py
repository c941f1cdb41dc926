"""The data behind a page's plots, packed small. report.js unpacks it."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

# The quickest level, since every run waits for its report.
_COMPRESSION = 1


class Drawings:
    """The plots of a page. A series that several plots share, such as the dates, is kept once."""

    def __init__(self) -> None:
        self._drawings: list[Mapping[str, Any]] = []
        self._series: dict[tuple[Any, ...], int] = {}

    def add(self, drawing: Mapping[str, Any]) -> int:
        """Keep a plot, and return its number."""
        self._drawings.append({**drawing, "data": list(map(self._shared, drawing["data"]))})
        return len(self._drawings) - 1

    def _shared(self, trace: Mapping[str, Any]) -> dict[str, Any]:
        series, axes = self._series, [axis for axis in "xy" if axis in trace]
        return {**trace, **{k: series.setdefault(tuple(trace[k]), len(series)) for k in axes}}

    def packed(self) -> str:
        return pack({"drawings": self._drawings, "series": list(self._series)})


def pack(data: Mapping[str, Any]) -> str:
    """Return data as compressed JSON in base 64, so that a browser can take no name for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), _COMPRESSION)).decode()
