"""Headers of two rows: groups above their columns, such as "A end" above "Router", or units below."""

from itertools import zip_longest

from pathloom.formats.readers.records.columns import NUMBERS, is_unit, recognise, unit_in
from pathloom.formats.readers.records.layout import NOTHING, Vocabulary
from pathloom.formats.syntax.sheet import Row, Sheet

_KEYS = {"source", "target", "id", "router"}


def with_whole_header(sheet: Sheet, known: Vocabulary) -> Sheet:
    """The sheet with one name for each column, from the header and from the rows beside it that belong."""
    place, names = sheet.header
    body = sheet.body
    if sheet.title and len(sheet.title[-1].cells) > 1:
        names = _joined(sheet.title[-1].cells, names, known)[: len(names)]
    while body and _continues(names, body[0].cells, known):
        names = _joined(names, body[0].cells, known, upper_counts=True)
        body = body[1:]
    return sheet._replace(header=Row(place, names), body=body)


def _field(name: str, known: Vocabulary) -> str:
    column = recognise(name, known)
    return column.field if column else ""


def _continues(upper: list[str], lower: list[str], known: Vocabulary) -> bool:
    """Whether `lower` says more of the columns, and is no record."""
    width = max(len(upper), len(lower))
    cells = zip_longest(_groups(upper, width), upper, lower, fillvalue="")
    said = [(group, top, below) for group, top, below in cells if below != top and below not in NOTHING]
    joined = {_field(f"{group} {below}", known) for group, _, below in said} - {""}
    # A record names its ends, where a header says "Router" or nothing.
    if keys := {_field(top, known) for _, top, _ in said} & _KEYS:
        return keys <= joined and not any(cell[:1].isdigit() for cell in lower)
    if any(letter.isdigit() for _, _, below in said for letter in below):
        return False
    measures = (_field(top, known) in NUMBERS or is_unit(below.strip("()[]")) for _, top, below in said)
    return not said or bool(joined) or any(measures)


def _groups(upper: list[str], width: int) -> list[str]:
    """A merged cell is saved as its text and then empty cells."""
    groups = [""]
    for at in range(width):
        groups.append(upper[at] if at < len(upper) and upper[at] else groups[-1])
    return groups[1:]


def _joined(upper: list[str], lower: list[str], known: Vocabulary, upper_counts: bool = False) -> list[str]:
    """`upper_counts` if the upper row is the header proper, and not perhaps a title."""
    groups = _groups(upper, max(len(upper), len(lower)))
    names: list[str] = []
    for group, top, below in zip_longest(groups, upper, lower, fillvalue=""):
        if below in NOTHING or below == top:
            names.append(top if upper_counts else below)
        elif upper_counts and top and is_unit(unit := below.strip("()[]")):
            names.append(f"{top.partition('(')[0].strip()} ({unit})")
        else:
            name = _name(group, below, known, upper_counts and bool(top))
            # What stands under both ends is for each direction.
            is_back = name in names and _field(group, known) == "target" and _field(f"reverse {name}", known)
            names.append(f"Reverse {name}" if is_back else name)
    return names


def _name(group: str, below: str, known: Vocabulary, is_heading: bool) -> str:
    for name in (f"{group} {below}", f"{below} {group}"):
        if group and _field(name, known) and not is_unit(group) and not _is_misfit(name, known):
            return name.strip()
    if field := _field(below, known):
        unit = group if is_unit(group) else unit_in(group)
        applies = field in NUMBERS and is_unit(unit) and not unit_in(below)
        return f"{below} ({unit})" if applies and not _is_misfit(f"{below} ({unit})", known) else below
    if _field(group, known) in NUMBERS and is_heading:
        return f"{group.partition('(')[0].strip()} ({below.strip('()[]')})"
    return f"{group}: {below}" if is_heading else below


def _is_misfit(name: str, known: Vocabulary) -> bool:
    """A rate's unit does not reach the delay beside it; money makes a cost no metric."""
    column = recognise(name, known)
    return bool(column and not column.fits)
