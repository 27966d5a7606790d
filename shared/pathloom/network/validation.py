"""Collects the faults of a request, so that its sender learns of many at once."""

from collections.abc import Iterable, Mapping

from pathloom.errors import InputError, Violation
from pathloom.network.limits import MAX_NUMBER

MAX_LISTED = 20


def quoted(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Faults:
    def __init__(self) -> None:
        self._listed: list[Violation] = []
        self._omitted = 0

    def add(self, place: str, problem: str) -> None:
        if len(self._listed) < MAX_LISTED:
            self._listed.append(Violation(place, problem))
        else:
            self._omitted += 1

    def amount(self, place: str, value: float) -> float:
        """Require a finite number that is not negative."""
        if not 0 <= value <= MAX_NUMBER:
            self.add(place, f"must be a number from 0 to {MAX_NUMBER:g}, not {value:g}")
        return value

    def index_ids(self, place: str, ids: Iterable[str], field: str = "id") -> dict[str, int]:
        """Map each id of the list at `place` to its position, requiring it to be present and unique."""
        names = list(ids)
        index = dict(zip(names, range(len(names)), strict=True))
        if len(index) == len(names) and "" not in index:
            return index
        index = {}
        for position, name in enumerate(names):
            if not name:
                self.add(f"{place}[{position}].{field}", "is missing")
            elif index.setdefault(name, position) != position:
                self.add(f"{place}[{position}].{field}", f"{quoted(name)} repeats {place}[{index[name]}]")
        return index

    def look_up(self, place: str, name: str, index: Mapping[str, int], kind: str) -> int:
        """The position of `name`, or -1 with a fault."""
        if name not in index:
            self.add(place, f"unknown {kind} {quoted(name)}" if name else "is missing")
        return index.get(name, -1)

    def known_enum(self, place: str, value: int, values: Iterable[int]) -> None:
        """Require a value that this version knows: proto3 lets a newer client send any."""
        if value not in values:
            self.add(place, f"unknown value {value}")

    def at_most(self, place: str, count: int, limit: int) -> None:
        """Refuse an oversized list at once, before any work is spent on it."""
        if count > limit:
            raise InputError(place, f"has {count:,} entries; the limit is {limit:,}")

    def raise_any(self) -> None:
        if self._listed:
            raise InputError(*self._listed[0], self._listed[1:], self._omitted)
