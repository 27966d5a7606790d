from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.traffic.solve import estimate_traffic
from pathloom.v1 import traffic_pb2 as pb

FREE = {
    "outcome.scope": "unset means all paths",
    **dict.fromkeys(["estimates.least", "estimates.most"], "a wider limit is true as well"),
    **dict.fromkeys(
        [
            f"estimates.{limit}_proof{part}"
            for limit in ("least", "most")
            for part in ("", ".prices", ".counters")
        ],
        "other prices can prove as much",
    ),
    "contradiction.proof.prices": "other prices can prove as much",
}


def requests():
    for ingress in (5, 9):
        links = [{"link": "AB", "source": "A", "bandwidth": 5}, {"link": "BC", "source": "B", "bandwidth": 3}]
        yield pb.EstimateTrafficRequest(
            network=sketch_network("A-B B-C", capacity=10),
            demands=sketch_demands("A-C:0 A-B:0 B-C:0"),
            counters={
                "links": links,
                "nodes": [{"node": "A", "ingress": ingress}, {"node": "B", "egress": 4}],
            },
        )


def answers():
    for request in requests():
        yield request, estimate_traffic(request, Run())
