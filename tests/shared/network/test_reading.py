import math

import pytest

from pathloom.errors import InputError
from pathloom.network import limits
from pathloom.network.demands import read_demands
from pathloom.network.paths import PathCodec
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import network_pb2 as pb


def places(read):
    with pytest.raises(InputError) as caught:
        read()
    return [violation.place for violation in caught.value.violations]


def test_modes_directions_and_states_set_the_pools():
    network = sketch_network("A-B A-B A-B A-B A-A", capacity=10)
    network.links[0].MergeFrom(pb.Link(reverse_capacity=4, reverse_load=1, metric=2, reverse_metric=3))
    network.links[1].mode, network.links[2].mode = pb.LINK_MODE_ONE_WAY, pb.LINK_MODE_SHARED
    network.links[3].state = pb.LINK_STATE_DOWN
    graph = read_network(network)
    found = {
        step: (graph.available[graph.arcs.pool[arc]], graph.metric[arc])
        for step, arc in graph.arc_index.items()
    }
    assert found == {
        ("AB", "A"): (10, 2),
        ("AB", "B"): (3, 3),
        ("AB2", "A"): (10, 1),
        ("AB3", "A"): (10, 1),
        ("AB3", "B"): (10, 1),
    }
    assert graph.pool_count == 5  # two, one, one, none, and one for the loop


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("target", "Z"),
        ("id", "AB"),
        ("id", ""),
        ("capacity", -1),
        ("capacity", math.nan),
        ("metric", math.inf),
        ("load", -1),
        ("reservable", -0.5),
        ("igp_metric", math.nan),
        ("mode", 9),
        ("source_address", "10.0.0.1\nreload"),
        ("source_address", "fe80::1%a b"),
    ],
)
def test_a_bad_link_field_is_named(field, value):
    network = sketch_network("A-B B-C", capacity=10)
    setattr(network.links[1], field, value)
    assert places(lambda: read_network(network)) == [f"network.links[1].{field}"]


def test_absent_capacity_is_not_zero():
    assert read_network(sketch_network("A-B", capacity=0)).capacity.tolist() == [0, 0]
    assert places(lambda: read_network(sketch_network("A-B"))) == ["network.links[0].capacity"]


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"source": "Z"}, "source"),
        ({"bandwidth": math.nan}, "bandwidth"),
        ({"value": -1}, "value"),
        ({"protection": pb.PROTECTION_SHARED}, "protection"),
        ({"diversification": 0.5}, "diversification"),
        ({"constraints": {"exclude_any": ["red"]}}, "constraints.exclude_any"),
        ({"constraints": {"exclude_srlgs": ["typo"]}}, "constraints.exclude_srlgs[0]"),
    ],
)
def test_a_bad_or_unhonoured_demand_field_is_named(fields, place):
    graph, demands = read_network(sketch_network("A-B", capacity=1)), sketch_demands("A-B:1 A-B:1")
    demands[1].MergeFrom(pb.Demand(**fields))
    assert places(lambda: read_demands(demands, graph, honours={"exclude_srlgs"})) == [f"demands[1].{place}"]


def test_a_flood_of_faults_is_counted():
    graph = read_network(sketch_network("A-B", capacity=1))
    with pytest.raises(InputError, match=r"and 480 more$"):
        read_demands(sketch_demands("A-Z:1 " * 500), graph)


def test_a_network_past_the_limit_is_refused():
    network = pb.Network(nodes=[{"id": str(i)} for i in range(limits.MAX_NODES + 1)])
    assert places(lambda: read_network(network)) == ["network.nodes"]


@pytest.mark.parametrize(
    ("nodes", "links"), [("", []), ("AC", ["AB"]), ("ABA", ["AB", "AB"]), ("Z", []), ("AB", [])]
)
def test_a_broken_path_is_refused(nodes, links):
    codec = PathCodec(read_network(sketch_network("A-B B-C", capacity=1)))
    assert places(lambda: codec.read(pb.Path(nodes=nodes, links=links), "pin"))[0].startswith("pin")
