"""Phrases that the readers' messages share."""

import difflib
from collections.abc import Iterable, Sequence

from pathloom.network.validation import quoted as quoted


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """`; did you mean ...?`, or nothing if no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].casefold(), by_folded, 1, cutoff)
    return f"; did you mean {quoted(by_folded[close[0]])}?" if close else ""
