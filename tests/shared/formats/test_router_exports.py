import ipaddress
import re
from collections import Counter

import pytest

from pathloom.errors import InputError
from pathloom.formats.writers.addressing import assign_addresses, load_prefixes
from pathloom.formats.writers.frr import frr_export
from pathloom.formats.writers.openflow import openflow_export
from pathloom.formats.writers.routers import Routers
from pathloom.v1 import forwarding_pb2 as fw
from pathloom.v1 import network_pb2 as pb
from tests.shared.formats.open_vswitch import open_vswitch, udp_packet
from tests.shared.formats.support import frr_complaints

# Names that would be commands, or paths, if they were ever written out as they are.
A, B, C, D, E = "../A", "b\nrouter bgp 1", "C", "d\ntable=0,actions=flood", "c"
ROUTER_ID = {name: f"10.0.0.{number}" for number, name in enumerate((A, B, C, D, E), 1)}
LINKS = {"ab": (A, B), "bc": (B, C), "cd": (C, D), "ae": (A, E), "ec": (E, C)}


def network():
    """A square A-B-C-E, with D hanging from C. Link n has the addresses 10.1.n.1 and 10.1.n.2."""
    made = pb.Network(nodes=[pb.Node(id=name, router_id=address) for name, address in ROUTER_ID.items()])
    for n, (name, (source, target)) in enumerate(LINKS.items()):
        ends = {"source_address": f"10.1.{n}.1/30", "target_address": f"10.1.{n}.2/30"}
        made.links.add(id=name, source=source, target=target, **ends)
    return made


def tables():
    def push(link, node, label, weight=1):
        return fw.Branch(link=link, next_node=node, push_label=label, weight=weight)

    def swap(label, out, link, node, **more):
        action = fw.LABEL_ACTION_SWAP if out else fw.LABEL_ACTION_POP
        return fw.TransitEntry(
            in_label=label, action=action, out_label=out, link=link, next_node=node, **more
        )

    def pop_here(label):
        return fw.TransitEntry(in_label=label, action=fw.LABEL_ACTION_POP_LOCAL)

    ingress = [
        fw.IngressEntry(flow="small\nexit", destination=D, bandwidth=1, branches=[push("ae", E, 300)]),
        fw.IngressEntry(
            flow="big", destination=D, bandwidth=9, branches=[push("ab", B, 100)], backup=push("ae", E, 300)
        ),
        fw.IngressEntry(destination=C, branches=[push("ab", B, 110, 0.75), push("ae", E, 310, 0.25)]),
        fw.IngressEntry(destination=B, branches=[push("ab", B, None)]),
        fw.IngressEntry(flow="self", destination=A),
    ]
    return [
        fw.RouterTable(node=A, ingress=ingress, transit=[swap(200, 201, "ae", E)], standby=[{}]),
        fw.RouterTable(
            node=B,
            transit=[swap(100, 101, "bc", C, uses_detours=True), swap(110, 0, "bc", C, uses_detours=True)],
            detours=[fw.DetourEntry(link="bc", branches=[push("ab", A, 200)])],
        ),
        fw.RouterTable(node=C, transit=[swap(101, 102, "cd", D), pop_here(202)]),
        fw.RouterTable(node=D, transit=[pop_here(102)]),
        fw.RouterTable(
            node=E, transit=[swap(201, 202, "ec", C), swap(300, 101, "ec", C), swap(310, 0, "ec", C)]
        ),
    ]


def commands(text):
    return [line for line in text.splitlines() if not line.startswith(("!", "#"))]


def test_frr_says_what_the_tables_do():
    files = frr_export(Routers(network(), tables(), {}), ["eth0"]).files
    assert list(files) == [
        "A.conf",
        "b_router_bgp_1.conf",
        "C.conf",
        "d_table_0_actions_flood.conf",
        "c-4.conf",
        "routers.csv",
    ]
    assert commands(files["A.conf"]) == [
        "mpls lsp 200 10.1.3.2 201",
        *("nexthop-group pathloom1", " nexthop 10.1.3.2 label 300 weight 1", "exit"),
        "ip route 10.0.0.4/32 10.1.0.2 label 100",
        "ip route 10.0.0.4/32 10.1.3.2 200 label 300",
        "nexthop-group pathloom3",
        *(" nexthop 10.1.0.2 label 110 weight 255", " nexthop 10.1.3.2 label 310 weight 85", "exit"),
        "ip route 10.0.0.2/32 10.1.0.2",
        *(
            "pbr-map pathloom seq 1",
            " match dst-ip 10.0.0.4/32",
            " match mark 1",
            " set nexthop-group pathloom1",
            "exit",
        ),
        *("pbr-map pathloom seq 2", " match dst-ip 10.0.0.3/32", " set nexthop-group pathloom3", "exit"),
        *("interface eth0", " pbr-policy pathloom", "exit"),
    ]
    assert commands(files["b_router_bgp_1.conf"]) == [
        "mpls lsp 100 10.1.1.2 101",
        "mpls lsp 110 10.1.1.2 implicit-null",
    ]


def test_frr_says_what_it_cannot_express():
    notes = "\n".join(frr_export(Routers(network(), tables(), {})).notes())
    for phrase in (
        "1 detour",
        "1 standby set",
        "1 backup",
        "packet mark",
        "--edge-interface",
        "no local pop",
    ):
        assert phrase in notes


@pytest.mark.parametrize("version", [4, 6])
def test_frr_accepts_the_configuration(tmp_path, version):
    made = network()
    if version == 6:
        for node in made.nodes:
            node.router_id = f"2001:db8::{node.router_id}"
        for link in made.links:
            link.source_address, link.target_address = (
                f"2001:db8:1::{a}" for a in (link.source_address, link.target_address)
            )
    files = frr_export(Routers(made, tables(), {}), ["eth0", "bond0.7"]).files
    for name in files.keys() - {"routers.csv"}:
        assert frr_complaints(files[name], tmp_path) == ""
    assert "Unknown command" in frr_complaints(files["A.conf"] + "mpls lsp 3 10.0.0.1 16\n", tmp_path)


@pytest.mark.parametrize("export", [frr_export, openflow_export])
def test_names_never_become_commands(export):
    for name, text in export(Routers(network(), tables(), {})).files.items():
        assert re.fullmatch(r"[\w-]+\.[a-z]+", name)
        assert name.endswith(".csv") or not re.search(r"bgp|flood|small", "\n".join(commands(text)))


def test_an_interface_name_is_checked():
    with pytest.raises(InputError, match="not an interface name"):
        frr_export(Routers(network(), tables(), {}), ["eth0\nshutdown"])


def test_missing_addresses_are_refused_or_assigned():
    made = network()
    made.links[0].ClearField("source_address")
    made.links[0].ClearField("target_address")
    made.links[1].source_address = "100.96.0.1/31"
    with pytest.raises(InputError, match=r"links\[0\].target_address: .* --assign-addresses"):
        frr_export(Routers(made, tables(), {}))
    assert assign_addresses(made) == 1
    assert "ip route 10.0.0.2/32 100.96.0.3\n" in frr_export(Routers(made, tables(), {})).files["A.conf"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: setattr(t[0], "node", "nowhere"), "tables[0].node: unknown node"),
        (lambda t: setattr(t[1].transit[0], "link", "cd"), "tables[1].transit[0]: no link 'cd' joins"),
        (lambda t: setattr(t[1].transit[0], "out_label", 3), "out_label: must be from 16"),
        (lambda t: setattr(t[1].transit[0], "in_label", 110), "in_label: '110' repeats"),
        (lambda t: t[1].transit[0].ClearField("action"), "action: is missing"),
        (lambda t: setattr(t[0].ingress[2].branches[0], "weight", float("nan")), "weight: must be positive"),
        (lambda t: t[1].detours[0].ClearField("branches"), "branches: is empty"),
    ],
)
def test_tables_that_do_not_fit_their_network_are_refused(damage, message):
    damage(damaged := tables())
    with pytest.raises(InputError, match=re.escape(message)):
        Routers(network(), damaged, {})


def test_prefixes_replace_the_router_id(saved):
    prefixes = load_prefixes(saved("Router;Subnet\nC;192.0.2.0/25\nC;192.0.2.128/25"), network())
    text = frr_export(Routers(network(), tables(), prefixes)).files["A.conf"]
    assert re.findall(r"dst-ip (.*)", text) == ["10.0.0.4/32", "192.0.2.0/25", "192.0.2.128/25"]
    with pytest.raises(InputError, match=r"input\.txt:2: '192\.0\.2\.1/25' is not a prefix"):
        load_prefixes(saved("node,prefix\nC,192.0.2.1/25"), network())


@pytest.mark.parametrize(
    ("export", "prefixes", "message"),
    [
        (frr_export, ["10.0.0.0/8"], "would capture the prefixes inside it"),
        (frr_export, [f"172.16.{n >> 8}.{n & 255}" for n in range(700)], "needs 701 policy routes"),
        (frr_export, ["2001:db8::/32"], "another address family"),
        (openflow_export, ["2001:db8::/32"], "IPv4 or IPv6, not both"),
    ],
)
def test_what_would_forward_wrongly_is_refused(export, prefixes, message):
    with pytest.raises(InputError, match=message):
        export(Routers(network(), tables(), {C: list(map(ipaddress.ip_network, prefixes))}))


@pytest.fixture(scope="module")
def fabric():
    """With one more detour, at the ingress: round A-E by B and C."""
    a, b, c, *_ = more = tables()
    a.ingress[2].uses_detours = True
    a.detours.add(link="ae").branches.add(link="ab", next_node=B, push_label=400, weight=1)
    b.transit.add(in_label=400, action=fw.LABEL_ACTION_SWAP, out_label=401, link="bc", next_node=C)
    c.transit.add(in_label=401, action=fw.LABEL_ACTION_POP, link="ec", next_node=E)
    with open_vswitch(openflow_export(Routers(network(), more, {})).files) as running:
        running.ofctl("add-flow", A, "table=0,priority=9,udp,tp_dst=7,actions=write_metadata:1,goto_table:1")
        yield running


def journey(fabric, destination, **fields):
    packet = udp_packet(ROUTER_ID[destination], **fields)
    crossed, egress, delivered = fabric.send(A, packet)
    assert (egress, delivered) == (destination, packet)
    return crossed


def test_a_packet_follows_the_planned_path(fabric):
    assert journey(fabric, D) == [("ab", [100]), ("bc", [101]), ("cd", [102])]
    assert journey(fabric, B) == [("ab", [])]
    trace = fabric.run("ovs-appctl", "ofproto/trace", fabric.bridge[A], "in_port=1,ip,nw_dst=10.0.0.4")
    assert "push_mpls(label=100," in trace.rpartition("Datapath actions")[2]


def test_metadata_picks_the_other_flow(fabric):
    assert journey(fabric, D, port=7) == [("ae", [300]), ("ec", [101]), ("cd", [102])]


def test_a_split_follows_its_weights(fabric):
    ways = Counter(str(journey(fabric, C, host=host)) for host in range(48))
    upper, lower = str([("ab", [110]), ("bc", [])]), str([("ae", [310]), ("ec", [])])
    assert ways.keys() == {upper, lower}
    assert ways[upper] > ways[lower]


def test_the_backup_takes_over_from_a_failed_first_link(fabric):
    with fabric.link_down("ab"):
        assert journey(fabric, D) == [("ae", [300]), ("ec", [101]), ("cd", [102])]


def test_a_detour_doubles_back_and_rejoins_the_path(fabric):
    with fabric.link_down("bc"):
        around = [("ab", [200, 101]), ("ae", [201, 101]), ("ec", [202, 101])]
        assert journey(fabric, D) == [("ab", [100]), *around, ("cd", [102])]
        ways = {str(journey(fabric, C, host=host)) for host in range(24)}
        assert str([("ab", [110]), ("ab", [200]), ("ae", [201]), ("ec", [202])]) in ways


def test_a_branch_of_a_split_takes_its_own_detour(fabric):
    with fabric.link_down("ae"):
        ways = {str(journey(fabric, C, host=host)) for host in range(24)}
    assert str([("ab", [400, 310]), ("bc", [401, 310]), ("ec", [310]), ("ec", [])]) in ways
