import random
from collections import Counter

import numpy as np
import pytest

from pathloom.kernels.ragged import Ragged
from pathloom.network.igp import igp_of
from pathloom.network.pools import pool_message
from pathloom.network.read_network import read_network
from pathloom.routing.segments.shares import Shares
from tests.segment_routing import Routers, sr_network


def followed(routers, graph, source, segments):
    """The share by pool, and where the traffic ends up."""
    total, at = Counter(), graph.node_ids[source]
    for segment in segments:
        end = graph.node_ids[segment if segment >= 0 else graph.arcs.head[~segment]]
        if segment >= 0:
            branches = routers.towards(at, end)
        else:
            hop = graph.link_ids[graph.arcs.link[~segment]], at, end
            branches = {(hop,): 1.0} if hop in routers.metric else {}
        if not branches:
            return total, None
        for hop, share in routers.shares(branches).items():
            total[routers.pool(hop)] += share
        at = end
    return total, at


@pytest.mark.parametrize("seed", range(20))
def test_shares_are_those_of_a_model_of_the_routers_under_any_failure(seed):
    rng = random.Random(seed)
    network = sr_network(rng, nodes=6, links=10, lan=seed % 2)
    network.links[9].igp_metric = 2**24 - 1
    graph = read_network(network)
    source, target = np.array([[rng.randrange(6), rng.randrange(6)] for _ in range(12)]).T.copy()
    lists = [
        rng.choice([[], [rng.randrange(6), t], [~int(graph.arcs.out_start[s]), t]])
        for s, t in zip(source, target, strict=True)
    ]
    down = np.arange(graph.link_count) == rng.randrange(20)
    shares = Shares(graph, igp_of(graph), source, target, Ragged.pack(lists), down)
    traffic = np.eye(12)
    pools = [pool_message(graph, pool) for pool in range(graph.pool_count)]
    for _ in range(6):
        failed = np.array(rng.sample(range(graph.link_count), rng.randrange(4)), np.int64)
        routers = Routers(network, {graph.link_ids[link] for link in [*failed, *np.flatnonzero(down)]})
        moved = shares.rerouted(failed)
        loads = shares.loads_after(moved, traffic, shares.loads(traffic))
        arrives = shares.intact.arrives.copy()
        arrives[moved.demands] = moved.arrives
        for demand, segments in enumerate(lists):
            true, end = followed(routers, graph, source[demand], segments or [target[demand]])
            assert loads[:, demand] == pytest.approx([true[x.link, x.source] for x in pools])
            assert arrives[demand] == (end is not None)
