"""A table of links that may be built: the columns of a table of links, and a price."""

from pathloom.errors import InputError
from pathloom.formats.detect import read_file
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import amount
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import LINK_COLUMNS
from pathloom.formats.readers.records.link_fields import link_from
from pathloom.formats.readers.tables.table import names_both_ends, records
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.v1 import network_pb2
from pathloom.v1 import traffic_pb2 as pb

_STATES = ("state", "other_state", "planned", "label")  # every candidate is planned
_COLUMNS = {name: meaning for name, meaning in LINK_COLUMNS.items() if meaning[0] not in _STATES}
_COLUMNS |= {"price": ("value", 0), "cost": ("value", 1)}


def read_candidates(
    path: str, network: network_pb2.Network, options: LoadOptions
) -> tuple[list[pb.CandidateLink], list[str]]:
    """The candidates, and notes."""
    source, _, _ = read_file(path, options.encoding)
    sheet = find_sheet(source, names_both_ends)
    if sheet is None:
        raise InputError(
            source.name, "has no header: it needs source, target, capacity, metric and price columns"
        )
    draft = Draft(network_pb2.Network(nodes=network.nodes, links=network.links))
    has_metrics = any(link.HasField("metric") or link.HasField("igp_metric") for link in network.links)
    candidates = []
    for place, values in records(sheet, _COLUMNS, ("source", "target"), draft, options):
        cost = amount(values.pop("value", ""), place, "the price")
        link = link_from(values, place, options.unit, draft)
        if has_metrics and not (link.HasField("metric") or link.HasField("igp_metric")):
            raise InputError(place, "has no metric, which decides what traffic the link would draw")
        if not link.HasField("capacity"):
            raise InputError(place, "has no capacity")
        draft.add_link(place, link)
        candidates.append(pb.CandidateLink(link=link, cost=cost))
    return [x for x in candidates if x.link.source != x.link.target], [
        *source.notes,
        *draft.take_notes(source.name),
    ]
