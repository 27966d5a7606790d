"""A table with one row per router: its router id, what segment routing needs of it, and its place."""

import re
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import number
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import vocabulary
from pathloom.formats.readers.records.fields import address, typed
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.readers.records.link_fields import NODE_STATE_LIKE
from pathloom.formats.readers.tables.table import fields_of, names_both_ends, records
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted, suggestion
from pathloom.v1 import network_pb2 as pb

_COLUMNS = vocabulary(
    router="routername node nodename hostname device devicename | name | site | id",
    router_id="rid terouterid | loopback loopback0 lo0 loopbackip loopbackaddress systemip",
    sid="nodesid prefixsid",
    sid_index="nodesidindex prefixsidindex index indexsid indexnodesid indexprefixsid",
    sid_label="nodesidlabel prefixsidlabel labelsid labelnodesid labelprefixsid",
    srgb="srgbrange globalblock",
    srgb_first="srgbstart srgbbase srgbfrom srgbmin srgblowerbound",
    srgb_last="srgbend srgbto srgbmax srgbupperbound",
    srgb_size="",
    max_sid_depth="msd depth siddepth maximumsiddepth labeldepth maxlabeldepth maxlabels stackdepth",
    x="longitude lon long lng",
    y="latitude lat",
    state="status",
)
_RANGE = re.compile(r"(\d{1,7}) ?(?:-|–|—|\.\.|to| ) ?(\d{1,7})")
_GROUPED_DIGITS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[,.'’ ]\d{3})+(?!\d)")
# Routers' default blocks start here or above, and hold fewer labels than this.
_LIKELY_LABEL = 16_000


def find_routers(source: Source) -> Sheet | None:
    """The table, if its header names routers and says something of them."""

    def is_header(cells: list[str]) -> bool:
        fields = fields_of(cells, _COLUMNS)
        return "router" in fields and len(fields) > 1 and not names_both_ends(cells)

    return find_sheet(source, is_header)


def read_router_table(source: Source, draft: Draft, options: LoadOptions) -> None:
    """Fill in the routers that the network has. An empty cell leaves what is known."""
    sheet = find_routers(source)
    if sheet is None:
        wanted = "a router column, and router id, SID, SRGB, depth, longitude or latitude"
        raise InputError(source.name, f"has no header: a table of routers needs {wanted}")
    seen: dict[str, str] = {}
    for place, values in records(sheet, _COLUMNS, ("router",), draft, options):
        name = str(values.pop("router"))
        if seen.setdefault(name, place) != place:
            raise InputError(place, f"router {quoted(name)} repeats {seen[name]}")
        if name in draft.nodes:
            filled = {field: cell for field, cell in values.items() if str(cell).lower() not in NOTHING}
            _fill(draft.nodes[name], filled, place, draft)
    missing = [name for name in draft.nodes if name not in seen]
    for name, place in seen.items():
        if name not in draft.nodes:
            # An inventory has routers that the study leaves out, but a mere respelling is a slip.
            if hint := suggestion(name, missing, cutoff=1):
                raise InputError(place, f"unknown router {quoted(name)}{hint}")
            draft.mention("passed over {} that no link names", "router", name)
    for name in missing:
        draft.mention("the table of routers has no row for {}", "router", name)


def _fill(node: pb.Node, values: dict[str, object], place: str, draft: Draft) -> None:
    if "router_id" in values:
        node.router_id = address(values.pop("router_id"), place, "the router id").partition("/")[0]
    if ("x" in values) != ("y" in values):
        raise InputError(place, "gives only one of longitude and latitude")
    if "x" in values:
        node.coordinates.x = number(values.pop("x"), place, "the longitude")
        node.coordinates.y = number(values.pop("y"), place, "the latitude")
    ranges = values.pop("srgb", None)
    fields = typed(values, place, None)
    if blocks := _blocks(fields, place) if ranges is None else _ranges(str(ranges), place):
        del node.srgb[:]
        node.srgb.extend(blocks)
    if (index := _sid_index(node, fields, place)) is not None:
        node.sid_index = index
        if not node.srgb:
            draft.mention("no label can be made for {} with a SID and no SRGB", "router", node.id)
    if "max_sid_depth" in fields:
        node.max_sid_depth = fields["max_sid_depth"]
    if "state" in fields:
        node.state = NODE_STATE_LIKE[fields["state"]]
        if node.state == pb.NODE_STATE_DOWN:
            draft.mention("took {} as out of service or not yet built", "node", node.id)


def _ranges(text: str, place: str) -> list[pb.LabelBlock]:
    plain = _GROUPED_DIGITS.sub(lambda digits: re.sub(r"\D", "", digits[0]), text)
    matches = [_RANGE.fullmatch(part.strip(" []()")) for part in re.split("[,;|\n]", plain)]
    if not all(matches):
        raise InputError(place, f"the SRGB must be a range such as 16000-23999, not {quoted(text)}")
    return [_block(int(match[1]), int(match[2]), place) for match in matches if match]


def _blocks(fields: dict[str, Any], place: str) -> list[pb.LabelBlock]:
    """From a column for the first label, and one for the last or for how many there are."""
    first, last, size = (fields.get(f"srgb_{part}") for part in ("first", "last", "size"))
    if first is None and last is None and size is None:
        return []
    if first is None or (last is None and size is None):
        raise InputError(place, "the SRGB needs its start, and its end or its size")
    if size is not None and last not in (None, first + size - 1):
        raise InputError(place, f"the SRGB from {first} to {last} does not hold {size} labels")
    return [_block(first, first + size - 1 if last is None else last, place)]


def _block(first: int, last: int, place: str) -> pb.LabelBlock:
    if not 16 <= first <= last < 2**20:
        raise InputError(place, f"the SRGB must rise within the labels 16 to 1048575, not {first} to {last}")
    return pb.LabelBlock(first=first, size=last - first + 1)


def _sid_index(node: pb.Node, fields: dict[str, Any], place: str) -> int | None:
    """A plain SID is an index or an absolute label, as the router's own SRGB shows (RFC 8660, 2.4)."""
    if "sid_index" in fields:
        return int(fields["sid_index"])
    sid: int | None = fields.get("sid_label", fields.get("sid"))
    if sid is None:
        return None
    size = 0
    as_label = None
    for block in node.srgb:
        if block.first <= sid < block.first + block.size:
            as_label = size + sid - block.first
        size += block.size
    may_be_index = "sid_label" not in fields and sid < (size or _LIKELY_LABEL)
    if may_be_index and as_label is not None:
        raise InputError(
            place, f"the SID {sid} could be an index or a label; head it 'SID index' or 'SID label'"
        )
    if not may_be_index and as_label is None:
        problem = "is outside the router's SRGB" if size else "is a label, so the router needs its SRGB"
        raise InputError(place, f"the SID {sid} {problem}")
    return sid if may_be_index else as_label
