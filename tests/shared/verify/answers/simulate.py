from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import simulate
from pathloom.v1 import traffic_pb2 as pb
from tests.shared.verify.answers import estimate

FREE = {
    "loads.sample": "two samples may tie",
    **{
        name: why
        for name, why in estimate.FREE.items()
        if not name.startswith("estimates.") or name.endswith(("least", "most"))
    },
    "outcome.status": "UNKNOWN claims less of counters",
    **dict.fromkeys(["loads.most_normal", "loads.most_worst"], "a wider limit is true as well"),
    **dict.fromkeys(
        ["loads.proofs", "loads.proofs.prices", "loads.proofs.counters"], "other prices can prove as much"
    ),
}


def answers():
    network = sketch_network("A-B B-C A-C C-D", capacity=7.5)
    network.links[0].load = 1
    series = pb.SimulateRequest(network=network, demands=sketch_demands("A-B:0 A-D:0"), monthly_growth=0.1)
    series.demands[0].samples[:], series.demands[1].samples[:] = [1, 5], [3, 2]
    counted = [
        pb.SimulateRequest(network=x.network, demands=x.demands, counters=x.counters)
        for x in estimate.requests()
    ]
    for request in (series, *counted):
        request.failures.append("RISK_KIND_LINK")
        yield request, simulate(request, Run())
