"""Requests are counted before they are parsed."""

import random

import pytest

from pathloom.errors import InputError
from pathloom.network import limits
from pathloom.rpc.census import check_counts
from pathloom.rpc.methods import SERVICE_NAMES, find_method, parse_request, service_descriptor
from pathloom.v1.coordinator_pb2 import PlanRequest


def delimited(number, content):
    head = bytearray()
    for value in (8 * number + 2, len(content)):
        while value > 127:
            head.append(value & 127 | 128)
            value >>= 7
        head.append(value)
    return bytes(head) + content


def encoded(descriptor, path, entries):
    """`entries` empty messages in the list at `path`."""
    field = descriptor.fields_by_name[path[0]]
    if len(path) == 1:
        return delimited(field.number, b"") * entries
    return delimited(field.number, encoded(field.message_type, path[1:], entries))


@pytest.mark.parametrize(
    ("rpc", "path", "entries", "error"),
    [
        ("coordinator.Plan", "demands", 2_100_000, "^demands: has 2,100,000 entries; the limit is 2,000,000"),
        ("coordinator.StreamPlan", "request.demands", 1_900_000, "^demands: has 1,900,000 entries in 3,8"),
        ("coordinator.Plan", "previous.routes", 1_000_000, "^previous.routes: .* empty or nearly so"),
        ("live.CreateNetwork", "definition.demands", 2_100_000, "^definition.demands: .* the limit"),
        ("live.CreateNetwork", "definition.network.links", 200_001, "links: has 200,001 entries; the limit"),
        ("live.UpdateNetwork", "updates", 1_000_000, "^updates: .* empty or nearly so"),
    ],
)
def test_empty_entries_are_refused_by_place(rpc, path, entries, error):
    method = find_method(rpc)
    with pytest.raises(InputError, match=error):
        parse_request(method, encoded(method.input_type, path.split("."), entries))


def test_the_sparsest_sound_request_passes():
    request = PlanRequest()
    for i in range(limits.MAX_LINKS):
        request.network.links.add(id=f"{i:x}", source="A", target="B")
        request.demands.add(id=f"{i:x}", source="A", target="B", constraints={})
    assert parse_request(find_method("coordinator.Plan"), request.SerializeToString()) == request


def test_damaged_bytes_are_left_to_the_parser_whatever_the_contract():
    rng = random.Random(0)
    alphabet = [0, 1, 2, 8, 9, 10, 11, 12, 13, 18, 26, 34, 127, 128, 255]
    for method in (method for name in SERVICE_NAMES for method in service_descriptor(name).methods):
        for _ in range(100):
            assert check_counts(method.input_type, bytes(rng.choices(alphabet, k=rng.randint(0, 40)))) is None
    with pytest.raises(InputError, match="not a valid PlanRequest"):
        parse_request(find_method("coordinator.Plan"), b"\x12" + b"\xff" * 2**19)
