import io
import json
import random

import pytest
from google.protobuf import json_format

from pathloom.formats.load import load_contents, load_message
from pathloom.formats.writers.request_json import request_json
from pathloom.v1.coordinator_pb2 import PlanRequest
from tests.shared.formats.support import SAMPLES, load, refusal


def fill(message, rng, depth=0):
    """Random values in random fields, of whatever types the message has."""
    for field in message.DESCRIPTOR.fields:
        for _ in range(rng.randrange(3) if depth < 4 else 0):
            if field.message_type and field.message_type.GetOptions().map_entry:
                entries = getattr(message, field.name)
                entries[rng.choice("ab")] = type(entries["a"])(rng.randrange(9))
                continue
            if field.message_type:
                member = getattr(message, field.name)
                fill(member.add() if field.is_repeated else member, rng, depth + 1)
                continue
            choices = {
                field.CPPTYPE_STRING: ['a"]é\\', "😀", "x"],
                field.CPPTYPE_BOOL: [True, False],
                field.CPPTYPE_DOUBLE: [0.0, 2.0, 1e-7, float("inf")],
            }.get(field.cpp_type, [0, 7, 2**31 - 1])
            choices = [b"\xff?", b""] if field.type == field.TYPE_BYTES else choices
            value = rng.choice(list(field.enum_type.values_by_number) if field.enum_type else choices)
            if field.is_repeated:
                getattr(message, field.name).append(value)
            else:
                setattr(message, field.name, value)
    return message


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_protobufs_own_json_in_either_spelling(saved, seed):
    message = fill(PlanRequest(), random.Random(seed))
    text = json_format.MessageToJson(
        message, preserving_proto_field_name=seed % 2, use_integers_for_enums=seed % 3 == 0
    )
    assert load_message(PlanRequest, saved(text)) == json_format.Parse(text, PlanRequest())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"netwrok": {}}', "netwrok: BuildTreesRequest has no such field; did you mean 'network'?"),
        (
            '{"demands": [{}, {"bandwith": 1}]}',
            "demands[1].bandwith: Demand has no such field; did you mean 'bandwidth'?",
        ),
        ('{"demands": [{"constraints": {"max_hop": 1}}]}', "did you mean 'max_hops'?"),
        ('{"demands": [{"protection": "shared"}]}', "did you mean 'PROTECTION_SHARED'?"),
        ('{"demands": [{"id": 7}]}', "demands[0].id: must be a string in quotes, not 7"),
        ('{"demands": [{"bandwidth": true}]}', "must be a number, not true"),
        ('{"demands": [{"priority": -1}]}', "must be a whole number from 0 to 4294967295"),
        ('{"demands": [{"priority": 1.5}]}', "must be a whole number"),
        ('{"demands": [null]}', "demands[0]: must be an object, not null"),
        ('{"demands": {}}', "demands: must be a list, not an object"),
        ('{"labelRange": {}, "label_range": {}}', "is given in both spellings"),
        ('{"demands": [], "demands": []}', "the key 'demands' is repeated"),
        ('{"network": {"name": "\\ud800"}}', "half of a surrogate pair"),
        ('{\n"demands": [,]}', "input.txt:2: is not valid JSON"),
    ],
)
def test_errors_name_the_place(saved, text, message):
    assert message in refusal(saved(text))


def test_a_request_is_passed_on_whole(saved):
    request = {"network": {"nodes": [{"id": "a"}], "links": [{"id": "l", "source": "a", "target": "a"}]}}
    request |= {"demands": [{"id": "d", "source": "a", "target": "a"}], "options": {"timeLimit": 2}}
    assert json_format.MessageToDict(load(saved(json.dumps(request))).request) == request


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((SAMPLES / "request.json").read_bytes())))
    assert load("-").request == load(SAMPLES / "request.json").request


def test_a_bare_network_and_a_bare_list_of_demands(saved):
    whole = json.loads((SAMPLES / "request.json").read_text())
    files = [saved(json.dumps(whole[part]), part) for part in ("network", "demands")]
    assert load(*files).request == load(SAMPLES / "request.json").request


@pytest.mark.parametrize("name", ["zoo.gml", "sndlib.xml", "rfc8345.json", "pyntm.csv", "request.json"])
def test_converting_loses_nothing(saved, name):
    contents = load_contents(SAMPLES / name)
    assert (
        load(saved(request_json(contents.network, contents.demands))).request == load(SAMPLES / name).request
    )
