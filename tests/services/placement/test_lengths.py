"""Stretch limits, given as lengths, against the same limits given as constraints on delay."""

import math
import random

import pytest

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import placement_pb2 as pb
from pathloom.verify.placement import verify_place
from tests.services.placement.brute_force import place
from tests.support import random_network


@pytest.mark.parametrize("method", [0, pb.PLACEMENT_METHOD_MIP])
@pytest.mark.parametrize("seed", range(15))
def test_a_length_binds_as_a_delay_limit_does(seed, method):
    rng = random.Random(seed)
    network = random_network(rng, nodes=5, links=14, capacities=(8, 10, 20))
    by_length, by_delay = (
        pb.PlaceDemandsRequest(network=network, method=method, allow_partial=True) for _ in "ab"
    )
    for i in range(5):
        source, target = (node.id for node in rng.sample(list(network.nodes), 2))
        fields = {"id": f"d{i}", "source": source, "target": target, "bandwidth": rng.randint(1, 6)}
        limit = rng.choice([3, 5, 7, math.inf])
        by_length.demands.add(**fields)
        by_length.max_lengths.append(limit)
        by_delay.demands.add(**fields, constraints={"max_delay": limit} if limit < math.inf else None)
    ours, theirs = place(by_length), place(by_delay)
    assert ours.outcome.status == theirs.outcome.status
    assert ours.outcome.objective == pytest.approx(theirs.outcome.objective, rel=1e-3)
    assert len(ours.left_out) == len(theirs.left_out)


def test_lengths_are_validated_and_checked():
    request = pb.PlaceDemandsRequest(
        network=sketch_network("A-B B-C", capacity=10), demands=sketch_demands("A-C:1")
    )
    response = place(request)
    request.max_lengths.append(1)
    with pytest.raises(InvalidAnswerError, match="longer than it may be"):
        verify_place(request, response)
    for request.max_lengths[:] in ([math.nan], [2, 2]):
        with pytest.raises(InputError, match="max_lengths"):
            place(request)
