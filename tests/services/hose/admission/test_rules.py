"""What each rule admits, by hand and against an independent linear program."""

import random
from collections import Counter, defaultdict

import pytest
from scipy.optimize import linprog

from pathloom.network.samples import sketch_network
from pathloom.v1 import hose_design_pb2 as design_pb
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1 import network_pb2
from tests.services.hose.admission.support import EDGE, LINKS, designed, missing, place, triangle, vpn
from tests.support import random_network


def test_the_edge_check_fills_a_hose_exactly_and_names_what_is_missing(sqlite):
    sqlite.InstallDomain(rule=EDGE, **triangle())
    assert sqlite.AdmitVpn(vpn=vpn("red", A=(3, 1), B=3)).admitted
    refused = sqlite.AdmitVpn(vpn=vpn("blue", A=2.5, B=(2, 4)))
    assert not refused.admitted
    assert missing(refused.refusal) == {"B out": 2, "A in": 0.5}
    assert refused.refusal.explanation == (
        "egress at B lacks 2 Mb/s: 4 needed, 2 of 5 free; 1 more account falls short"
    )
    assert sqlite.AdmitVpn(vpn=vpn("blue", A=2, B=2)).admitted
    assert missing(sqlite.CheckVpn(vpn=vpn("", A=(1e-6, 0))).refusal) == {"A in": 1e-6}


@pytest.mark.parametrize("rule", [EDGE, LINKS])
def test_accounting_sees_that_two_vpns_at_one_node_use_different_links(sqlite, rule):
    sqlite.InstallDomain(rule=rule, **triangle())
    assert sqlite.AdmitVpn(vpn=vpn("red", A=5, B=5)).admitted
    assert sqlite.AdmitVpn(vpn=vpn("blue", A=5, C=5)).admitted == (rule == LINKS)


def test_accounting_charges_the_worst_case_and_names_the_link(sqlite):
    sqlite.InstallDomain(rule=LINKS, **triangle())
    # A to B is held to min(A sends 4, B receives 3); B to A to min(1, 2).
    sqlite.AdmitVpn(vpn=vpn("red", A=(4, 2), B=(1, 3)))
    assert {name: used for name, used in sqlite.used().items() if used} == {"AB A": 3, "AB B": 1}
    refusal = sqlite.CheckVpn(vpn=vpn("", A=2.25, B=9)).refusal
    assert refusal.explanation == "link AB from A lacks 0.25 Mb/s: 2.25 needed, 2 of 5 free"
    headroom = sqlite.GetHeadroom()
    assert headroom.domain.headroom == pytest.approx(0.4)
    assert [(place(a), a.free) for a in headroom.accounts[:2]] == [("AB A", 2), ("AB B", 4)]


def test_sites_at_one_node_add_up(sqlite):
    sqlite.InstallDomain(rule=EDGE, **triangle())
    sites = [pb.VpnEndpoint(node="A", ingress=3), pb.VpnEndpoint(node="A", ingress=3)]
    assert missing(sqlite.CheckVpn(vpn=pb.Vpn(endpoints=sites)).refusal) == {"A in": 1}


def test_accounting_refuses_traffic_that_the_design_has_no_path_for(sqlite):
    hoses = [design_pb.Hose(node="A", ingress=1), design_pb.Hose(node="B", egress=1)]
    request = design_pb.DesignHoseRequest(network=sketch_network("A-B A-B", capacity=10), hoses=hoses)
    sqlite.InstallDomain(rule=LINKS, **designed(request))
    assert sqlite.CheckVpn(vpn=vpn("", A=(1, 0), B=(0, 1))).fits
    assert missing(sqlite.CheckVpn(vpn=vpn("", A=1, B=1)).refusal) == {"A out": 1, "B in": 1}


def test_rounding_on_the_links_never_refuses_what_the_edge_check_admits(sqlite):
    hoses = [design_pb.Hose(node=node, ingress=1, egress=1) for node in "AB"]
    network = sketch_network("A-B A-B A-B", capacity=15)
    request = design_pb.DesignHoseRequest(
        network=network, hoses=hoses, method=design_pb.HOSE_METHOD_SHORTEST_PATH
    )
    assert sqlite.InstallDomain(rule=LINKS, **designed(request)).domain.theta == pytest.approx(30)
    # A third of each VPN is on each link, and 10/3 Mb/s is no whole number of bits.
    assert [sqlite.AdmitVpn(vpn=vpn(name, A=10, B=10)).admitted for name in "abc"] == [True] * 3
    assert not sqlite.CheckVpn(vpn=vpn("", A=1e-5, B=1e-5)).fits


def test_huge_vpns_cannot_overflow_an_account(sqlite):
    sqlite.InstallDomain(rule=LINKS, **triangle())
    # Sites at one node load no link.
    sites = [pb.VpnEndpoint(node="A", ingress=1e9, egress=1e9)] * 1000
    verdicts = [sqlite.AdmitVpn(vpn=pb.Vpn(id=f"v{i}", endpoints=sites)).admitted for i in range(11)]
    assert verdicts == [True] + [False] * 10


def worst_load(shares, sold):
    """The most that one VPN's traffic puts on a link that has these shares of each pair."""
    hoses = {site.node: site for site in sold.endpoints}
    pairs = [pair for pair in shares if set(pair) <= set(hoses)]
    if not pairs:
        return 0.0
    rows = [[float(pair[end] == node) for pair in pairs] for end in (0, 1) for node in hoses]
    limits = [getattr(site, side) for side in ("ingress", "egress") for site in hoses.values()]
    return -linprog([-shares[pair] for pair in pairs], A_ub=rows, b_ub=limits).fun


def check_no_failure_overloads(request, design, vpns):
    """Returns each direction's load. Works from the messages alone."""
    links = {link.id: link for link in request.network.links}

    def pool(link, node):
        return link, "" if links[link].mode == network_pb2.LINK_MODE_SHARED else node

    shares = defaultdict(Counter)
    for route in design.routes:
        for split in route.paths:
            for step in zip(split.path.links, split.path.nodes, strict=False):
                for key in {step, pool(*step)}:
                    shares[key][route.source, route.target] += split.share
    load = Counter({key: sum(worst_load(pairs, sold) for sold in vpns) for key, pairs in shares.items()})
    protected, moved = Counter(), Counter()
    for detour in design.detours:
        for flow in detour.paths:
            protected[detour.link, detour.source] += flow.bandwidth
            for step in zip(flow.path.links, flow.path.nodes, strict=False):
                moved[detour.link, pool(*step)] += flow.bandwidth
    for (link, node), carried in load.items():
        assert not node or link in design.unprotected_links or carried <= protected[link, node] + 1e-5
        for failed in links:
            assert carried + moved[failed, (link, node)] <= links[link].capacity - links[link].load + 1e-5
    return load


def random_design(rng):
    while True:
        network = random_network(rng, nodes=4, links=9, capacities=(10, 25))
        for link in network.links:
            if link.mode != network_pb2.LINK_MODE_DUPLEX:
                link.load = rng.choice([0, 3])
        made = designed(design_pb.DesignHoseRequest(network=network, unprotect_bridges=True))
        if made["design"].outcome.objective > 0:
            return made


@pytest.mark.parametrize("seed", range(6))
def test_a_full_domain_survives_every_failure_and_accounting_admits_more(sqlite, seed):
    rng = random.Random(seed)
    made = random_design(rng)
    sqlite.InstallDomain(rule=LINKS, **made)
    sqlite.InstallDomain(domain="edge", rule=EDGE, **made)
    sqlite.InstallDomain(domain="shadow", rule=LINKS, **made)
    theta, refusals = made["design"].outcome.objective, 0
    for number in range(25):
        sites = {
            hose.node: (rng.uniform(0, 0.4) * theta * hose.ingress, rng.uniform(0, 0.4) * theta * hose.egress)
            for hose in rng.sample(list(made["design"].hoses), rng.randint(2, 3))
        }
        wanted = vpn(f"v{number}", **sites)
        refusals += not sqlite.AdmitVpn(vpn=wanted).admitted
        if sqlite.AdmitVpn(domain="edge", vpn=wanted).admitted:
            assert sqlite.AdmitVpn(domain="shadow", vpn=wanted).admitted
    assert refusals
    for domain in ("edge", "core"):
        sold = [record.vpn for record in sqlite.ListVpns(domain=domain).vpns]
        load = check_no_failure_overloads(made["design_request"], made["design"], sold)
    assert sqlite.used() == pytest.approx({" ".join(key).strip(): x for key, x in load.items()}, abs=5e-5)
