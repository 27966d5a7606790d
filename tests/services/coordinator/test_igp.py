import random
from collections import Counter

import networkx as nx
import pytest

from pathloom.network.demands import read_demands
from pathloom.network.igp import igp_of
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.routing.segments.reconvergence import analyse_igp
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import links_down, plan_alone
from tests.support import random_network


def ecmp_by_networkx(network, demands, down):
    graph, load, lost = nx.MultiDiGraph(), Counter(), 0
    graph.add_nodes_from(node.id for node in network.nodes)
    for link in (link for link in network.links if link.id not in down):
        ends = [(link.source, link.target), (link.target, link.source)]
        for tail, head in ends[: 1 if link.mode == pb.LINK_MODE_ONE_WAY else 2]:
            graph.add_edge(
                tail,
                head,
                weight=link.metric,
                pool=(link.id, "" if link.mode == pb.LINK_MODE_SHARED else tail),
            )

    def spread(node, amount, distance):
        edges = graph.out_edges(node, data=True)
        ways = [
            (head, x["pool"])
            for _, head, x in edges
            if distance.get(head, 1e9) + x["weight"] == distance[node]
        ]
        for head, pool in ways:
            load[pool] += amount / len(ways)
            spread(head, amount / len(ways), distance)

    for demand in demands:
        distance = nx.shortest_path_length(graph, target=demand.target, weight="weight")
        if demand.source in distance:
            spread(demand.source, demand.bandwidth, distance)
        else:
            lost += demand.bandwidth
    return load, lost


@pytest.mark.parametrize("seed", range(25))
def test_the_baseline_matches_routing_afresh_under_every_failure(seed):
    rng = random.Random(seed)
    network = random_network(rng, nodes=8, links=18)
    for link in network.links:
        link.metric = rng.choice([1, 1, 2])
    ends = [(rng.choice(network.nodes).id, rng.choice(network.nodes).id) for _ in range(20)]
    demands = [
        pb.Demand(id=f"d{i}", source=s, target=t, bandwidth=rng.randrange(9)) for i, (s, t) in enumerate(ends)
    ]
    graph = read_network(network)
    analysis = analyse_igp(graph, igp_of(graph), read_demands(demands, graph), lambda: False)
    worst, undelivered = ecmp_by_networkx(network, demands, ())
    assert analysis.intact.lost == undelivered
    assert len(analysis.failures) == 8 + 18 + len(graph.srlg_links)
    for effect in analysis.failures:
        load, lost = ecmp_by_networkx(network, demands, links_down(network, effect.failure))
        assert effect.lost == lost - undelivered
        assert effect.peak_utilisation == pytest.approx(max(load.values(), default=0) / 10)
        worst |= load
    for load in analysis.worst_loads:
        assert load.worst == pytest.approx(worst[load.pool.link, load.pool.source])


def test_the_baseline_takes_a_draining_link_only_as_a_last_resort():
    request = PlanRequest(network=sketch_network("A-B A-C C-B", capacity=10), demands=sketch_demands("A-B:4"))
    undrained = plan_alone(request).igp_baseline
    request.network.links[0].state = pb.LINK_STATE_DRAINING
    plan = plan_alone(request)
    drained = plan.igp_baseline.worst_loads[0]
    assert (drained.intact, drained.worst) == (0, 4)
    assert not verify_plan(request, plan).names("igp_baseline")
    plan.igp_baseline.CopyFrom(undrained)  # as earlier releases had it
    assert verify_plan(request, plan).names("igp_baseline")
