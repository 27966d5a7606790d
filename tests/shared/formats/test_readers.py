import json
import subprocess
import sys

import networkx as nx
import pytest

from pathloom.errors import InputError
from pathloom.formats.load import LoadOptions, load_contents, load_request
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest
from tests.shared.formats.support import SAMPLES, load, noted, refusal


def links_of(loaded):
    return list(loaded.request.network.links)


@pytest.mark.parametrize("name", ["zoo.gml", "zoo.graphml"])
def test_zoo_keeps_parallel_links_and_tells_repeated_labels_apart(name):
    loaded = load(SAMPLES / name)
    network = loaded.request.network
    assert network.name == "Lakes"
    assert [node.id for node in network.nodes] == ["Zürich", "Genève & Vaud", "2", "Biel#3", "Biel#4"]
    assert [node.HasField("coordinates") for node in network.nodes] == [True, True, False, False, False]
    assert network.nodes[0].coordinates == pb.Coordinates(x=8.54, y=47.37)
    assert links_of(loaded) == [
        pb.Link(id="Zürich-Genève & Vaud", source="Zürich", target="Genève & Vaud", capacity=2500),
        pb.Link(id="Zürich-Genève & Vaud#2", source="Zürich", target="Genève & Vaud"),
        pb.Link(id="Genève & Vaud-2", source="Genève & Vaud", target="2", capacity=155),
        pb.Link(id="Biel#3-Biel#4", source="Biel#3", target="Biel#4"),
    ]
    assert noted(loaded, "skipped 1 self-loop")
    assert noted(loaded, "--gravity")


def test_capacity_fills_in_only_what_is_missing():
    loaded = load(SAMPLES / "zoo.gml", capacity=40)
    assert [link.capacity for link in links_of(loaded)] == [2500, 40, 155, 40]
    assert noted(loaded, "filled in 2 of its 4 links")


@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_scales_by_its_unit_and_leaves_uninstalled_capacity_absent(name):
    loaded = load(SAMPLES / name)
    assert links_of(loaded) == [
        pb.Link(id="north", source="Oslo", target="Tromsø", capacity=2500, metric=4),
        pb.Link(id="west", source="Oslo", target="Bergen"),
    ]
    assert list(loaded.request.demands) == [
        pb.Demand(id="fish", source="Tromsø", target="Bergen", bandwidth=250, constraints={"max_hops": 3}),
        pb.Demand(id="mail", source="Oslo", target="Bergen", bandwidth=1000),
    ]


@pytest.mark.parametrize(
    "matrix",
    [
        "NODES (\n Oslo\n Bergen\n)\nLINKS (\n)\nDEMANDS (\n m ( Bergen Oslo ) 1 9.5 UNLIMITED\n)\n",
        '<network><networkStructure><nodes><node id="Oslo"/><node id="Bergen"/></nodes><links/>'
        '</networkStructure><demands><demand id="m"><source>Bergen</source><target>Oslo</target>'
        "<demandValue>9.5</demandValue></demand></demands></network>",
    ],
)
def test_an_sndlib_demand_matrix_replaces_the_networks_demands(saved, matrix):
    loaded = load(SAMPLES / "sndlib.txt", saved(matrix))
    assert list(loaded.request.demands) == [pb.Demand(id="m", source="Bergen", target="Oslo", bandwidth=9.5)]
    assert noted(loaded, "replaced its own 2 demands")
    assert "demand 'm': unknown node 'Bergen'" in refusal(SAMPLES / "zoo.gml", saved(matrix))


def test_sndlib_links_that_are_all_listed_both_ways_are_paired(saved):
    text = "NODES (\nA\nB\n)\nLINKS (\nab ( A B ) 10 0 0 0 ( )\nba ( B A ) 4 0 0 0 ( )\n)"
    assert links_of(load(saved(text))) == [
        pb.Link(id="ab", source="A", target="B", capacity=10, reverse_capacity=4)
    ]
    assert len(links_of(load(saved(text), directed=False))) == 2


def test_repetita_pairs_like_with_like_and_keeps_what_differs():
    loaded = load(SAMPLES / "repetita.graph", SAMPLES / "repetita.demands")
    assert links_of(loaded) == [
        pb.Link(id="e0", source="Ames", target="Boise", capacity=9953.28, metric=10, delay=1.5),
        pb.Link(id="e1", source="Ames", target="Boise", capacity=2488.32, metric=10, delay=1.5),
        pb.Link(
            id="e4",
            source="Boise",
            target="Cañon",
            capacity=1000,
            reverse_capacity=500,
            metric=5,
            reverse_metric=7,
            delay=0.2,
            reverse_delay=0.3,
        ),
        pb.Link(
            id="e6",
            source="Cañon",
            target="Ames",
            capacity=1000,
            metric=1,
            delay=0.1,
            mode=pb.LINK_MODE_ONE_WAY,
        ),
    ]
    assert [(demand.id, demand.bandwidth) for demand in loaded.request.demands] == [("d1", 1.5), ("d2", 0)]
    assert not loaded.request.network.nodes[0].HasField("coordinates")
    assert all(noted(loaded, phrase) for phrase in ("1 self-demand", "1 link one-way"))


def test_a_cut_repetita_file_is_refused(saved):
    cut = (SAMPLES / "repetita.graph").read_text().rpartition("e6")[0]
    assert "input.txt:7: EDGES announces '7' rows, but 6 follow" in refusal(saved(cut))


def test_pyntm_pairs_by_circuit_id_before_likeness():
    loaded = load(SAMPLES / "pyntm.csv")
    assert links_of(loaded) == [
        pb.Link(id="et0", source="P", target="Q", capacity=100, metric=4, reverse_metric=6),
        pb.Link(id="et1", source="P", target="Q", capacity=100, metric=6, reverse_metric=4),
        pb.Link(
            id="et2", source="Q", target="Ré", capacity=200.5, reservable=0.5, reverse_reservable=0, metric=1
        ),
    ]
    assert [node.id for node in loaded.request.network.nodes] == ["P", "Lone", "Q", "Ré"]
    assert [demand.id for demand in loaded.request.demands] == ["P>Ré", "web", "web#2"]
    assert noted(loaded, "RSVP_LSP_TABLE is not read")


def test_rfc8345_pairs_by_termination_point_and_reads_te_attributes():
    loaded = load(SAMPLES / "rfc8345.json")
    first, second = links_of(loaded)
    assert first == pb.Link(
        id="k1",
        source="Köln",
        target="Bonn",
        capacity=10_000,  # 1.25e9 bytes a second
        reverse_capacity=1000,  # 0x1.dcd65p26 is 1.25e8
        load=2000,
        metric=20,
        reverse_metric=30,
        delay=0.15,
        srlgs=["7", "8"],
        affinities=["bit0", "bit2"],
        source_address="10.1.0.0",
        target_address="10.1.0.1",
    )
    assert (second.capacity, second.reverse_capacity, second.state) == (1000, 10_000, pb.LINK_STATE_DOWN)
    assert loaded.request.network.nodes[0] == pb.Node(
        id="Köln", router_id="10.0.0.1", coordinates={"x": 6.96, "y": 50.94}
    )


@pytest.mark.parametrize(
    "wrap",
    [
        lambda network: {"network": [network]},
        lambda network: {"ietf-network:network": network},
        lambda network: {"networks": {"network": network}},
        lambda network: {"ietf-restconf:data": {"ietf-network:networks": {"network": [network]}}},
        lambda network: network,
    ],
)
def test_rfc8345_under_any_root(saved, wrap):
    network = json.loads((SAMPLES / "rfc8345.json").read_text())["ietf-network:networks"]["network"][1]
    assert load(saved(json.dumps(wrap(network)))).request == load(SAMPLES / "rfc8345.json").request


def test_rfc8345_with_two_layers_asks_which(saved):
    data = json.loads((SAMPLES / "rfc8345.json").read_text())
    networks = data["ietf-network:networks"]["network"]
    networks.append({**networks[1], "network-id": "otn"})
    assert "--network-id: 'te', 'otn'" in refusal(saved(json.dumps(data)))
    assert load(saved(json.dumps(data)), network_id="otn").request.network.name == "otn"


def test_node_link_json():
    loaded = load(SAMPLES / "node_link.json")
    assert links_of(loaded) == [
        pb.Link(
            id="Føroyar-Orkney",
            source="Føroyar",
            target="Orkney",
            capacity=10_000,
            reverse_capacity=1000,
            metric=3,
        ),
        pb.Link(
            id="Orkney-Skye",
            source="Orkney",
            target="Skye",
            capacity=2500,
            delay=1.5,
            mode=pb.LINK_MODE_ONE_WAY,
        ),
    ]
    assert [(demand.id, demand.bandwidth) for demand in loaded.request.demands] == [("Føroyar>Skye", 7.5)]
    assert noted(loaded, "not read: 'owner'")


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    ],
)
def test_whatever_networkx_writes_comes_back(saved, write):
    edges = [('"Å" & co', "b", 10.5), ("b", "c <1>", 1e-3), ("b", "c <1>", 2e6)]
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges, weight="capacity")
    assert [
        (link.source, link.target, link.capacity) for link in links_of(load(saved(write(graph))))
    ] == edges


def test_topohub():
    request = load("topohub:sndlib/germany50", capacity=100).request
    assert (len(request.network.nodes), len(request.network.links), len(request.demands)) == (50, 88, 662)
    assert "did you mean 'sndlib/germany50'?" in refusal("topohub:sndlib/germany5")
    assert "no such network" in refusal("topohub:../data/sndlib/germany50")


def test_a_request_without_demands_says_what_it_cannot_use():
    assert noted(load_request(DesignHoseRequest, SAMPLES / "sndlib.txt"), "no use for its 2 demands")
    with pytest.raises(InputError, match="takes no demands"):
        load_request(DesignHoseRequest, SAMPLES / "repetita.graph", options=LoadOptions(gravity=9))


def test_gravity_is_seeded_and_stays_within_components():
    loaded = load(SAMPLES / "zoo.gml", gravity=900, seed=3)
    demands = list(loaded.request.demands)
    volume = {(demand.source[0], demand.target[0]): demand.bandwidth for demand in demands}
    assert len(demands) == 3 * 2 + 2 * 1
    assert sum(demand.bandwidth for demand in demands) == pytest.approx(900, rel=1e-5)
    assert volume["Z", "G"] == volume["G", "Z"] != volume["Z", "2"]
    assert demands == list(load(SAMPLES / "zoo.graphml", gravity=900, seed=3).request.demands)
    assert demands != list(load(SAMPLES / "zoo.gml", gravity=900, seed=4).request.demands)
    largest = {demand.id for demand in sorted(demands, key=lambda demand: -demand.bandwidth)[:4]}
    assert {
        d.id for d in load(SAMPLES / "zoo.gml", gravity=9, seed=3, gravity_pairs=4).request.demands
    } == largest


def test_the_format_is_told_by_content_not_by_name(saved):
    for path in SAMPLES.iterdir():
        if path.suffix != ".demands":
            assert (
                load_contents(saved(path.read_bytes(), "x.csv")).format == load_contents(path).format != "CSV"
            )


def test_loading_imports_nothing_heavy():
    script = "import sys, pathloom.formats.load; print({'numpy', 'numba', 'networkx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
