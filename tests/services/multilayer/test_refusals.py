import pytest

from pathloom.errors import InputError
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from tests.services.multilayer.cases import sketch, solve


def triangle(demands="A-B:10", **more):
    return sketch("A-B B-C A-C", "AB BC AC", demands, **more)


def refusal(request):
    response = solve(request)
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    return response.obstacle, response.outcome.explanation


def test_a_site_that_can_end_no_link_is_named():
    request = triangle()
    del request.sites[1]
    obstacle, why = refusal(request)
    assert obstacle == pb.DesignObstacle(demands=["d0"], sites=["B"])
    assert why.endswith("none can end at node B.")


def test_a_hop_limit_that_nothing_meets_is_named():
    request = sketch("A-B B-C", "AB BC", "A-C:1", diversification=1)
    request.demands[0].constraints.max_hops = 1
    assert "within 1 hop " in refusal(request)[1]


def test_a_fibre_that_is_down_carries_nothing():
    request = triangle()
    request.network.links[2].state = network_pb2.LINK_STATE_DOWN
    assert refusal(request)[0] == pb.DesignObstacle(demands=["d0"], fibres=["AB"])


def test_a_demand_too_small_to_split_is_named():
    assert refusal(triangle("A-B:10 B-C:1"))[0].demands == ["d1"]


def test_a_site_that_lacks_slots_is_named():
    request = triangle()
    request.sites[2].designs[0].slots = 1
    assert refusal(request)[0] == pb.DesignObstacle(sites=["C"])


def test_a_fibre_whose_limit_is_too_low_is_named():
    request = sketch("A-B B-C", "AB ABC", "A-B:5 A-C:5", diversification=1)
    request.link_limits["AB"] = 1
    obstacle, why = refusal(request)
    assert obstacle == pb.DesignObstacle(fibres=["AB"])
    assert "more logical links over link AB" in why


def test_a_lack_of_capacity_names_the_demands_and_fibres():
    obstacle, _ = refusal(sketch("A-B B-C C-D", "AB BC CD", "A-C:6 B-D:7 A-B:1", diversification=1))
    assert obstacle == pb.DesignObstacle(demands=["d1", "d0"], fibres=["BC"])


def test_installed_equipment_that_breaks_a_limit_is_named():
    request = triangle()
    request.installed.sites.add(node="C", design="shelf", cards={"card": 5})
    assert refusal(request)[0] == pb.DesignObstacle(sites=["C"])
    request = triangle()
    request.installed.logical_links.add(id="BC", design="wave")
    request.default_link_limit = 0
    assert refusal(request)[0] == pb.DesignObstacle(fibres=["BC"])


FAULTS = {
    "sites[3].node": lambda r: r.sites.add(node="Z"),
    "sites[0].designs[1].id": lambda r: r.sites[0].designs.add(id="shelf"),
    "cards[0].cost": lambda r: setattr(r.cards[0], "cost", float("nan")),
    "logical_links[0].physical_links[1]": lambda r: r.logical_links[0].physical_links.append("ZZ"),
    "logical_links[0].physical_links": lambda r: r.logical_links[0].physical_links.append("BC"),
    "logical_links[1].designs[0].ports": lambda r: r.logical_links[1].designs[0].ports.update(typo=1),
    "logical_links[2].designs[0].capacity": lambda r: setattr(r.logical_links[2].designs[0], "capacity", -1),
    "link_limits['ZZ']": lambda r: r.link_limits.update(ZZ=1),
    "demands[0].bandwidth": lambda r: setattr(r.demands[0], "bandwidth", 1e15),
    "demands[0].protection": lambda r: setattr(r.demands[0], "protection", network_pb2.PROTECTION_SHARED),
    "demands[0].constraints.exclude_nodes": lambda r: r.demands[0].constraints.exclude_nodes.append("C"),
    "installed.sites[0].design": lambda r: r.installed.sites.add(node="A", design="rack"),
    "installed.logical_links[0].id": lambda r: r.installed.logical_links.add(id="ZZ", design="wave"),
    "generation.catalogue": lambda r: setattr(r.generation, "reach", 2),
}


@pytest.mark.parametrize("place", FAULTS)
def test_bad_input_is_refused_by_its_place(place):
    request = triangle()
    FAULTS[place](request)
    with pytest.raises(InputError) as caught:
        solve(request)
    assert [violation.place for violation in caught.value.violations] == [place]
