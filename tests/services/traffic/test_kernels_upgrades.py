import random

import pytest

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import plan_upgrades
from pathloom.traffic.upgrades import search
from pathloom.v1 import outcome_pb2
from pathloom.v1 import traffic_pb2 as pb
from pathloom.verify.traffic import verify_upgrades
from tests.services.traffic.model import LINK, least_bill, random_study


@pytest.mark.parametrize("descends", [True, False])
@pytest.mark.parametrize("seed", [pytest.param(x, marks=[pytest.mark.sweep] * (x >= 4)) for x in range(24)])
def test_upgrades_equal_brute_force(seed, descends, monkeypatch):
    if not descends:
        # The proof must find the optimum by itself.
        monkeypatch.setattr(search, "descend", lambda *_: None)
    rng = random.Random(seed)
    request = random_study(rng, pb.PlanUpgradesRequest, nodes=6, links=8, demands=12, samples=2)
    request.MergeFrom(
        pb.PlanUpgradesRequest(
            max_utilisation=0.6, max_failure_utilisation=0.9, module={"capacity": 3, "cost": 1}
        )
    )
    for i in range(5):
        source, target = rng.sample(range(6), 2)
        metric = rng.randint(1, 3)
        link = {
            "id": f"c{i}",
            "source": f"n{source}",
            "target": f"n{target}",
            "capacity": rng.choice([3, 10]),
        }
        request.candidates.add(
            link=link | {"igp_metric": metric, "reverse_igp_metric": metric}, cost=rng.choice([0.5, 1.5, 4])
        )
    response = plan_upgrades(request, Run())
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
    assert response.outcome.objective == pytest.approx(least_bill(request))


def test_each_purchase_names_the_failure_that_calls_for_it():
    request = pb.PlanUpgradesRequest(
        network=sketch_network("A-B A-C C-D D-B", capacity=10),
        demands=sketch_demands("A-B:15"),
        failures=[LINK],
        module={"capacity": 10, "cost": 1},
        candidates=[
            {"link": {"id": "new", "source": "A", "target": "B", "capacity": 20, "metric": 2}, "cost": 2}
        ],
    )
    response = plan_upgrades(request, Run())
    assert not verify_upgrades(request, response).claims
    assert (response.outcome.objective, response.cost_without_new_links) == (3, 4)
    needs = [
        (x.link, [risk.id for risk in x.need.failure], x.need.load)
        for x in [*response.new_links, *response.upgrades]
    ]
    assert needs == [("new", ["AB"], 15), ("AB", [], 15)]


def test_steering_puts_off_a_module_where_there_is_room_elsewhere():
    network = sketch_network("A-B A-C C-B", capacity=10)
    request = pb.PlanUpgradesRequest(
        network=network, demands=sketch_demands("A-B:7 A-B:6"), module={"capacity": 5, "cost": 2}
    )
    deferral = plan_upgrades(request, Run()).deferral
    assert (deferral.cost, [x.node for x in deferral.policies[0].segments]) == (2, ["C", "B"])
    request.failures.append(LINK)  # each way must then carry both
    assert not plan_upgrades(request, Run()).HasField("deferral")
