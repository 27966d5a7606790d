from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import plan_upgrades
from pathloom.v1 import traffic_pb2 as pb

FREE = {
    "deferral.policies.segments": "a repeated segment changes nothing",
    "deferral": "none need be found",
    **dict.fromkeys(["outcome.scope", "after.outcome.scope"], "unset means all paths"),
}


def answers():
    link = {"id": "new", "source": "A", "target": "B", "capacity": 20, "metric": 2}
    built = pb.PlanUpgradesRequest(
        network=sketch_network("A-B A-C C-B", capacity=10),
        demands=sketch_demands("A-B:15"),
        failures=["RISK_KIND_LINK"],
        module={"capacity": 10, "cost": 1},
        candidates=[{"link": link, "cost": 1.5}],
    )
    steered = pb.PlanUpgradesRequest(
        network=built.network, demands=sketch_demands("A-B:7 A-B:6"), module=built.module
    )
    for request in (built, steered):
        yield request, plan_upgrades(request, Run())
