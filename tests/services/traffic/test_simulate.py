import random
from collections import Counter

import pytest

from pathloom.errors import InputError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import simulate
from pathloom.v1 import outcome_pb2
from pathloom.v1 import traffic_pb2 as pb
from pathloom.verify.traffic import verify_simulation
from tests.services.traffic.model import LINK, NODE, outages, pool_loads, random_study


def simulated(**fields):
    defaults = {
        "network": sketch_network("A-B B-C A-C C-D", capacity=10),
        "demands": sketch_demands("A-B:6 A-D:2"),
    }
    request = pb.SimulateRequest(**defaults | fields)
    response = simulate(request, Run(request.options))
    assert not verify_simulation(request, response).claims
    return response, {(load.link, load.source): load for load in response.loads}


@pytest.mark.parametrize("seed", range(16))
def test_loads_are_those_of_a_model_of_the_routers(seed):
    request = random_study(random.Random(seed), pb.SimulateRequest)
    request.pairs = bool(request.failures) and seed % 4 == 0
    response = simulate(request, Run())
    states = [
        pool_loads(request.network, request.demands, x)
        for x in outages(request.network, request.failures, request.pairs)
    ]
    worst = Counter()
    for loads in states:
        worst |= loads
    assert len(response.effects) == len(states) - 1
    for load in response.loads:
        wanted = states[0][load.link, load.source], worst[load.link, load.source]
        assert (load.normal, load.worst) == pytest.approx([request.growth * x for x in wanted])


def test_a_worst_load_names_its_sample_its_failure_and_its_demands():
    demands = sketch_demands("A-B:0 A-D:0")
    demands[0].samples[:], demands[1].samples[:] = [1, 6, 2], [4, 2, 5]
    response, loads = simulated(demands=demands, failures=[LINK, NODE])
    load = loads["AC", "A"]
    assert (load.normal, load.worst, load.sample, [x.id for x in load.failure]) == (5, 8, 1, ["AB"])
    assert [(x.demand, x.bandwidth) for x in load.contributors] == [("d0", 6), ("d1", 2)]
    assert {x.failure[0].id: x.cut_off for x in response.effects if x.cut_off_count} == {"CD": 5, "C": 5}


def test_the_month_is_the_first_that_is_over_either_ceiling():
    _, loads = simulated(
        failures=[LINK], max_utilisation=0.65, max_failure_utilisation=1, monthly_growth=0.05
    )
    assert (loads["AB", "A"].month, loads["AC", "A"].month) == (2, 5)  # 6 past 6.5, and 8 past 10
    assert not loads["AB", "B"].HasField("month")


@pytest.mark.parametrize(
    "change",
    [{"down": [{"id": "AB"}]}, {"draining": [{"id": "AB"}]}, {"metrics": [{"link": "AB", "metric": 3}]}],
)
def test_a_planned_change_moves_the_traffic(change):
    _, loads = simulated(**change)
    assert (loads["AB", "A"].normal, loads["BC", "C"].normal) == (0, 6)


def test_a_policy_is_followed_and_breaks_with_its_link():
    policy = {"demand": "d0", "segments": [{"node": "C"}, {"link": "BC"}]}
    response, loads = simulated(policies=[policy], failures=[LINK])
    assert (loads["BC", "C"].normal, response.effects[1].cut_off) == (6, 6)
    network = sketch_network("A-B B-C A-C C-D", capacity=10)
    network.links[1].state = "LINK_STATE_DOWN"
    response, loads = simulated(policies=[policy], network=network)
    assert (loads["AC", "A"].normal, response.intact.cut_off) == (8, 6)


def test_existing_load_on_a_failed_link_is_said_not_to_be_rerouted():
    network = sketch_network("A-B B-C A-C C-D", capacity=10)
    network.links[0].load = 3
    response, _ = simulated(network=network, failures=[LINK])
    assert [effect.not_rerouted for effect in response.effects] == [3, 0, 0, 0]
    assert "not rerouted" in response.outcome.warnings[0]


def test_an_analysis_that_is_cut_short_is_not_an_answer():
    response, _ = simulated(failures=[LINK], options={"time_limit": 1e-9})
    assert (response.outcome.status, response.not_analysed) == (outcome_pb2.SOLVE_STATUS_UNKNOWN, 4)


def test_no_demands_and_no_links_are_simulated_too():
    assert simulated(demands=[], failures=[LINK])[0].intact.peak_utilisation == 0
    assert simulated(network={"nodes": [{"id": x} for x in "ABD"]}, failures=[NODE])[0].intact.cut_off == 8


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"growth": -1}, "growth"),
        ({"max_utilisation": 80}, "max_utilisation"),
        ({"pairs": True}, "pairs"),
        ({"times": ["a", "b"]}, "times"),
        ({"down": [{"id": "XY"}]}, "down[0].id"),
        ({"metrics": [{"link": "AB", "source": "C"}]}, "metrics[0].source"),
        ({"policies": [{"demand": "d0", "segments": [{"node": "C"}]}]}, "policies[0].segments"),
        ({"counters": {"links": [{"link": "AB", "source": "C"}]}}, "counters.links[0].source"),
        (
            {"demands": [{"id": "a", "source": "A", "target": "B", "samples": [1, -1]}]},
            "demands[0].samples[1]",
        ),
    ],
)
def test_bad_input_is_refused_by_its_place(fields, place):
    with pytest.raises(InputError) as refusal:
        simulated(**fields)
    assert refusal.value.violations[0].place == place
