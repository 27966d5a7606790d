"""What FRR 8.4.4 printed in two small networks, against how those were configured.

IS-IS, asked at a: a-b 10, with TE at a only; a-c 5, without TE; a-d 30, broadcast; a-e 10, level 1; a LAN of
b, c and d. Then c's SID went from 3 to 33, and d set the overload bit.
OSPF, asked at .11: 11-12 200; 11-13 300; 11-14 500, without TE; 12-14 10 and 13-14 20, unnumbered; a LAN of
12, 13 and 14 at 400. Then 12 became a stub router.
"""

from pathlib import Path

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import load_contents
from pathloom.formats.readers.routers.frr import network_from_ted
from pathloom.network.links import igp_metrics
from pathloom.v1.network_pb2 import LINK_STATE_DRAINING, NODE_STATE_DRAINING
from tests.shared.formats.test_frr_ted import both_ways, dump

DATA = Path(__file__).parent / "data"
ISIS = (DATA / "isis.txt").read_text()


def metrics(network):
    return {link.id.partition("@")[0].replace("10.255.0.", ""): igp_metrics(link) for link in network.links}


def doubted(text):
    network, notes = network_from_ted(text)
    return {node.id for node in network.nodes if node.no_node_segments}, " ".join(notes)


def test_the_isis_database_corrects_the_te_database():
    network = load_contents(DATA / "isis.txt").network
    direct = {"a-b": (10, 10), "a-c": (5, 5), "a-d": (30, 30), "a-e": (10, 10)}
    assert metrics(network) == direct | {f"{router}-lan": (10, 0) for router in "bcd"}
    nodes = {node.id: node for node in network.nodes}
    assert [nodes[name].sid_index for name in "abcde"] == [1, 2, 33, 4, 5]
    assert [node.id for node in network.nodes if node.overloaded and node.state == NODE_STATE_DRAINING] == [
        "d"
    ]
    assert [link.id for link in network.links if not link.HasField("capacity")] == ["a-c@10.1.3.1"]
    assert doubted(ISIS)[0] == {"e"}  # level 2 has no route to it


def test_the_ospf_database_has_whole_costs_lans_and_unnumbered_links():
    network = load_contents(DATA / "ospf.txt").network
    direct = {
        "11-12": (200, 65535),
        "11-13": (300, 300),
        "11-14": (500, 500),
        "12-14": (65535, 10),
        "13-14": (20, 20),
    }
    assert metrics(network) == direct | {"12-lan": (65535, 0), "13-lan": (400, 0), "14-lan": (400, 0)}
    assert [node.id for node in network.nodes if node.state or node.no_node_segments] == ["10.255.0.12"]
    assert (network.links[0].metric, network.links[0].capacity) == (7, 10_000)


def test_the_te_database_alone_says_where_it_falls_short():
    notes = doubted(ISIS.partition("\n")[0])[1]
    assert "'10.1.2.0/24', '10.1.3.0/24', '10.1.5.0/24'" in notes


@pytest.mark.parametrize(
    ("true", "false", "routers", "note"),
    [
        (
            "0003.00 (Metric: 5)",
            "0003.00 (Metric: 7)",
            "cd",
            "distance of 5 to c, and the model an IGP distance of 7",
        ),
        ("Prefix-SID Index: 4,", "Prefix-SID Index: 44,", "d", "label 17004 for d to c, and the model 17044"),
    ],
)
def test_a_model_that_differs_from_the_routes_loses_its_node_segments_there(true, false, routers, note):
    found, notes = doubted(ISIS.replace(true, false))
    assert found == {"e", *routers} and note in notes


def test_a_router_that_its_lan_has_dropped_is_off_it():
    without = ISIS.replace("  Extended Reachability: 0000.0000.0003.00 (Metric: 0)\n", "")
    assert sorted(metrics(network_from_ted(without)[0])) == ["a-b", "a-c", "a-d", "a-e", "b-d"]


def test_output_that_is_cut_off_is_an_error():
    start, end = ISIS.index("IS-IS Level-2"), ISIS.index("6 LSPs")
    for text in (ISIS[: (start + end) // 2], ISIS[: end + 7], ISIS[:-40]):
        with pytest.raises(InputError, match=r"cut off|show isis hostname|not valid JSON"):
            network_from_ted(text)


@pytest.mark.parametrize("metric", [2**24 - 2, 2**24 - 1])
def test_a_costed_out_link_drains_and_a_router_with_no_other_does_so_itself(metric):
    edges = both_ways(1, 2, 5) + both_ways(1, 3, 6) + both_ways(2, 3, 7)

    def draining(*costed_out):
        for at in costed_out:
            edges[at]["metric"] = metric
        network = network_from_ted(dump(edges))[0]
        links = [link.id for link in network.links if link.state == LINK_STATE_DRAINING]
        return links + [node.id for node in network.nodes if node.state == NODE_STATE_DRAINING]

    assert draining(0) == ["r1-r2@10.0.5.1"]
    assert draining(2) == ["r1"]


def test_extended_colours_default_bandwidths_and_cut_costs():
    more = {"extAdminGroup": {"bitPositions": [2, 33]}, "admin-group": 4, "te-metric": 300}
    more |= {"max-link-bandwidth": 1.25e6, "max-resv-link-bandwidth": 1.25e6}
    edges = [edge | {"metric": 44} for edge in both_ways(1, 2, 5, origin="OSPFv2", **more)]
    (link,) = network_from_ted(dump(edges, "OSPFv2"))[0].links
    assert (link.affinities, igp_metrics(link), link.HasField("capacity")) == (
        ["bit2", "bit33"],
        (300, 300),
        False,
    )
