"""FRR's TE database, in the shapes that FRR 8.4 prints."""

import json
import random

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import load_contents
from pathloom.formats.readers.routers.frr import network_from_ted
from pathloom.network.read_network import read_network
from pathloom.network.sids import read_sids
from pathloom.v1 import network_pb2 as pb


def edge(near, far, subnet, origin="ISIS_L2", **attributes):
    return {
        "origin": origin,
        "local-vertex-id": near,
        "remote-vertex-id": far,
        "metric": 10 + near,
        "edge-attributes": {
            "te-metric": 20 + near,
            "local-address": f"10.0.{subnet}.{near}",
            "remote-address": f"10.0.{subnet}.{far}",
            "max-link-bandwidth": 12499999744.0,
            "max-resv-link-bandwidth": 1.25e9 * near,
            "delay": 1500 * near,
        }
        | attributes,
        "segment-routing": [
            {"adj-sid": 14000 + subnet, "flags": "0x70" if origin == "ISIS_L2" else "0xe0"},
            {"adj-sid": 15000 + subnet + near, "flags": "0x30" if origin == "ISIS_L2" else "0x60"},
        ],
    }


def dump(edges, origin="ISIS_L2"):
    capabilities = {"srgb-lower": 16000, "srgb-size": 8000, "msd": 6}
    vertices = [
        {"vertex-id": i, "name": f"r{i}", "router-id": f"10.255.0.{i}", "segment-routing": capabilities}
        for i in (1, 2, 3)
    ]
    subnets = [
        {"subnet-id": f"10.255.0.{i}/32", "vertex-id": i, "segment-routing": {"pref-sid": i, "flags": "0x40"}}
        for i in (1, 2, 3)
    ]
    for item in edges:
        if address := item["edge-attributes"].get("local-address"):
            length = 24 if origin == "ISIS_L2" else 32
            subnets.append({"subnet-id": f"{address}/{length}", "vertex-id": item["local-vertex-id"]})
    lists = {"vertices": vertices, "edges": edges, "subnets": [s | {"origin": origin} for s in subnets]}
    return json.dumps({"ted": lists | {f"{kind}Count": len(items) for kind, items in lists.items()}})


def both_ways(near, far, subnet, **more):
    return [edge(near, far, subnet, **more), edge(far, near, subnet, **more)]


@pytest.mark.parametrize("origin", ["ISIS_L2", "OSPFv2"])
def test_units_directions_and_sids(origin, tmp_path):
    extra = {"admin-group": 5, "srlgs": [{"srlg": 7}]}
    (tmp_path / "ted.json").write_text(dump(both_ways(2, 1, 12, origin=origin, **extra), origin))
    network = load_contents(tmp_path / "ted.json").network
    srgb = [pb.LabelBlock(first=16000, size=8000)]
    system_id = "0000.0000.0001" if origin == "ISIS_L2" else "0.0.0.1"
    assert network.nodes[0] == pb.Node(
        id="r1", system_id=system_id, router_id="10.255.0.1", sid_index=1, srgb=srgb, max_sid_depth=6
    )
    ends = {"source": "r1", "target": "r2", "source_address": "10.0.12.1", "target_address": "10.0.12.2"}
    forward = {"metric": 21, "igp_metric": 11, "delay": 1.5, "reservable": 0.1, "adjacency_sid": 15013}
    back = {"metric": 22, "igp_metric": 12, "delay": 3, "reservable": 0.2, "adjacency_sid": 15014}
    fields = ends | forward | {f"reverse_{name}": value for name, value in back.items()}
    assert list(network.links) == [
        pb.Link(id="r1-r2@10.0.12.1", capacity=100_000, affinities=["bit0", "bit2"], srlgs=["7"], **fields)
    ]


def test_ids_outlast_the_order_of_edges_and_the_loss_of_a_parallel_link():
    edges = both_ways(1, 2, 5) + both_ways(1, 2, 6) + both_ways(2, 3, 7)
    whole = network_from_ted(dump(edges))[0]
    random.Random(0).shuffle(edges)
    assert network_from_ted(dump(edges))[0] == whole
    network, notes = network_from_ted(dump([item for item in edges if item != edge(2, 1, 5)]))
    assert list(network.links) == list(whole.links)[1:]
    assert any("far end does not report" in note and "r1@10.0.5.1" in note for note in notes)


def test_a_lan_becomes_a_node_that_costs_nothing_to_leave():
    edges = [edge(1, 3, 9), edge(2, 3, 9), edge(3, 2, 9)]
    network = network_from_ted(dump(edges))[0]
    graph = read_network(network)
    sids = read_sids(network, graph)
    assert sids.igp.lan.tolist() == [False, False, False, True]
    assert graph.igp_metric.tolist() == [11, 12, 13, 0, 0, 0]
    assert graph.delay.tolist() == [1.5, 3, 4.5, 0, 0, 0]
    assert not sids.lacking()
    assert [link.id for link in network.links] == [f"r{i}-lan@10.0.9.{i}" for i in (1, 2, 3)]


def test_dual_stack_unnumbered_and_ospf_broadcast_edges():
    def without_ipv4(item, **ends):
        del item["edge-attributes"]["local-address"], item["edge-attributes"]["remote-address"]
        item["edge-attributes"] |= {name.replace("_", "-"): value for name, value in ends.items()}
        return item

    broadcast = edge(1, 3, 8, "OSPFv2")
    del broadcast["remote-vertex-id"]
    edges = [
        *both_ways(1, 2, 5),
        without_ipv4(edge(1, 2, 5), local_address_v6="fc00::1", remote_address_v6="fc00::2"),
        without_ipv4(edge(2, 1, 5), local_address_v6="fc00::2", remote_address_v6="fc00::1"),
        without_ipv4(edge(2, 3, 6), local_identifier=4, remote_identifier=9),
        without_ipv4(edge(3, 2, 6), local_identifier=9, remote_identifier=4),
        broadcast,
    ]
    network, notes = network_from_ted(dump(edges))
    assert [link.id for link in network.links] == ["r1-r2@10.0.5.1", "r2-r3@4"]
    assert any("no known far end" in note for note in notes)


def test_a_dump_that_is_cut_off_or_empty_is_an_error():
    text = dump(both_ways(1, 2, 5))
    broken = [text[:end] for end in range(0, len(text), 97)]
    broken += ["{}", "[]", '{"ted": {}}', dump([]), text.replace('"edgesCount": 2', '"edgesCount": 3')]
    broken += [text.replace('"remote-vertex-id": 2', '"remote-vertex-id": 9'), text.replace("10.0.5.1", "x")]
    for bad in broken:
        with pytest.raises(InputError, match=r"^feed"):
            network_from_ted(bad, "feed")
