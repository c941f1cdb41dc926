"""The offset from UTC that the end of a written time stamp gives, such as +02:00, Z or EST."""

import datetime
import re
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

#: The hours east of UTC, for the abbreviations that markets use in only one sense.
_ABBREVIATIONS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11,
    "nzst": 12, "nzdt": 13, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7,
    "pst": -8,
}  # fmt: skip
_HOURS_AND_MINUTES = re.compile(r"([-+])(\d\d?):?(\d\d)?")


def utc_offset(name: str, figures: str, moment: datetime.datetime) -> datetime.timedelta | None:
    """Return the offset of a local `moment`, from its zone's name in lower case, or its `figures`.

    Either may be empty. The result is None if neither gives an offset.
    """
    if found := _HOURS_AND_MINUTES.fullmatch(figures):
        sign, hours, minutes = found.groups("0")
        return int(f"{sign}1") * datetime.timedelta(hours=int(hours), minutes=int(minutes))
    if name in _ABBREVIATIONS:
        return datetime.timedelta(hours=_ABBREVIATIONS[name])
    if "/" in name and name in _zone_names():
        return ZoneInfo(_zone_names()[name]).utcoffset(moment)
    return None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
