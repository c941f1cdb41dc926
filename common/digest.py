"""A short hash of arrays and settings, by which stored work is recognised."""

import hashlib
import json
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """Return a hash of arrays and of plain settings."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype != object:
            total.update(str(part.shape).encode() + part.tobytes())
        else:
            total.update(json.dumps(part, default=repr, sort_keys=True).encode())
    return total.hexdigest()[:24]
