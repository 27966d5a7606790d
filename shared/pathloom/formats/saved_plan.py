"""What `pathloom export` reads: a saved plan, or saved tables with their network."""

from pathloom.errors import InputError
from pathloom.formats.syntax.json_text import as_object, parse_json
from pathloom.formats.syntax.proto_binary import is_binary, read_binary
from pathloom.formats.syntax.proto_json import message_from_json
from pathloom.formats.syntax.source import read_source
from pathloom.v1 import coordinator_pb2, labels_pb2


def load_plan(path: str) -> coordinator_pb2.PlanResponse:
    """A BuildTablesResponse becomes a plan that has only tables and loads."""
    types = coordinator_pb2.PlanResponse, labels_pb2.BuildTablesResponse
    saved = read_binary(path, *types) if is_binary(path) else _from_json(path)
    if isinstance(saved, coordinator_pb2.PlanResponse):
        return saved
    return coordinator_pb2.PlanResponse(outcome=saved.outcome, tables=saved.tables, loads=saved.loads)


def _from_json(path: str) -> coordinator_pb2.PlanResponse | labels_pb2.BuildTablesResponse:
    source = read_source(path)
    data = as_object(parse_json(source), source.name)
    if "outcome" in data and "network" in data:
        return message_from_json(coordinator_pb2.PlanResponse, data, source.name)
    if "network" in data or not ("tables" in data or "counts" in data):
        raise InputError(source.name, "is neither a plan nor tables; save one with `pathloom plan --json`")
    return message_from_json(labels_pb2.BuildTablesResponse, data, source.name)
