"""`pathloom pcep configure`. The lab loads what it writes into real routers."""

from ipaddress import ip_address, ip_network

import pytest
from google.protobuf import json_format

from lab.backbone import inventory
from pathloom.errors import InputError
from pathloom.formats.writers.frr_router import Pces, RouterConfigurations
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.network_pb2 import Demand
from tests.tools import run_pathloom

PCES = Pces([ip_address("192.0.2.254")])


def test_each_end_of_a_link_gets_its_own_figures_and_text_stays_in_comments():
    network = inventory()
    link = network.links[0]
    link.MergeFrom(
        type(link)(id="a\nexit", reverse_metric=7, reverse_igp_metric=9, reverse_capacity=800, reservable=0.5)
    )
    link.affinities.extend(["bit0", "bit31", "red"])
    link.state = "LINK_STATE_DOWN"
    demands = [Demand(id=f"x\n{color}", source="r2", target="r1", color=color) for color in (5, 6)]
    text = RouterConfigurations(network, demands, {"r1": [ip_network("203.0.113.0/24")]}, PCES).of("r2")
    lines = [
        line.strip() for line in text.partition("interface wire0")[2].partition("\nexit")[0].splitlines()
    ]
    wanted = {"metric 7", "isis metric 9", "max-bw 100000000", "max-rsv-bw 50000000", "admin-grp 0x80000001"}
    assert wanted <= set(lines)
    assert "! Link a%0Aexit" in text
    assert text.endswith(
        "! Demand x%0A5\nip route 203.0.113.0/24 10.255.0.1 color 5\n"
        "! Demand x%0A6\n! ip route PREFIX 10.255.0.1 color 6\n"
    )


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda network: network.nodes[0].ClearField("router_id"), "needs an IPv4 router id"),
        (lambda network: network.nodes[0].ClearField("sid_index"), "has no node SID"),
        (lambda network: network.nodes[0].srgb.add(first=40000, size=10), "one range"),
        (lambda network: network.links[0].ClearField("source_interface"), r"links\[0\].source_interface"),
        (lambda network: setattr(network.links[0], "source_interface", "e0\nexit"), "interface name"),
        (lambda network: setattr(network.nodes[0], "router_id", "192.0.2.254"), "cannot call"),
    ],
)
def test_what_a_router_cannot_do_without_is_named(spoil, problem):
    network = inventory()
    spoil(network)
    with pytest.raises(InputError, match=problem):
        RouterConfigurations(network, [], {}, PCES).of("r1")


def test_the_command_prints_one_router_or_writes_them_all(tmp_path):
    file = tmp_path / "network.json"
    file.write_text(json_format.MessageToJson(PlanRequest(network=inventory())))
    command = ("pcep", "configure", str(file), "--pce", "192.0.2.254", "--pce", "192.0.2.253")
    one = run_pathloom(*command, "--router", "r6=192.0.2.6").stdout
    for line in ("source-address ip 192.0.2.6", " msd 2", "node-msd 2", "peer PATHLOOM2 precedence 20"):
        assert line in one
    assert run_pathloom(*command, "--output", str(tmp_path / "all")).returncode == 0
    assert sorted(path.stem for path in (tmp_path / "all").iterdir()) == [f"r{n}" for n in range(1, 7)]
