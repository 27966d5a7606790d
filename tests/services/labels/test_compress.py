import random
from collections import defaultdict

import pytest

from pathloom.errors import InputError
from pathloom.labels.compress import compress_routing
from pathloom.labels.warm_up import warm_up
from pathloom.network.samples import sketch_network
from pathloom.solver.run import Run
from pathloom.v1 import labels_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from tests.services.labels.oracle import loads_of, tree_paths
from tests.support import random_network, simple_paths


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


def compress(request):
    return compress_routing(request, Run(request.options))


def random_routing(seed, orders, classes):
    rng = random.Random(seed)
    request = pb.CompressRoutingRequest(
        network=random_network(rng, nodes=rng.randint(4, 7), links=rng.randint(6, 14))
    )
    names = [node.id for node in request.network.nodes]
    for source in names:
        for target in names:
            paths = simple_paths(request.network, source, target)
            for path in rng.sample(paths, min(len(paths), rng.randint(0, 6))):
                bandwidth = rng.choice([0, 1, 1, 1, 1]) * 10 ** rng.uniform(-orders / 3, orders * 2 / 3)
                request.routing.add(path=path, bandwidth=bandwidth, traffic_class=rng.choice(classes))
    return request


def fan(width):
    """Figure 1(a) of the paper: every pair spreads evenly over the parallel links from u to v."""
    spokes = " ".join(f"s{i}-u v-t{i} u-v" for i in range(width))
    request = pb.CompressRoutingRequest(network=sketch_network(spokes, mode=network_pb2.LINK_MODE_ONE_WAY))
    for source in range(width):
        for target in range(width):
            for path in simple_paths(request.network, f"s{source}", f"t{target}"):
                request.routing.add(path=path, bandwidth=1 + source + target)
    return request


def by_pair(paths_and_amounts):
    totals = defaultdict(float)
    for path, amount in paths_and_amounts:
        if path.links:
            totals[path.nodes[0], path.nodes[-1]] += amount
    return dict(totals)


@pytest.mark.parametrize(("orders", "classes"), [(0, [0]), (2, [0, 5]), (9, [0]), (15, [0])])
def test_few_trees_deliver_the_same_traffic_and_raise_no_load(orders, classes):
    for seed in range(40):
        request = random_routing(seed, orders, classes)
        network, trees = request.network, compress(request).trees
        for traffic_class in classes:
            own = [tree for tree in trees if tree.traffic_class == traffic_class]
            before = [(x.path, x.bandwidth) for x in request.routing if x.traffic_class == traffic_class]
            after = [x[1:] for x in tree_paths(network, own)]
            limits = loads_of(network, before)
            assert by_pair(after) == pytest.approx(by_pair(before), rel=1e-12, abs=0), seed
            assert all(
                load <= limits[pool] * (1 + 1e-9) for pool, load in loads_of(network, after).items()
            ), seed
            assert len(own) <= len({tree.destination for tree in own}) + len(limits), seed


def test_parallel_links_cost_one_tree_each_not_one_for_each_destination():
    response = compress(fan(6))
    # Six destinations, and five more trees to fill six links exactly.
    assert len(response.trees) <= 6 + 5
    assert response.tree_limit == 6 + 18


def test_without_time_there_is_no_answer_rather_than_one_above_the_limit():
    request = fan(6)
    request.options.time_limit = 1e-6
    response = compress(request)
    assert (response.outcome.status, response.outcome.limit) == (
        outcome_pb2.SOLVE_STATUS_UNKNOWN,
        outcome_pb2.LIMIT_TIME,
    )
    assert not response.trees


def test_an_empty_routing_needs_no_tree():
    assert compress(pb.CompressRoutingRequest()).outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL


@pytest.mark.parametrize(
    ("flow", "place"),
    [
        ({"path": {"nodes": ["A", "C"], "links": ["AB"]}}, r"routing\[0\].path.links\[0\]"),
        (
            {"path": {"nodes": ["A", "B"], "links": ["AB"]}, "bandwidth": float("nan")},
            r"routing\[0\].bandwidth",
        ),
        ({}, r"routing\[0\].path"),
    ],
)
def test_bad_flows_are_named(flow, place):
    with pytest.raises(InputError, match=place):
        compress(pb.CompressRoutingRequest(network=sketch_network("A-B B-C"), routing=[flow]))
