"""Protobuf's binary form serves wherever JSON does."""

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import load_contents, load_message, load_request
from pathloom.formats.saved_plan import load_plan
from pathloom.formats.saved_policies import load_policies
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.segments_pb2 import SteerTrafficResponse
from tests.segment_routing import with_sids
from tests.tools import run_pathloom

REQUEST = PlanRequest(
    network=with_sids(sketch_network("A-B B-C A-C", capacity=10)),
    demands=sketch_demands("A-C:8 A-C:7"),
    disjoint_groups=[{"demands": ["d0", "d1"]}],
)


def test_a_request_is_converted_planned_verified_and_read_again(as_file, tmp_path):
    request, sent, saved = (tmp_path / f"{name}.binpb" for name in ("request", "sent", "plan"))
    assert run_pathloom("convert", as_file(REQUEST), "-o", request).returncode == 0
    assert PlanRequest.FromString(request.read_bytes()) == REQUEST
    assert load_contents(request).policy.disjoint_groups == REQUEST.disjoint_groups
    flags = "--forwarding-plane", "segment-routing", "--save-request", sent, "--save-response", saved
    done = run_pathloom("plan", request, "--json", *flags)
    (printed := tmp_path / "plan.json").write_text(done.stdout)
    assert PlanResponse.FromString(saved.read_bytes()) == load_message(PlanResponse, printed), done.stderr
    assert run_pathloom("verify", "plan", sent, saved).stdout.startswith("Valid")
    assert load_plan(str(saved)) == load_plan(str(printed))
    assert load_policies(str(saved)) == load_policies(str(printed))
    assert "would be lost" in run_pathloom("plan", request, "--save-response", request).stderr


def test_a_bare_network_and_a_steering_are_told_by_their_fields(tmp_path):
    (file := tmp_path / "saved.binpb").write_bytes(REQUEST.network.SerializeToString())
    assert load_request(PlanRequest, file).request == PlanRequest(network=REQUEST.network)
    steering = SteerTrafficResponse(network=REQUEST.network, demands=REQUEST.demands, igp_peak=1.5)
    steering.policies.add(demand="d1", segments=[{"node": "B"}, {"node": "C"}], labels=[16001, 16002])
    file.write_bytes(steering.SerializeToString())
    assert [policy.demand for policy in load_policies(str(file)).policies] == ["d1"]


@pytest.mark.parametrize("content", [REQUEST.SerializeToString(), b'{"routes": []}', b"\x12\x7f", b""])
def test_another_message_or_a_damaged_one_is_refused(tmp_path, content):
    (file := tmp_path / "plan.binpb").write_bytes(content)
    with pytest.raises(InputError, match=r"plan\.binpb: is (no PlanResponse|empty)"):
        load_message(PlanResponse, file)
