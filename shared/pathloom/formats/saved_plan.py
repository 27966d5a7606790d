"""What `pathloom export` reads: a saved plan, or saved tables with their network."""

from pathloom.errors import InputError
from pathloom.formats.syntax.json_text import as_object, parse_json
from pathloom.formats.syntax.proto_json import message_from_json
from pathloom.formats.syntax.source import read_source
from pathloom.v1 import coordinator_pb2, labels_pb2


def load_plan(path: str) -> coordinator_pb2.PlanResponse:
    """A BuildTablesResponse becomes a plan that has only tables and loads."""
    source = read_source(path)
    data = as_object(parse_json(source), source.name)
    if "outcome" in data and "network" in data:
        return message_from_json(coordinator_pb2.PlanResponse, data, source.name)
    if "network" in data or not ("tables" in data or "counts" in data):
        raise InputError(source.name, "is neither a plan nor tables; save one with `pathloom plan --json`")
    tables = message_from_json(labels_pb2.BuildTablesResponse, data, source.name)
    return coordinator_pb2.PlanResponse(outcome=tables.outcome, tables=tables.tables, loads=tables.loads)
