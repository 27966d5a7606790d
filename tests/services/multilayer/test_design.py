import pytest

from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from tests.services.multilayer.cases import built, sketch, solve

TRIANGLE = "A-B B-C A-C"


def optimal_cost(response):
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
    return response.outcome.objective


def test_paths_that_look_disjoint_but_share_a_fibre_are_not_diverse():
    # AXB and AXC + CB have no logical link or node in common, but both leave A on the fibre A-X.
    fibres = "A-X X-B X-C C-B A-Y Y-Z Z-W W-B"
    refusal = solve(sketch(fibres, "AXB AXC CB", "A-B:10"))
    assert refusal.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert built(solve(sketch(fibres, "AXB AXC CB AYZWB", "A-B:10"))) == {"AXB", "AYZWB"}


def test_two_links_on_the_one_fibre_between_the_ends_are_not_diverse():
    request = sketch("A-B", "AB BA", "A-B:10")
    assert solve(request).obstacle == pb.DesignObstacle(demands=["d0"], fibres=["AB"])


def test_paths_that_share_only_a_node_without_a_logical_link_are_not_diverse():
    # The two cheap routes have no fibre in common, but both pass through X.
    fibres = "A-X X-B A-C C-X X-D D-B A-P P-Q Q-R R-S S-B"
    assert solve(sketch(fibres, "AXB ACXDB", "A-B:10")).obstacle == pb.DesignObstacle(
        demands=["d0"], sites=["X"]
    )
    response = solve(sketch(fibres, "AXB ACXDB APQRSB", "A-B:10"))
    assert built(response) == {"AXB", "APQRSB"}
    assert optimal_cost(response) == 20 + 50 + 2 * 102


def test_a_path_that_doubles_back_over_a_fibre_is_lost_only_once():
    # One half goes past B to C and comes back on the same fibre; the other goes round by D.
    response = solve(sketch("A-B B-C A-D D-B", "ABC CB ADB", "A-B:10"))
    assert built(response) == {"ABC", "CB", "ADB"}
    assert optimal_cost(response) == 50 + 3 * 102


def test_a_routing_that_no_disjoint_paths_make_up_is_found():
    # Each two of the three links share a duct, so each may carry one unit of three.
    request = sketch("A-X X-B A-Y Y-B A-Z Z-B", "AXB AYB AZB", "A-B:3", diversification=0.7)
    request.failures.append(network_pb2.RISK_KIND_SRLG)
    for fibre, ducts in zip(request.network.links[::2], ("pq", "qr", "rp"), strict=True):
        fibre.srlgs.extend(ducts)
    response = solve(request)
    assert [flow.bandwidth for flow in response.routes[0].paths] == [1, 1, 1]
    assert optimal_cost(response) == 60 + 2 * 103


def test_a_design_that_only_fractions_could_use_is_ruled_out():
    # Round a ring of capacity 1, the two diagonals fit as halves but not as whole units.
    request = sketch("A-B B-C C-D D-A", "AB BC CD DA", "A-C:1 B-D:1", capacity=1, diversification=1)
    assert solve(request).outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    request.logical_links[0].designs.add(id="double", capacity=2, cost=17, ports={"port": 1})
    assert optimal_cost(solve(request)) == 17 + 20 + 400 + 6


def test_a_hop_limit_buys_an_express_link():
    request = sketch("A-B B-C", "AB BC ABC", "A-B:1 B-C:1 A-C:1", diversification=1)
    assert built(solve(request)) == {"AB", "BC"}
    request.demands[2].constraints.max_hops = 1
    assert "ABC" in built(solve(request))


def test_an_odd_demand_that_may_lose_half_needs_three_paths():
    response = solve(sketch("A-B A-C C-B A-D D-B", "AB ACB ADB", "A-B:7"))
    flows = [flow.bandwidth for flow in response.routes[0].paths]
    assert (len(flows), sum(flows), max(flows)) == (3, 7, 3)


def test_demands_that_need_no_capacity_buy_nothing():
    response = solve(sketch(TRIANGLE, "AB BC AC", "B-A:2.5 A-B:0 A-C:0 C-C:4", diversification=1))
    assert optimal_cost(response) == 10 + 2 * 101
    paths = [[(list(flow.path.nodes), flow.bandwidth) for flow in route.paths] for route in response.routes]
    assert paths == [[(["B", "A"], 3)], [(["A", "B"], 0)], [], [(["C"], 4)]]
    assert [node.id for node in response.logical_network.nodes] == ["A", "B", "C"]


def test_an_empty_request_costs_nothing():
    assert optimal_cost(solve(pb.DesignMultilayerRequest())) == 0


def test_links_that_need_no_ports_need_no_sites_or_cards():
    request = sketch(TRIANGLE, "AB BC AC", "A-B:10")
    request.ClearField("sites")
    request.ClearField("cards")
    for link in request.logical_links:
        link.designs[0].ClearField("ports")
    assert optimal_cost(solve(request)) == 30


@pytest.mark.parametrize(("money", "rate"), [(0, 1), (1e-6, 1), (1e9, 1e7)])
def test_the_design_does_not_depend_on_units(money, rate):
    request = sketch(
        "A-B B-C C-D D-A", "AB BC CD DA ABC ADC", f"A-C:{20 * rate} A-B:{2 * rate}", capacity=11 * rate
    )
    for item in (
        *request.cards,
        *(d for owner in (*request.sites, *request.logical_links) for d in owner.designs),
    ):
        item.cost *= money
    # AB, BC and ADC are enough: three shelves, six cards and four fibres' worth of links.
    assert optimal_cost(solve(request)) == pytest.approx(346 * money)


def test_installed_equipment_stays_and_the_bill_tells_it_from_new():
    request = sketch(TRIANGLE, "AB BC AC", "A-B:5", diversification=1)
    request.installed.logical_links.add(id="AC", design="wave")
    request.installed.sites.add(node="C", design="shelf", cards={"card": 3})
    response = solve(request)
    assert built(response) == {"AC", "BC"}  # C has a spare port, so BC is one card cheaper than AB
    bill = [(x.id, x.quantity, x.cost, x.installed, x.new_cost) for x in response.bill_of_materials]
    assert bill == [("shelf", 3, 300, 1, 200), ("card", 5, 5, 3, 2), ("wave", 2, 20, 1, 10)]


def test_the_logical_network_carries_the_risks_and_delays_of_the_fibres():
    request = sketch("A-B B-C A-C", "ABC AC AB", "A-C:10 A-B:1")
    request.demands[1].diversification = 1
    request.network.nodes[0].MergeFrom(network_pb2.Node(router_id="192.0.2.1", coordinates={"x": 3}))
    request.network.links[0].delay, request.network.links[1].delay = 2, 5
    request.network.links[1].srlgs.append("duct")
    response = solve(request)
    links = {link.id: link for link in response.logical_network.links}
    assert list(links["ABC"].srlgs) == ["fibre:AB", "fibre:BC", "duct", "node:B", "node:B+AB"]
    assert list(links["AB"].srlgs) == ["fibre:AB", "node:B+AB"]
    assert (links["ABC"].delay, links["AC"].HasField("delay")) == (7, False)
    assert response.logical_network.nodes[0] == request.network.nodes[0]
    assert {fibre.link: fibre.logical_links for fibre in response.fibres} == {"AB": 2, "BC": 1, "AC": 1}
