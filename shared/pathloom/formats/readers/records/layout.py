"""Which column or attribute gives which field, and where its unit stands."""

from collections.abc import Callable, Mapping, Sequence

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import delay_unit, is_bare, length_unit, rate_unit
from pathloom.formats.readers.records.columns import (
    LENGTHS,
    NUMBERS,
    RATES,
    REPEATABLE,
    TIMES,
    Column,
    recognise,
    unit_of,
)
from pathloom.formats.wording import quoted

Vocabulary = Mapping[str, tuple[str, int]]
NOTHING = ("", "-", "–", "—", "n/a", "na", "null")
_SCALES = (
    (RATES, rate_unit, "Mbps or Gb/s"),
    (TIMES, delay_unit, "ms or us"),
    (LENGTHS, length_unit, "km or m"),
)


class Layout:
    """Of several columns for one rate or time, a record's first that is filled in counts."""

    def __init__(self, names: Sequence[str], known: Vocabulary) -> None:
        self.names = names
        found = {at: column for at, name in enumerate(names) if (column := recognise(name, known))}
        self.columns: dict[int, Column] = {}
        self.rivals: list[tuple[int, int]] = []  # with equal claims to one field
        best: dict[str, int] = {}
        for at, column in sorted(found.items(), key=lambda item: item[1].rank):
            first = best.setdefault(column.field, at)
            if (
                first != at
                and found[first].rank == column.rank
                and column.fits
                and column.field not in REPEATABLE
            ):
                self.rivals.append((first, at))
            if first == at or column.field in RATES | TIMES | REPEATABLE:
                self.columns[at] = column
        self._units: dict[int, int] = {}  # the column that holds each column's unit
        stems = {at: stem for at, name in enumerate(names) if (stem := unit_of(name, known)) is not None}
        for at, stem in sorted(stems.items(), key=lambda item: bool(item[1])):
            self._units |= dict.fromkeys(self._measured_by(stem, known), at)
        self.unread = [at for at in range(len(names)) if at not in (*self.columns, *self._units.values())]

    def values(
        self,
        cells: Sequence[object],
        place: str,
        draft: Draft,
        plain: Callable[[str], str] = str,
        default_unit: str = "",
    ) -> dict[str, object]:
        """By field, with units attached. `plain` respells a number; `default_unit` is for bare rates."""
        values: dict[str, object] = {}
        for at, column in self.columns.items():
            field, cell = column.field, cells[at] if at < len(cells) else None
            if cell is None or cell == "":
                continue
            if field in REPEATABLE:
                values[field] = [*values.get(field, ()), str(cell)]  # type: ignore[misc]
            elif field not in NUMBERS:
                values[field] = cell
            elif str(values.get(field, "")).lower() in NOTHING:
                unit = self._unit(at, cells, place, draft) or (default_unit if field in RATES else "")
                cell = plain(cell) if isinstance(cell, str) else cell
                if not unit or not is_bare(cell):
                    values[field] = cell
                elif column.fits:
                    values[field] = f"{cell} {unit}"
                else:
                    draft.unread(self.names[at])
            elif column.stem != "linkspeed":  # the Topology Zoo gives each speed twice
                draft.unread(self.names[at])
        return values

    def _measured_by(self, stem: str, known: Vocabulary) -> list[int]:
        columns = {at: column for at, column in self.columns.items() if column.stem != "linkspeedraw"}
        namesakes = [at for at, column in columns.items() if stem and column.stem == stem]
        fields = {known[stem][0], f"reverse_{known[stem][0]}"} if stem else RATES
        kin = [at for at, column in columns.items() if column.field in fields]
        if not stem and not kin:
            kin = [at for at, column in columns.items() if column.field in LENGTHS]
        kin = [at for at in kin if not columns[at].unit] or kin
        return namesakes + [at for at in kin if not namesakes or columns[at].field.startswith("reverse_")]

    def _unit(self, at: int, cells: Sequence[object], place: str, draft: Draft) -> str:
        column, holder = self.columns[at], self._units.get(at, len(cells))
        unit = str(cells[holder] or "").strip() if holder < len(cells) else ""
        if unit.lower() in NOTHING:
            return column.unit
        if unit.isdecimal():  # a logical interface, which some routers call a unit
            draft.unread(self.names[holder])
            return column.unit
        unit = unit.lower() if unit.isupper() and unit.endswith("PS") else unit  # MBPS is not bytes
        scale, example = next(
            (scale, example) for fields, scale, example in _SCALES if column.field in fields
        )
        if scale(unit) is None:
            raise InputError(
                place, f"{quoted(self.names[holder])} must be a unit such as {example}, not {quoted(unit)}"
            )
        if column.unit and scale(column.unit) != scale(unit):
            raise InputError(
                place, f"the unit {quoted(unit)} contradicts the heading {quoted(self.names[at])}"
            )
        return unit
