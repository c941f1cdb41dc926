"""From the bytes of a user's file to its text."""

import math

from charset_normalizer import CharsetMatch, from_bytes

#: "utf_16" and "utf_32" are considered only for a file that starts with their byte order mark.
_UNICODE = ("ascii", "utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be")
#: Nearly any bytes are valid in these, so a match is only a guess. Latin-1 takes the five bytes
#: that Windows-1252 leaves undefined.
GUESSES = {"cp1252": "Windows-1252", "latin_1": "Latin-1"}


def decoded(content: bytes) -> CharsetMatch:
    """Return the text with the name of its encoding. There is always one, since Latin-1 fits."""
    return from_bytes(
        content,
        cp_isolation=[*_UNICODE, *GUESSES],
        # A table of numbers looks less like prose than the default limit allows.
        threshold=math.inf,
        # Among many short samples, one unusual name has little weight.
        steps=16,
        chunk_size=32,
        # A cell or a comment such as "coding: 850" declares nothing.
        preemptive_behaviour=False,
    )[0]
