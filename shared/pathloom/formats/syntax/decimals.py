"""Decides, for a whole table, whether 1,234 is a little over one or over a thousand."""

import re
from collections.abc import Callable, Iterable

from pathloom.errors import InputError
from pathloom.formats.wording import quoted

_DIGITS = re.compile(r"[-+]?([\d.,]+(?:[ '’\u202f\u2009]\d{3}[\d.,]*)*)")
_SPACERS = re.compile(r"[ '’\u202f\u2009]")
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def decimal_mark(
    cells: Iterable[tuple[str, str]], delimiter: str, note: Callable[[str], None], given: str | None
) -> str:
    """The mark that the (place, text) cells prove; failing that, the one that goes with the delimiter."""
    if given:
        return given
    proofs: dict[str, tuple[str, str]] = {}
    doubts: dict[str, tuple[str, str]] = {}
    for place, text in cells:
        if ("." in text or "," in text) and (digits := _digits(text)):
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]
            if len(marks) == 1:
                proofs.setdefault(marks[0], (place, text))
            elif marks:
                doubts.setdefault("," if "," in digits else ".", (place, text))
    if len(proofs) == 2:
        (mark, (first, example)), (_, (place, text)) = proofs.items()
        problem = (
            f"has a decimal {_NAMES[_OTHER[mark]]}, but {quoted(example)} at {first} has a {_NAMES[mark]}"
        )
        raise InputError(place, f"{quoted(text)} {problem}")
    return next(iter(proofs)) if proofs else _by_custom(doubts, delimiter, note)


def with_point(text: str, mark: str) -> str:
    """The cell as Python spells numbers. What is no number is left for its reader to refuse."""
    match = None if text.isdecimal() else _DIGITS.match(text)
    if match is None or not _SPELLINGS[mark].fullmatch(digits := _SPACERS.sub(" ", match[1])):
        return text
    plain = digits.replace(" ", "").replace(_OTHER[mark], "").replace(mark, ".")
    return text[: match.start(1)] + plain + text[match.end(1) :]


def _digits(text: str) -> str:
    match = _DIGITS.match(text)
    return _SPACERS.sub(" ", match[1]) if match else ""


def _by_custom(doubts: dict[str, tuple[str, str]], delimiter: str, note: Callable[[str], None]) -> str:
    mark = "," if delimiter == ";" else "."
    if _OTHER[mark] in doubts and (delimiter != "," or mark in doubts):
        place, text = doubts[_OTHER[mark]]
        problem = "could have a decimal mark or a thousands mark; give --decimal point or --decimal comma"
        raise InputError(place, f"{quoted(text)} {problem}")
    if "," in doubts:
        text = doubts[","][1]
        note(
            f"read {quoted(text)} as {with_point(text, mark)}; if not, give --decimal {_NAMES[_OTHER[mark]]}"
        )
    return mark
