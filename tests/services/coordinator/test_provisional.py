"""Plans that do without something for now: those handed over early, and those short of labels."""

import random

import pytest

from pathloom.coordinator.solve import plan_through
from pathloom.errors import InputError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Listener, Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import call_directly, plan, random_request
from tests.tools import seeds

DOWN = network_pb2.LINK_STATE_DOWN


class Keeper(Listener):
    keeps_answers = True

    def __init__(self):
        self.answers = []

    def answer(self, response):
        self.answers.append(response)


def handed_over(request):
    """The plans that the server held at each call to a service, and at the end."""
    keeper = Keeper()
    held = []

    def call(*arguments):
        held.append(list(keeper.answers))
        return call_directly(*arguments)

    request.options.time_limit = 600
    plan_through(call, request, Run(request.options, keeper))
    return held, keeper.answers


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_valid_plan_is_handed_over_before_any_service_is_asked(seed):
    rng = random.Random(seed)
    request = random_request(rng)
    request.table_options.split_table_size = rng.choice([0, 2])
    if seed % 3 == 0:
        request.hose.unprotect_bridges = True
    held, answers = handed_over(request)
    assert all(held)
    for early in answers:
        verify_plan(request, early)
        assert early.provisional
    if answers:
        request.previous.CopyFrom(answers[0])
        assert not plan(request).provisional


def test_a_quick_replan_hands_nothing_over():
    request = pb.PlanRequest(
        network=sketch_network("A-B B-C A-C", capacity=10), demands=sketch_demands("A-C:5")
    )
    assert handed_over(request)[1][0].routes[0].bandwidth == 5
    request.previous.CopyFrom(plan(request))
    request.network.links[2].state = DOWN
    assert handed_over(request) == ([], [])


def test_a_failure_that_labels_do_not_suffice_for_takes_two_plans():
    network = sketch_network("A-B B-C B-C", capacity=10)
    request = pb.PlanRequest(network=network, demands=sketch_demands("A-C:2"))
    request.table_options.label_range.last = 16
    request.previous.CopyFrom(plan(request))
    next(x for x in request.network.links if x.id == request.previous.routes[0].path.links[1]).state = DOWN
    short = plan(request)
    assert [item.cause for item in short.left_out] == [network_pb2.CAUSE_LABELS] and short.provisional
    request.previous.CopyFrom(short)
    whole = plan(request)
    assert whole.routes and not whole.left_out and not whole.provisional


@pytest.mark.parametrize("seed", seeds(4, 80))
def test_no_failure_is_refused_for_labels_and_replanning_ends(seed):
    rng = random.Random(seed)
    request = random_request(rng)
    if seed % 4 == 0:
        request.hose.unprotect_bridges = True
    first = plan(request)
    request.previous.CopyFrom(first)
    request.table_options.label_range.last = max([16, *(x.in_label for t in first.tables for x in t.transit)])
    used = [load.pool.link for load in first.loads if load.working]
    for name in rng.sample(used, min(len(used), 2)):
        next(link for link in request.network.links if link.id == name).state = DOWN
        for _ in range(6):
            request.previous.CopyFrom(plan(request))
            if not request.previous.provisional:
                break
        assert not request.previous.provisional


def test_a_first_plan_is_refused_for_labels():
    request = pb.PlanRequest(network=sketch_network("A-B B-C"), demands=sketch_demands("A-C:0 C-A:0"))
    for link in request.network.links:
        link.capacity = 1
    request.table_options.label_range.last = 16
    with pytest.raises(InputError, match="Router 'B' needs 2 labels"):
        plan(request)
