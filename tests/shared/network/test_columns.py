"""Demands read from their encoding, against the reader of messages."""

import math
from dataclasses import fields

import numpy as np
import pytest

from pathloom.errors import InputError
from pathloom.network import columns
from pathloom.network.demands import read_demands
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_network
from pathloom.v1.labels_pb2 import BuildTreesRequest

GRAPH = read_network(sketch_network("A-B B-C", capacity=10))
PLAIN = {"id": "plain", "source": "A", "target": "C", "bandwidth": 2.5}
SOUND = [
    PLAIN,
    {"id": "Zürich\0ÿ→", "source": "C", "target": "C", "value": 0, "priority": 7, "splittable": True},
    {"id": "x" * 300, "source": "B", "target": "A", "bandwidth": 1, "value": 3, "diversification": 1},
]


@pytest.mark.parametrize("count", range(4))
def test_sound_demands_are_the_same_without_the_slow_reader(monkeypatch, count):
    request = BuildTreesRequest(demands=SOUND[:count])
    monkeypatch.delattr(columns, "read_demands")
    found, wanted = (
        columns.read_request_demands(request, GRAPH, honours=()),
        read_demands(request.demands, GRAPH),
    )
    assert found.ids == wanted.ids
    for name in {field.name for field in fields(wanted)} - {"ids", "rules"}:
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name), strict=True)


@pytest.mark.parametrize(
    "fault",
    [
        {"id": ""},
        {"id": "plain"},
        {"source": "D"},
        {"target": ""},
        {"bandwidth": -1},
        {"bandwidth": math.nan},
        {"value": math.inf},
        {"protection": 1},
        {"diversification": 0.5},
        {"constraints": {"max_hops": 2}},
        {"bandwidth": 0, "samples": [1]},
    ],
)
def test_each_fault_is_refused_with_its_place(fault):
    request = BuildTreesRequest(demands=[PLAIN, PLAIN | {"id": "other"} | fault])
    with pytest.raises(InputError, match=r"demands\[1\]"):
        columns.read_request_demands(request, GRAPH, honours=())
