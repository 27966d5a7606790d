"""Decides, for a whole table, whether 1,234 is a little over one or over a thousand."""

import re
import unicodedata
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
    proofs: set[str] = set()
    doubts: dict[str, tuple[str, str]] = {}
    typed_point = None
    for place, text in cells:
        if ("." in text or "," in text) and (match := _DIGITS.match(text)):
            marks = [mark for mark in _SPELLINGS if _fits(match[1], mark)]
            if len(marks) == 1:
                proofs.add(marks[0])
            elif marks:
                doubts.setdefault("," if "," in match[1] else ".", (place, text))
                # A cell with a unit was typed as text, so it need not follow the spreadsheet's custom.
                if "." in match[1] and match.end() < len(text):
                    typed_point = typed_point or (place, text)
    if len(proofs) == 2 and doubts:
        raise _ambiguous(*next(iter(doubts.values())))
    if proofs == {","} and typed_point:
        raise _ambiguous(*typed_point)
    return min(proofs) if proofs else _by_custom(doubts, delimiter, note)


def with_point(text: str, mark: str) -> str:
    """The cell as Python spells numbers. What is no number is left for its reader to refuse."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    if text.isdecimal() or not (match := _DIGITS.match(text)):
        return text
    for meant in (mark, _OTHER[mark]):
        if _fits(match[1], meant):
            plain = _SPACERS.sub("", match[1]).replace(_OTHER[meant], "").replace(meant, ".")
            return text[: match.start(1)] + plain + text[match.end(1) :]
    return text


def _fits(digits: str, mark: str) -> bool:
    return bool(_SPELLINGS[mark].fullmatch(_SPACERS.sub(" ", digits)))


def _ambiguous(place: str, text: str) -> InputError:
    problem = "could have a decimal mark or a thousands mark; give --decimal point or --decimal comma"
    return InputError(place, f"{quoted(text)} {problem}")


def _by_custom(doubts: dict[str, tuple[str, str]], delimiter: str, note: Callable[[str], None]) -> str:
    mark = "," if delimiter == ";" else "."
    if _OTHER[mark] in doubts and (delimiter != "," or mark in doubts):
        raise _ambiguous(*doubts[_OTHER[mark]])
    if "," in doubts:
        text = doubts[","][1]
        note(
            f"read {quoted(text)} as {with_point(text, mark)}; if not, give --decimal {_NAMES[_OTHER[mark]]}"
        )
    return mark
