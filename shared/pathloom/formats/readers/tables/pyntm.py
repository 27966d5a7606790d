"""pyNTM model files: several tables in one file, with one row per interface."""

from collections.abc import Iterator

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import number
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.readers.records.columns import vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.tables.table import records
from pathloom.formats.syntax.sheet import Row, Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.v1 import network_pb2 as pb

_INTERFACES = vocabulary(
    source="nodeobjectname",
    target="remotenodeobjectname",
    id="name",
    metric="cost",
    capacity="",
    circuit_id="",
    rsvp_enabled="",
    percent="percentreservablebandwidth",
)
_NODES = vocabulary(id="name", x="lon", y="lat")
_DEMANDS = vocabulary(source="", target="dest", bandwidth="traffic", id="name")


def read_pyntm(source: Source, draft: Draft, options: LoadOptions) -> None:
    tables = dict(_tables(source))
    if sheet := tables.pop("NODES_TABLE", None):
        for place, values in records(sheet, _NODES, ("id",), draft, options):
            located = "x" in values and "y" in values
            position = (
                (number(values["x"], place, "lon"), number(values["y"], place, "lat")) if located else None
            )
            draft.add_node(place, str(values["id"]), position)
    add_records(draft, list(_interfaces(tables.pop("INTERFACES_TABLE"), draft, options)), directed=True)
    if sheet := tables.pop("DEMANDS_TABLE", None):
        _add_demands(sheet, draft, options)
    for name, sheet in tables.items():
        draft.note(f"{name} is not read ({len(sheet.body):,} rows)")


def _interfaces(sheet: Sheet, draft: Draft, options: LoadOptions) -> Iterator[Record]:
    names = Names()  # An interface's name is unique on its router only.
    for place, values in records(sheet, _INTERFACES, ("source", "target"), draft, options):
        circuit = values.pop("circuit_id", None)
        fields = typed(values, place, options.unit)
        share = fields.pop("percent", 100) / 100 * fields.pop("rsvp_enabled", True)
        link = pb.Link(**fields)
        link.id = link.id and names.fresh(link.id)
        if share != 1:
            link.reservable = share
        draft.add_ends(place, link)
        yield Record(place, link, circuit)


def _add_demands(sheet: Sheet, draft: Draft, options: LoadOptions) -> None:
    names = Names()
    for place, values in records(sheet, _DEMANDS, ("source", "target", "bandwidth"), draft, options):
        fields = typed(values, place, options.unit)
        name = fields.pop("id", "").strip("'")
        draft.tally("numbered {} whose name repeats", "demand", name in names.taken)
        draft.add_demand(place, name and names.fresh(name), **fields)


def _tables(source: Source) -> Iterator[tuple[str, Sheet]]:
    whole = find_sheet(source, lambda cells: "node_object_name" in map(str.lower, cells))
    if whole is None or not whole.title or whole.title[-1].cells[0].upper() != "INTERFACES_TABLE":
        raise InputError(source.name, "INTERFACES_TABLE must be followed by a header with node_object_name")
    rows: list[Row] = []
    tables: dict[str, list[Row]] = {}
    for row in (*whole.title, whole.header, *whole.body):
        if len(row.cells) == 1 and (name := row.cells[0].upper()).endswith("_TABLE"):
            if name in tables:
                raise InputError(row.place, f"{name} is there twice")
            rows = tables[name] = []
        else:
            rows.append(row)
    if not tables.get("INTERFACES_TABLE"):
        raise InputError(whole.title[-1].place, "INTERFACES_TABLE must stand alone on its line")
    for name, rows in tables.items():
        if rows:
            yield name, Sheet(whole.delimiter, [], rows[0], rows[1:])
