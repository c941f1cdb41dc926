"""The data behind a page's plots, packed small. report.js unpacks it."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

# The quickest level, since every run waits for its report.
_COMPRESSION = 1


class Drawings:
    """Collects plots. A series that several of them have, such as the dates, is kept once."""

    def __init__(self) -> None:
        self._drawings: list[Mapping[str, Any]] = []
        self._series: dict[tuple[Any, ...], int] = {}

    def add(self, drawing: Mapping[str, Any]) -> int:
        """Keep a plot, or other data for the page's scripts, and return its number."""
        if "data" in drawing:
            drawing = {**drawing, "data": [self._shared(trace) for trace in drawing["data"]]}
        self._drawings.append(drawing)
        return len(self._drawings) - 1

    def _shared(self, trace: Mapping[str, Any]) -> dict[str, Any]:
        series, axes = self._series, [axis for axis in "xy" if axis in trace]
        return {**trace, **{k: series.setdefault(tuple(trace[k]), len(series)) for k in axes}}

    def packed(self) -> str:
        """Return everything as compressed JSON in base 64, in which no name can be markup."""
        whole = {"drawings": self._drawings, "series": list(self._series)}
        text = json.dumps(whole, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(zlib.compress(text.encode(), _COMPRESSION)).decode()
