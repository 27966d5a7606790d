"""Lines for a terminal. Names from the input are never read as markup or escapes."""

import re
import sys

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: found.group().encode("unicode_escape").decode(), text)


def warn(line: str) -> None:
    print(f"pathloom: {printable(line)}", file=sys.stderr)
