from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.segments.solve import steer_traffic
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import segments_pb2 as pb
from tests.segment_routing import with_sids

FREE = {
    "outcome.scope": "unset means all paths",
    "prices": "a network this small is also searched exhaustively",
    "prices.price": "other prices can prove as much",
    "policy_prices": "other prices can prove as much",
    "policy_prices.price": "other prices can prove as much",
    "least_policies": "a lower limit is true as well",
    "unmet.cause": "a search that was given up claims less",
    "igp_load_proofs.counters": "only the fullest pool's proof shows in `igp_peak`",
    "igp_load_proofs.prices": "only the fullest pool's proof shows in `igp_peak`",
    "load_proofs.prices": "other prices can prove as much",
    "curve": "any of its points may be left out",
    "later_periods.curve": "any of its points may be left out",
}


def answers():
    network = with_sids(sketch_network("A-B A-C B-D C-D D-E A-E F-F", capacity=5, delay=1))
    network.nodes[2].srgb[0].first = 30000
    network.links[4].capacity = 10
    network.links[5].capacity = 1
    network.links[5].igp_metric = 2.5
    steered = pb.SteerTrafficRequest(network=network, demands=sketch_demands("A-E:8 A-F:1"), max_segments=2)
    steered.previous.policies.add(demand="gone")
    refused = pb.SteerTrafficRequest(network=sketch_network("A-B A-B", capacity=10), skip_analysis=True)
    refused.network.links[1].igp_metric = 2
    refused.demands.extend(sketch_demands("A-B:4 A-B:4 B-A:1"))
    refused.demands[2].constraints.max_hops = 0
    windows = pb.SteerTrafficRequest(network=sketch_network("A-B B-C A-C", capacity=10), skip_analysis=True)
    windows.demands.extend(sketch_demands("A-C:0 A-C:0"))
    for demand in windows.demands:
        demand.samples.extend([1, 4])
    windows.failures.append(network_pb2.RISK_KIND_LINK)
    windows.periods.extend([pb.Period(), pb.Period(samples=[0])])
    counted = pb.SteerTrafficRequest(network=windows.network, demands=sketch_demands("A-C:0 A-C:0"))
    counted.counters.tolerance = 0.1
    counted.counters.links.add(link="AC", source="A", bandwidth=9)
    counted.counters.demands.add(demand="d0", bandwidth=4)
    for request in (steered, refused, windows, counted):
        yield request, steer_traffic(request, Run())
