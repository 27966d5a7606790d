"""The verifier must catch each way of spoiling a good answer."""

import pytest

from pathloom.errors import InvalidAnswerError
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import placement_pb2 as pb
from pathloom.verify.placement import verify_place
from tests.services.placement.brute_force import place
from tests.services.placement.test_place import TRIANGLE, request_for, route


def refused(request, response, words):
    with pytest.raises(InvalidAnswerError, match=words):
        verify_place(request, response)


def test_it_says_what_rests_on_search():
    request = request_for(TRIANGLE, "A-C:8 A-C:5")
    assert verify_place(request, place(request))[-1].startswith("Not rechecked")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda q, r: r.routes[1].CopyFrom(route("d1", "AC")), "carries 13"),
        (lambda q, r: (r.routes.pop(), r.ClearField("loads")), "not every demand"),
        (lambda q, r: setattr(r.outcome, "objective", 0.29), "the objective is"),
        (lambda q, r: setattr(r.loads[0], "working", 1), "the load of link"),
        (lambda q, r: setattr(r.certificate, "proof", pb.PLACEMENT_PROOF_PRICES), "above the prices"),
        (lambda q, r: r.ClearField("certificate"), "no certificate"),
        (lambda q, r: setattr(r.certificate.prices[0], "price", -1), "negative"),
        (lambda q, r: setattr(r.certificate.prices[0].pool, "link", "nowhere"), "has no pool"),
        (lambda q, r: q.pinned.append(route("d0", "ABC")), "pinned route was changed"),
        (lambda q, r: q.previous_routes.append(route("d0", "ABC")), "list of moves"),
        (
            lambda q, r: q.MergeFrom(
                pb.PlaceDemandsRequest(previous_routes=[route("d0", "ABC")], max_moves=0)
            ),
            "only 0 may",
        ),
        (lambda q, r: setattr(q.demands[1].constraints, "max_hops", 1), "breaks its constraints"),
    ],
)
def test_a_spoilt_placement_is_caught(spoil, words):
    request = request_for(TRIANGLE, "A-C:8 A-C:5")
    response = place(request)
    spoil(request, response)
    refused(request, response, words)


@pytest.mark.parametrize("objective", pb.PlacementObjective.values()[1:])
def test_prices_prove_their_bound_and_no_more(objective):
    current = [route(f"d{i}", "AC") for i in range(4)]
    request = request_for(TRIANGLE, "A-C:4 A-C:4 A-C:4 A-C:1", objective=objective, previous_routes=current)
    response = place(request)
    assert verify_place(request, response)
    response.certificate.price_bound *= 1.001
    refused(request, response, "do not prove")


def test_a_cut_must_be_unavoidable_and_too_small():
    request = request_for(TRIANGLE, "A-C:8 A-C:8 A-C:8")
    for spoil, words in (
        (lambda cut: cut.pools.pop(), "can avoid"),
        (lambda cut: cut.demands.pop(), "need only 16"),
        (lambda cut: setattr(cut, "offered", 19), "figures"),
    ):
        response = place(request)
        spoil(response.certificate.cut)
        refused(request, response, words)


def test_a_feasible_request_cannot_be_refuted():
    request = request_for(TRIANGLE, "A-C:8 A-C:5")
    response = pb.PlaceDemandsResponse(outcome={"status": outcome.SOLVE_STATUS_INFEASIBLE})
    response.certificate.proof, response.certificate.demand = pb.PLACEMENT_PROOF_DEMAND, "d0"
    refused(request, response, "has a path")
    response.certificate.proof = pb.PLACEMENT_PROOF_PRICES
    for link in ("AB", "AC"):
        response.certificate.prices.add(pool=net.Pool(link=link, source="A"), price=1)
    refused(request, response, "do not prove")


def test_a_less_important_demand_may_not_take_the_room():
    request = request_for("A-B", "A-B:8 A-B:5", allow_partial=True)
    response = place(request)
    request.demands[0].priority = 1
    refused(request, response, "d1 is left out")
    response.ClearField("left_out")
    refused(request, response, "exactly once")


def test_a_pin_may_not_be_dropped_for_a_free_demand():
    request = request_for("A-B", "A-B:8 A-B:5", allow_partial=True)
    response = place(request)
    request.pinned.append(route("d1", "AB"))
    refused(request, response, "pinned route has room")
