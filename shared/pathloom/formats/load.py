"""From a file in any supported format to a request. docs/formats.md lists the formats."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.json_text import parse_json
from pathloom.formats.options import LoadOptions
from pathloom.formats.proto_json import message_from_json
from pathloom.formats.repetita import read_repetita
from pathloom.formats.source import read_source
from pathloom.formats.topohub_library import PREFIX, topohub_source
from pathloom.v1 import network_pb2 as pb

__all__ = ["LoadOptions", "Loaded", "load_message", "load_request"]

M = TypeVar("M", bound=Message)


@dataclass(frozen=True)
class Loaded(Generic[M]):
    request: M
    notes: list[str]  # what was skipped, paired or assumed, for standard error


def load_message(message_type: type[M], path: str) -> M:
    """Any message saved as JSON, such as a response or a plan."""
    source = read_source(str(path))
    return message_from_json(message_type, parse_json(source), source.name)


def load_request(
    request_type: type[M], source: str, demands: str | None = None, options: LoadOptions = LoadOptions()
) -> Loaded[M]:
    request: Any = request_type()
    draft = Draft(request.network)
    if source.startswith(PREFIX):
        data = parse_json(topohub_source(source))
        request.network.name = data["graph"]["name"]
        names = Names()
        ids = {str(n["id"]): names.fresh(n.get("name") or str(n["id"])) for n in data["nodes"]}
        for node in data["nodes"]:
            draft.add_node(source, ids[str(node["id"])], node["pos"])
        for edge in data["edges"]:
            ends = ids[str(edge["source"])], ids[str(edge["target"])]
            draft.add_link(source, pb.Link(source=ends[0], target=ends[1], delay=edge["dist"] / 200))
        for tail, row in data["graph"]["demands"].items():
            for head, volume in row.items():
                draft.add_demand(source, "", ids[tail], ids[head], bandwidth=volume)
    elif (text := read_source(source, options.encoding)).text.lstrip().startswith("NODES"):
        read_repetita(text, draft)
    else:
        request = message_from_json(request_type, parse_json(text), text.name)
        draft = Draft(request.network)
    notes = draft.take_notes(source)
    if demands:
        if not hasattr(request, "demands"):
            raise InputError(demands, "this request takes no demands")
        read_repetita(read_source(demands, options.encoding), draft)
        notes += draft.take_notes(demands)
    if hasattr(request, "demands"):
        request.demands.extend(draft.demands)
    for link in request.network.links:
        if options.capacity is not None and not link.HasField("capacity"):
            link.capacity = options.capacity
    return Loaded(request, notes)
