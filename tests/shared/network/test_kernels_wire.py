"""The compiled readers and writers of messages, against protobuf's own."""

import random

import numpy as np
import pytest
from google.protobuf import wrappers_pb2

from pathloom.errors import InputError
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.path_columns import Names, encode_paths, read_paths
from pathloom.network.paths import PathCodec
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_network
from pathloom.network.wire import Items, Rows, encode, extend
from pathloom.v1 import forwarding_pb2 as pb
from pathloom.v1 import network_pb2
from tests.support import random_network, simple_paths

TEXTS = ["", "a", "a\0", "Köln", "x" * 127, "y" * 128, "z" * 20_000]


def texts(spans):
    return [spans.text(i) for i in range(spans.size)]


def random_table(rng):
    table = pb.RouterTable()
    for _ in range(200):
        entry = table.ingress.add(
            flow=rng.choice(TEXTS),
            traffic_class=rng.choice([0, 1, 127, 128, 2**32 - 1]),
            bandwidth=rng.choice([0, -0.0, -2.5, 1e-300, float("inf"), 7]),
            uses_detours=rng.random() < 0.5,
        )
        for _ in range(rng.randrange(3)):
            entry.branches.add(push_label=rng.choice([None, 16, 2**20]))
    return table


def test_columns_are_the_fields_and_encode_to_the_same_messages():
    table = random_table(random.Random(0))
    rows = Rows.of(table).children("ingress")[0]
    branches, owner = rows.children("branches")
    assert texts(rows.text("flow")) == [entry.flow for entry in table.ingress]
    assert rows.doubles("bandwidth").tolist() == [entry.bandwidth for entry in table.ingress]
    assert rows.integers("traffic_class").tolist() == [entry.traffic_class for entry in table.ingress]
    assert rows.counts("branches").tolist() == [len(entry.branches) for entry in table.ingress]
    copy = pb.RouterTable()
    encoded = encode(
        pb.IngressEntry,
        len(rows),
        flow=Items(rows.text("flow")),
        traffic_class=rows.integers("traffic_class"),
        bandwidth=rows.doubles("bandwidth"),
        uses_detours=rows.flags("uses_detours"),
        branches=Items(
            encode(pb.Branch, len(branches), push_label=branches.integers("push_label")), owner=owner
        ),
    )
    extend(copy, "ingress", encoded)
    assert copy == table


def test_fields_of_a_later_version_are_passed_over():
    known = pb.TransitEntry(in_label=17).SerializeToString()
    fixed_32 = bytes([9 * 8 + 5, 8, 8, 8, 8])
    group = bytes([10 * 8 + 3, 8, 99, 10 * 8 + 4])  # it holds a field with the number of in_label
    other_type = bytes([1 * 8 + 2, 1, 0])
    rows = Rows.of(pb.TransitEntry.FromString(known + fixed_32 + group + other_type))
    assert (rows.counts("in_label").tolist(), rows.integers("in_label").tolist()) == ([1], [17])


@pytest.mark.parametrize(
    ("message", "reader", "field"),
    [
        (network_pb2.SegmentList(labels=[16, 17]), "counts", "labels"),
        (network_pb2.SegmentList(labels=[16, 17]), "texts", "labels"),
        (network_pb2.Demand(samples=[1.5]), "doubles", "samples"),
        (network_pb2.Demand(priority=3), "doubles", "priority"),
        (network_pb2.Demand(bandwidth=3), "integers", "bandwidth"),
        (network_pb2.Demand(bandwidth=3), "text", "bandwidth"),
        (network_pb2.Path(nodes=["A", "B"]), "text", "nodes"),
        (wrappers_pb2.FloatValue(value=1.5), "doubles", "value"),
        (wrappers_pb2.UInt64Value(value=2**63), "integers", "value"),
    ],
)
def test_what_is_outside_the_subset_is_not_read(message, reader, field):
    with pytest.raises(TypeError, match=field):
        getattr(Rows.of(message), reader)(field)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("protection", -1),
        ("priority", 2**32),
        ("priority", 1.5),
        ("id", 1),
        ("samples", 1.0),
    ],
)
def test_what_is_outside_the_subset_is_not_written(field, value):
    with pytest.raises((TypeError, ValueError), match=field):
        encode(network_pb2.Demand, 1, **{field: np.array([value])})


def test_a_negative_enum_from_a_caller_is_read_as_it_is():
    assert Rows.of(network_pb2.Demand(protection=-7)).integers("protection").tolist() == [-7]


@pytest.mark.parametrize("count", [0, 1, 4, 300])
def test_an_index_agrees_with_a_list(count):
    rng = random.Random(count)
    keys, queries = ([rng.choice(TEXTS[:4]) * rng.randrange(60) for _ in range(n)] for n in (count, 300))
    index = Index(Spans.of_texts(keys))
    assert index.first.tolist() == [keys.index(key) for key in keys]
    assert index.find(Spans.of_texts(queries)).tolist() == [
        keys.index(x) if x in keys else -1 for x in queries
    ]
    distinct, group = index.groups()
    assert texts(Spans.joined(index.keys.take(distinct[group]), index.keys)) == keys + keys


def path_rows(paths):
    return Rows.of(network_pb2.PathSet(paths=paths)).children("paths")[0]


@pytest.mark.parametrize("seed", range(5))
def test_many_paths_are_read_and_written_as_one_is(seed):
    network = random_network(random.Random(seed), nodes=5, links=9)
    graph = read_network(network)
    paths = [path for a in network.nodes for b in network.nodes for path in simple_paths(network, a.id, b.id)]
    found = read_paths(Names(graph), path_rows(paths), str)
    assert [path.tolist() for path in found.paths.each()] == [PathCodec(graph).read(x, "") for x in paths]
    assert np.array(graph.node_ids)[found.target].tolist() == [path.nodes[-1] for path in paths]
    copy = network_pb2.PathSet()
    extend(copy, "paths", encode_paths(graph, found.source, found.paths))
    assert list(copy.paths) == paths


@pytest.mark.parametrize(
    ("nodes", "links", "problem"),
    [
        ("", [], "needs one more node"),
        ("X", [], "unknown node"),
        ("ABA", ["AB", "AB"], "twice"),
        ("AC", ["AB"], "no link"),
        ("CB", ["AB"], "no link"),
        ("AB", ["?"], "no link"),
        ("AX", ["AB"], "no link"),
    ],
)
def test_a_faulty_path_is_named(nodes, links, problem):
    rows = path_rows([{"nodes": ["B"]}, {"nodes": list(nodes), "links": links}])
    with pytest.raises(InputError, match=f"^path 1.*{problem}"):
        read_paths(Names(read_network(sketch_network("A-B B-C", capacity=1))), rows, "path {}".format)
