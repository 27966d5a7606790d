"""REPETITA `.graph` and `.demands` files (Gay, Schaus and Vissicchio 2017): kbit/s and microseconds."""

from collections.abc import Iterator

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import amount, number
from pathloom.formats.pairing import Direction, add_paired
from pathloom.formats.source import Source
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
Row = tuple[str, list[str]]


def read_repetita(source: Source, draft: Draft) -> None:
    sections = dict(_sections(source))
    if "NODES" in sections:
        if "EDGES" not in sections:
            raise InputError(source.name, "has no EDGES section")
        _add_nodes(sections["NODES"], draft)
    nodes = {str(index): name for index, name in enumerate(draft.nodes)}
    directions = []
    names = Names()
    for place, (label, tail, head, weight, capacity, delay) in sections.get("EDGES", []):
        link = pb.Link(
            id=names.fresh(label),
            source=_node(nodes, tail, place),
            target=_node(nodes, head, place),
            metric=amount(weight, place, "weight"),
            capacity=amount(capacity, place, "bw", 1e-3),
            delay=amount(delay, place, "delay", 1e-3),
        )
        directions.append(Direction(place, link))
    add_paired(draft, directions)
    names = Names()
    for place, (label, tail, head, volume) in sections.get("DEMANDS", []):
        ends = _node(nodes, tail, place), _node(nodes, head, place)
        draft.add_demand(place, names.fresh(label), *ends, bandwidth=amount(volume, place, "bw", 1e-3))


def _add_nodes(rows: list[Row], draft: Draft) -> None:
    positions = [(number(x, place, "x"), number(y, place, "y")) for place, (_, x, y) in rows]
    located = len(set(positions)) > 1  # Files without a map put every node at 0, 0.
    names = Names()
    for (place, (label, _, _)), position in zip(rows, positions, strict=True):
        draft.add_node(place, names.fresh(label), position if located and any(position) else None)


def _node(nodes: dict[str, str], index: str, place: str) -> str:
    if index not in nodes:
        raise InputError(
            place, f"no node has the index {quoted(index)}; the network has {len(nodes)}, from 0"
        )
    return nodes[index]


def _sections(source: Source) -> Iterator[tuple[str, list[Row]]]:
    found: dict[str, tuple[str, str, list[Row]]] = {}
    columns: list[str] = []
    rows: list[Row] = []
    for line, text in enumerate(source.text.split("\n"), 1):
        cells = text.split()
        if len(cells) == 2 and (name := cells[0].upper()) in _COLUMNS and name not in found:
            columns, rows = _COLUMNS[name], []
            found[name] = source.at(line), cells[1], rows
        elif not cells or (not rows and [cell.lower() for cell in cells] == columns):
            continue
        elif len(cells) == len(columns):
            rows.append((source.at(line), cells))
        else:
            raise InputError(source.at(line), f"expected `{' '.join(columns)}`, not {quoted(text)}")
    for name, (place, count, rows) in found.items():
        if count != str(len(rows)):
            raise InputError(place, f"{name} announces {quoted(count)} rows, but {len(rows)} follow")
        yield name, rows
