"""Times as an operator types them."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from pathloom.errors import InputError

TIME_HELP = "Such as '2026-03-01 14:05', in UTC unless it has an offset; or an age, such as 90m, 2h or 3d."
_AGE = re.compile(r"(\d{1,6}(?:\.\d+)?) ?([smhd])")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}


def read_time(text: str | None, place: str, *, is_start: bool = False) -> datetime | None:
    """Unless `is_start`, a whole second stands for its end, so that a time as printed finds its revision."""
    if text is None:
        return None
    try:
        if age := _AGE.fullmatch(text.strip()):
            return datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: float(age[1])})
        time = datetime.fromisoformat(text.strip().removesuffix(" UTC"))
    except (ValueError, OverflowError):
        raise InputError(place, f"{text!r} is no time. {TIME_HELP}") from None
    if not is_start and not time.microsecond:
        time = time.replace(microsecond=999_999)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def read_moment(text: str, place: str) -> dict[str, Any]:
    """A revision's number or a time, as fields of a GetRevisionRequest."""
    if re.fullmatch(r"[0-9]{1,18}", text):
        return {"number": int(text)}
    return {"time": read_time(text, place)}
