import random

import pytest

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import estimate_traffic, simulate
from pathloom.v1 import outcome_pb2
from pathloom.v1 import traffic_pb2 as pb
from tests.services.traffic.model import counted, random_study


@pytest.mark.parametrize("seed", range(16))
def test_the_true_matrix_and_its_loads_lie_within_the_limits(seed):
    rng = random.Random(seed)
    request = random_study(rng, pb.SimulateRequest, demands=16, samples=1)
    true_loads = simulate(request, Run()).loads
    true = counted(request, rng.choice([0, 0.02]), rng)
    for true_load, load in zip(true_loads, simulate(request, Run()).loads, strict=True):
        assert true_load.normal <= load.most_normal + 1e-6
        assert max(true_load.worst, load.worst - 1e-5) <= load.most_worst + 1e-6
    asked = pb.EstimateTrafficRequest(
        network=request.network, demands=request.demands, counters=request.counters
    )
    estimates = estimate_traffic(asked, Run()).estimates
    assert len(estimates) == len(true)
    assert all(x.least - 1e-6 <= true[x.demand] <= x.most + 1e-6 for x in estimates)


def on_a_line(first=5, **fields):
    """A-B carries d0 and d1, and B-C carries d1 and d2."""
    links = [{"link": "AB", "source": "A", "bandwidth": first}, {"link": "BC", "source": "B", "bandwidth": 3}]
    defaults = {"network": sketch_network("A-B B-C"), "demands": sketch_demands("A-B:0 A-C:0 B-C:0")}
    request = pb.EstimateTrafficRequest(counters={"links": links}, **defaults)
    request.counters.MergeFrom(type(request.counters)(**fields))
    return request


def test_limits_are_the_least_and_the_most_that_fit():
    limits = [x for e in estimate_traffic(on_a_line(), Run()).estimates for x in (e.least, e.most)]
    assert limits == pytest.approx([2, 5, 0, 3, 0, 3], abs=1e-6)


def test_a_measured_pair_fixes_the_others():
    request = on_a_line(demands=[{"demand": "d1", "bandwidth": 1}])
    assert [x.likely for x in estimate_traffic(request, Run()).estimates] == pytest.approx([4, 1, 2])


def test_an_earlier_matrix_draws_the_estimate_whatever_its_scale():
    request = on_a_line()
    for demand, earlier in zip(request.demands, (21, 29, 1), strict=True):
        demand.bandwidth = earlier
    assert [x.likely for x in estimate_traffic(request, Run()).estimates] == pytest.approx(
        [2.1, 2.9, 0.1], abs=0.1
    )


def test_a_demand_that_no_counter_sees_has_no_most():
    request = on_a_line()
    request.demands.add(id="back", source="C", target="A")
    assert not estimate_traffic(request, Run()).estimates[3].HasField("most")


def test_counters_that_contradict_each_other_are_named():
    nodes = [
        {"node": "A", "ingress": 5},
        {"node": "B", "ingress": 2, "egress": 4},
        {"node": "C", "egress": 3},
    ]
    response = estimate_traffic(on_a_line(first=9, nodes=nodes), Run())
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert "link AB from A" in response.contradiction.counters
    wrong = response.contradiction.corrections[0]
    assert (wrong.counter, wrong.change) == ("link AB from A", pytest.approx(-4))
