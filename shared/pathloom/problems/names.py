"""The names under which things are stored: domains, VPNs, live networks and requests."""

from pathloom.errors import InputError
from pathloom.network.validation import quoted

MAX_NAME = 200
MAX_FREE_TEXT = 1000
MOST_PROBLEMS = 100  # in one heartbeat


def check_name(place: str, name: str, *, required: bool = True) -> None:
    if required and not name:
        raise InputError(place, "is missing")
    if len(name) > MAX_NAME:
        raise InputError(place, f"has {len(name):,} characters; the limit is {MAX_NAME}")
    if not name.isprintable():
        raise InputError(place, f"{quoted(name)} has a character that is not printable")
