"""REPETITA `.graph` and `.demands` files (Gay, Schaus and Vissicchio 2017): kbit/s and microseconds."""

from collections.abc import Iterator

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import amount, number
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.size_limits import refuse_more, refuse_more_links
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
Row = tuple[str, list[str]]


def read_repetita(source: Source, draft: Draft, options: LoadOptions) -> None:
    sections = dict(_sections(source))
    if "NODES" not in sections or "EDGES" not in sections:
        raise InputError(source.name, "needs a NODES and an EDGES section; give the .graph file first")
    refuse_more_links(source.name, len(sections["EDGES"]), ((row[1], row[2]) for _, row in sections["EDGES"]))
    _add_nodes(sections["NODES"], draft)
    nodes = _by_index(draft)
    names = Names()
    records = []
    for place, (label, tail, head, weight, capacity, delay) in sections["EDGES"]:
        link = pb.Link(
            id=names.fresh(label),
            source=_node(nodes, tail, place),
            target=_node(nodes, head, place),
            metric=amount(weight, place, "weight"),
            capacity=amount(capacity, place, "bw", 1e-3),
            delay=amount(delay, place, "delay", 1e-3),
        )
        records.append(Record(place, link))
    add_records(draft, records, options.directed is not False)
    _add_demands(sections.get("DEMANDS", []), draft)


def read_repetita_demands(source: Source, draft: Draft) -> None:
    sections = dict(_sections(source))
    if "DEMANDS" not in sections:
        raise InputError(source.name, "has no DEMANDS section")
    _add_demands(sections["DEMANDS"], draft)


def _add_demands(rows: list[Row], draft: Draft) -> None:
    nodes = _by_index(draft)
    names = Names()
    for place, (label, tail, head, volume) in rows:
        ends = _node(nodes, tail, place), _node(nodes, head, place)
        draft.add_demand(place, names.fresh(label), *ends, bandwidth=amount(volume, place, "bw", 1e-3))


def _by_index(draft: Draft) -> dict[str, str]:
    return {str(index): name for index, name in enumerate(draft.nodes)}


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
            if name == "DEMANDS" and cells[1].isdecimal():
                refuse_more(source.at(line), int(cells[1][:18]), "demands")
            columns, rows = _COLUMNS[name], []
            found[name] = source.at(line), cells[1], rows
        elif not cells or (cells[0] == "#") or (not rows and [cell.lower() for cell in cells] == columns):
            continue
        elif len(cells) == len(columns):
            rows.append((source.at(line), cells))
        else:
            raise InputError(source.at(line), f"expected `{' '.join(columns)}`, not {quoted(text)}")
    for name, (place, count, rows) in found.items():
        if count != str(len(rows)):
            raise InputError(place, f"{name} announces {quoted(count)} rows, but {len(rows)} follow")
        yield name, rows
