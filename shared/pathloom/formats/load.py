"""From a file in any supported format to a request. docs/formats.md lists the formats.

A source is a path, `-` for standard input, or a name such as `topohub:sndlib/germany50`.
Every fault is an InputError that names the file, and the line or the field path.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from google.protobuf.message import Message

from pathloom.errors import InputError
from pathloom.formats.detect import Format, read_as, read_file
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.graphs.topohub_library import PREFIX, read_topohub
from pathloom.formats.readers.optical.fibres import read_fibre_table
from pathloom.formats.readers.optical.workbook import read_design_sheets
from pathloom.formats.readers.request_json import refuse_foreign_json
from pathloom.formats.readers.research.repetita import read_repetita_demands
from pathloom.formats.readers.tables.demand_table import read_demand_table
from pathloom.formats.readers.tables.router_table import read_router_table
from pathloom.formats.readers.tables.workbook_sheets import demand_sheet, router_sheet
from pathloom.formats.series.finding import find_series
from pathloom.formats.series.folder import read_folder
from pathloom.formats.series.series import add_series, fit_series, to_one_matrix
from pathloom.formats.syntax.json_text import parse_json
from pathloom.formats.syntax.proto_binary import is_binary, read_binary
from pathloom.formats.syntax.proto_json import message_from_json
from pathloom.formats.syntax.source import Source, read_source
from pathloom.formats.wording import counted, quoted
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.multilayer_pb2 import DesignMultilayerRequest

__all__ = ["Contents", "LoadOptions", "Loaded", "load_contents", "load_message", "load_request"]

M = TypeVar("M", bound=Message)
PathOrName = str | os.PathLike[str]
_DEFAULTS = LoadOptions()


@dataclass(frozen=True)
class Loaded(Generic[M]):
    request: M
    notes: list[str]  # what was skipped, paired or assumed, for standard error
    options: LoadOptions  # for the files that a command reads beside these
    files: tuple[str, ...]
    is_request: bool  # whether the source was request JSON, and not a network
    tables: dict[str, Source] = field(default_factory=dict)  # a workbook's sheets for `add_equipment`


@dataclass
class Contents:
    format: str
    network: pb.Network
    demands: list[pb.Demand]
    notes: list[str]
    policy: PlanRequest = field(default_factory=PlanRequest)  # what only a plan can ask of the demands
    times: list[str] = field(default_factory=list)  # of the demands' samples
    link_limits: dict[str, int] = field(default_factory=dict)  # of a table of fibres
    tables: dict[str, Source] = field(default_factory=dict)


def load_message(message_type: type[M], path: PathOrName) -> M:
    """Any message saved as JSON, or in binary as NAME.binpb, such as a response or a plan."""
    if is_binary(os.fspath(path)):
        return cast(M, read_binary(os.fspath(path), message_type))
    source = read_source(os.fspath(path))
    return message_from_json(message_type, parse_json(source), source.name)


def load_request(
    request_type: type[M],
    source: PathOrName,
    demands: PathOrName | None = None,
    options: LoadOptions = _DEFAULTS,
) -> Loaded[M]:
    """A request of any type that has a `network`. A demands file replaces the demands of `source`."""
    fields = request_type.DESCRIPTOR.fields_by_name
    takes_demands = "demands" in fields
    sizes_hoses = "hoses" in fields and not takes_demands and demands is not None
    if not (takes_demands or sizes_hoses) and (demands is not None or options.gravity is not None):
        raise InputError(
            "--gravity" if demands is None else os.fspath(demands), "this request takes no demands"
        )
    contents, request = _read(os.fspath(source), options, request_type)
    replaced = _complete(contents, os.fspath(source), demands, options)
    message: Any = request_type() if request is None else request
    if request is None:
        message.network.CopyFrom(contents.network)
    if contents.link_limits:
        message.link_limits.update(contents.link_limits)
    contents.notes += fit_series(
        message, contents.demands, contents.times if replaced else None, options.percentile, sizes_hoses
    )
    if takes_demands and (request is None or replaced):
        message.ClearField("demands")
        message.demands.extend(contents.demands)
    for part, _ in contents.policy.ListFields():
        if request_type is not PlanRequest:
            raise InputError(
                os.fspath(demands or source), f"has {part.name.replace('_', ' ')}, which only `plan` honours"
            )
        getattr(message, part.name).extend(getattr(contents.policy, part.name))
    if contents.demands and not (takes_demands or sizes_hoses):
        contents.notes.append(
            f"{source}: this request has no use for its {counted(len(contents.demands), 'demand')}"
        )
    elif takes_demands and not (contents.demands or replaced or request is not None or "counters" in fields):
        contents.notes.append(
            f"{source}: has no demands; add a demands file, or make some up with --gravity RATE"
        )
    files = tuple(os.fspath(path) for path in (source, demands) if path is not None)
    return Loaded(message, contents.notes, options, files, request is not None, contents.tables)


def load_contents(
    source: PathOrName, demands: PathOrName | None = None, options: LoadOptions = _DEFAULTS
) -> Contents:
    """The network and demands alone, from any file: also from a request of any type, or a saved plan."""
    contents, _ = _read(os.fspath(source), options)
    _complete(contents, os.fspath(source), demands, options)
    if options.percentile is not None:
        contents.notes += to_one_matrix(contents.demands, options.percentile)
    return contents


def _read(path: str, options: LoadOptions, request_type: type[Message] | None = None) -> tuple[Contents, Any]:
    """What the file holds; and, if it is request JSON of the given type, the request that owns it."""
    if path.startswith(PREFIX):
        draft = Draft()
        read_topohub(path, draft, options)
        return Contents("topohub", draft.network, draft.demands, draft.take_notes(path)), None
    if is_binary(path):
        saved = read_binary(
            path, *([request_type] if request_type else [PlanRequest, PlanResponse]), pb.Network
        )
        if isinstance(saved, pb.Network):
            return Contents(Format.NETWORK, saved, [], []), None
        contents = Contents(Format.REQUEST, saved.network, getattr(saved, "demands", []), [])
        if request_type is None and isinstance(saved, PlanRequest):
            contents.policy = PlanRequest(
                disjoint_groups=saved.disjoint_groups, co_routed_pairs=saved.co_routed_pairs
            )
        return contents, saved
    source, kind, parsed = read_file(path, options.encoding)
    if kind == Format.REQUEST:
        refuse_foreign_json(parsed, source.name, request_type or PlanRequest)
    if kind == Format.REQUEST and request_type is not None:
        request: Any = message_from_json(request_type, parsed, source.name)
        return Contents(kind, request.network, getattr(request, "demands", []), [*source.notes]), request
    draft = Draft()
    limits: dict[str, int] = {}
    tables: dict[str, Source] = {}
    if request_type is DesignMultilayerRequest and kind == Format.CSV:
        limits = read_fibre_table(source, draft, options)
    elif request_type is DesignMultilayerRequest and kind == Format.WORKBOOK:
        limits, tables = read_design_sheets(parsed, draft, options)
    else:
        draft = read_as(kind, source, parsed, options)
    if not draft.network.nodes:
        raise InputError(source.name, "has no nodes")
    if not draft.network.name and path != "-" and kind != Format.REQUEST:
        draft.network.name = Path(path).stem.encode(errors="replace").decode()
    notes = [*source.notes, *draft.take_notes(source.name)]
    return Contents(kind, draft.network, draft.demands, notes, draft.policy, [], limits, tables), None


def _complete(contents: Contents, name: str, demands: PathOrName | None, options: LoadOptions) -> bool:
    """Add what the user gave beside the file. Returns whether the demands were replaced."""
    if options.capacity is not None:
        _fill_capacity(contents, name, options.capacity)
    if options.routers is not None:
        contents.notes += _read_routers(options.routers, Draft(contents.network), options)
    if demands is None and options.gravity is None:
        return False
    if demands is not None and options.gravity is not None:
        raise InputError("--gravity", "makes up demands, so it cannot go with a demands file")
    if contents.demands:
        contents.notes.append(f"{name}: replaced its own {counted(len(contents.demands), 'demand')}")
    draft = Draft(contents.network)
    if demands is not None:
        contents.notes += _read_demands(os.fspath(demands), draft, options)
    elif options.gravity is not None:
        from pathloom.formats.gravity import add_gravity_demands  # It needs networkx, which is slow to load.

        add_gravity_demands(draft, options.gravity, options.gravity_pairs, options.seed)
        contents.notes += draft.take_notes(name)
    contents.demands, contents.policy, contents.times = draft.demands, draft.policy, draft.times
    return True


def _fill_capacity(contents: Contents, name: str, capacity: float) -> None:
    links = contents.network.links
    missing = [link for link in links if not link.HasField("capacity")]
    for link in missing:
        link.capacity = capacity
    if not missing:
        contents.notes.append(f"{name}: --capacity changes nothing, as every link states its own")
    elif len(missing) < len(links):
        contents.notes.append(f"{name}: --capacity filled in {len(missing):,} of its {len(links):,} links")


def _read_routers(path: str, draft: Draft, options: LoadOptions) -> list[str]:
    source, kind, parsed = read_file(path, options.encoding)
    read_router_table(router_sheet(parsed) if kind == Format.WORKBOOK else source, draft, options)
    return [*source.notes, *draft.take_notes(source.name)]


def _read_demands(path: str, draft: Draft, options: LoadOptions) -> list[str]:
    if Path(path).is_dir():
        add_series(read_folder(Path(path), draft, options, _read_demands), path, draft)
        return draft.take_notes(path)
    source, kind, parsed = read_file(path, options.encoding)
    if series := find_series(source, kind, parsed, draft, options):
        add_series(series, source.name, draft)
    elif kind in (Format.CSV, Format.WORKBOOK):
        read_demand_table(source if kind == Format.CSV else demand_sheet(parsed, draft), draft, options)
        if not draft.demands:
            draft.note("has no demands")
    elif kind == Format.REPETITA:
        read_repetita_demands(source, draft)
    else:
        other = read_as(kind, source, parsed, options)
        if not other.demands and kind != Format.REQUEST:
            raise InputError(source.name, "has no demands")
        for demand in other.demands:
            draft.require_nodes(f"{source.name}: demand {quoted(demand.id)}", demand.source, demand.target)
        draft.demands, draft.policy = other.demands, other.policy
        return [*source.notes, *other.take_notes(source.name)]
    return [*source.notes, *draft.take_notes(source.name)]
