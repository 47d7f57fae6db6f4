"""Times as people write them: in seconds, with a unit, or as on a clock."""

import re
from decimal import Decimal

from asr.runtime.errors import InputError

UNITS = {
    name: Decimal(seconds)
    for names, seconds in {
        "s sec secs second seconds": "1",
        "ms msec msecs millis millisecond milliseconds": "0.001",
        "min mins minute minutes": "60",
    }.items()
    for name in names.split()
}
_NUMBER = re.compile(
    r"(?:\+|-(?=0\.0$))?((?:\d{1,15}(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]*)", re.ASCII
)
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:[.,]\d+)?)", re.ASCII)


def parse_time(written: str, where: str, unit: str = "s") -> float:
    """Seconds, from `62.5`, `62500 ms`, `1:02.5` or `00:01:02,500`. A bare number is in the `unit`."""
    text = written.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        return float(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + Decimal(clock[3].replace(",", ".")))
    if (number := _NUMBER.fullmatch(text)) and (scale := UNITS.get(number[2] or unit)):
        if scale < 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number[1]):
            raise InputError(f"{where}: {written!r} milliseconds can be read in two ways. Write whole ones.")
        return float(Decimal(number[1].replace(",", ".")) * scale)
    raise InputError(
        f"{where}: {written!r} is not a time. Write one from 0 up, such as 12.5, 12500 ms or 00:00:12.5."
    )
