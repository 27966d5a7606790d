"""A plan on a design with duplex links, a ceiling, and equipment that is paid for."""

from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from tests.services.coordinator.planning import plan
from tests.services.multilayer.cases import sketch


def layered(demands, **options):
    design = sketch("A-B B-C A-C", "AB BC AC", demands, diversification=1)
    request = pb.PlanRequest(network=design.network, demands=design.demands)
    design.ClearField("network")
    design.ClearField("demands")
    request.multilayer.CopyFrom(design)
    request.multilayer.MergeFrom(type(design)(**options))
    return request


def test_a_plan_fills_a_duplex_link_each_way_and_later_pays_only_for_the_extension():
    request = layered("A-B:8 B-A:8", duplex=True, max_utilisation=0.8, new_cost_only=True)
    first = plan(request)
    assert (first.totals.carried, first.multilayer.outcome.objective) == (16, 212)

    request.previous.CopyFrom(first)
    request.demands.add(id="more", source="B", target="A", bandwidth=1)
    second = plan(request)
    assert (second.totals.carried, second.multilayer.outcome.objective) == (17, 124)
    assert list(second.routes[-1].path.nodes) == ["B", "C", "A"]


def test_a_plan_keeps_to_the_ceiling_of_its_design_unless_it_has_its_own():
    request = layered("A-B:9", max_utilisation=0.8)
    request.multilayer.demands.append(network_pb2.Demand(id="forecast", source="A", target="B", bandwidth=5))
    assert plan(request).totals.carried == 0
    request.max_utilisation = 0.9
    assert plan(request).totals.carried == 9


def test_a_plan_warns_of_a_design_that_is_fuller_than_it_may_use():
    request = layered("A-B:9")
    request.max_utilisation = 0.8
    assert any("set multilayer.max_utilisation" in line for line in plan(request).outcome.warnings)
