"""Duplex links, the ceiling on utilisation, and equipment that is paid for."""

from pathlib import Path

import pytest

from benchmarks.multilayer.family import instance
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.formats.load import load_message
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.multilayer import verify_multilayer
from tests.services.multilayer.cases import built, sketch, solve

EXAMPLE = Path(__file__).parents[3] / "examples" / "ip-over-wdm.json"


def mirror(request):
    for demand in list(request.demands):
        request.demands.append(demand)
        request.demands[-1].MergeFrom(
            type(demand)(id=f"{demand.id} back", source=demand.target, target=demand.source)
        )


def test_mirrored_demands_fit_the_example_only_on_duplex_links():
    request = load_message(pb.DesignMultilayerRequest, EXAMPLE)
    request.options.gap = 0.1
    one_way = solve(request).outcome
    mirror(request)
    assert solve(request).outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    request.duplex = True
    both_ways = solve(request).outcome
    # Either design serves the other request, at least with flows in halves.
    assert both_ways.bound <= one_way.objective and one_way.bound <= both_ways.objective


def test_demands_between_different_sites_share_a_duplex_link_head_on():
    request = sketch("A-B B-C", "AB BC", "A-C:10 B-A:9", diversification=1)
    request.duplex = True
    response = solve(request)
    assert [(link.load, link.reverse_load) for link in response.logical_links] == [(10, 9), (10, 0)]
    request.duplex = False
    with pytest.raises(InvalidAnswerError, match="cannot carry 19"):
        verify_multilayer(request, response)


def test_annealing_and_the_certificate_work_on_duplex_links():
    request = instance("mid", 1)
    request.MergeFrom(pb.DesignMultilayerRequest(duplex=True, max_utilisation=0.9, options={"gap": 0.15}))
    response = solve(request)
    assert response.outcome.gap <= 0.15
    assert any("The prices prove" in line for line in verify_multilayer(request, response).proved)


@pytest.mark.parametrize(("ceiling", "links"), [(0.29, {"AB"}), (0.28, {"AB", "ACB"})])
def test_a_link_is_filled_up_to_the_ceiling_and_no_further(ceiling, links):
    request = sketch("A-B A-C C-B", "AB ACB", "A-B:29", capacity=100, diversification=1)
    request.max_utilisation = ceiling
    response = solve(request)
    assert built(response) == links
    assert {link.reservable for link in response.logical_network.links} == {ceiling}


@pytest.mark.parametrize("ceiling", [0, -1, 80, float("nan")])
def test_a_ceiling_is_a_share(ceiling):
    request = sketch("A-B", "AB", "A-B:1", diversification=1)
    request.max_utilisation = ceiling
    with pytest.raises(InputError, match="max_utilisation: must be above 0 and at most 1"):
        solve(request)


def test_only_what_is_bought_is_billed():
    request = sketch("A-B B-C", "AB BC", "A-B:5", diversification=1)
    request.cards[0].cost = 0.1
    first = solve(request)
    request.installed.sites.extend(first.sites)
    request.installed.logical_links.extend(first.logical_links)
    request.new_cost_only = True
    same = solve(request)
    assert (same.outcome.status, same.outcome.objective) == (outcome_pb2.SOLVE_STATUS_OPTIMAL, 0)
    assert not same.bill_of_materials

    request.demands.add(id="new", source="B", target="C", bandwidth=5)
    grown = solve(request)
    assert grown.outcome.objective == pytest.approx(110.2)
    assert [(x.id, x.quantity) for x in grown.bill_of_materials] == [("shelf", 1), ("card", 2), ("wave", 1)]
    request.new_cost_only = False
    with pytest.raises(InvalidAnswerError, match="the objective is"):
        verify_multilayer(request, grown)


def test_a_request_without_a_catalogue_is_bad_input():
    with pytest.raises(InputError, match=r"generation\.catalogue: is missing"):
        solve(sketch("A-B", "", "A-B:1", diversification=1))
