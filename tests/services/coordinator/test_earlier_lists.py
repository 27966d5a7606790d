"""A plan of a release that gave the top label as the next router reads it."""

import hashlib

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.network_pb2 import SegmentList
from pathloom.verify.plan.whole import verify_plan
from tests.segment_routing import with_sids
from tests.services.coordinator.planning import plan


def test_it_verifies_and_is_relabelled_even_if_nothing_else_has_changed():
    network = with_sids(sketch_network("A-B B-Z", capacity=10))
    network.nodes[1].srgb[0].first = 30000
    request = pb.PlanRequest(
        network=network, demands=sketch_demands("A-Z:5"), forwarding_plane=pb.FORWARDING_PLANE_SEGMENT_ROUTING
    )
    fingerprint = hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
    earlier = plan(request)
    earlier.routes[0].segments.CopyFrom(SegmentList(segments=[{"node": "Z"}], labels=[30002]))
    earlier.fingerprints.request = fingerprint
    assert verify_plan(request, earlier).proved
    request.previous.CopyFrom(earlier)
    now = plan(request)
    assert now.routes[0].segments.labels == [15000, 30002]
    assert [move.kind for step in now.changes.steps for move in step.moves] == [pb.MOVE_KIND_RELABEL]
