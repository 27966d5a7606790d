"""What we send is judged by tshark; what we decode is written by another encoder, and then damaged."""

import random
import struct
import subprocess
from collections import Counter

import pytest

from lab import simulated_router as sim
from pathloom.pcep.protocol import codes, encode
from pathloom.pcep.protocol.codes import (
    CloseReason,
    ErrorCode,
    MessageType,
    Metric,
    NoPathReason,
    ProtocolError,
)
from pathloom.pcep.protocol.decode import decode
from pathloom.pcep.protocol.framing import take_message
from pathloom.pcep.protocol.messages import (
    Cancellation,
    Candidate,
    Constraints,
    Dialect,
    Disjointness,
    Open,
    PathRequest,
    Refusal,
)
from tests.tools import require

LABELS = (16003, 15001, 1048575)
STACK = {"pcep.subobj.sr.sid.label": "16003,15001,1048575"}
ENDS = ("10.0.0.1", "10.0.0.2")
IN_POLICY = sim.association(
    6, 1, sim.tlv(31, struct.pack("!I4B", 4242, 10, 0, 0, 2)), sim.tlv(59, (50).to_bytes(4))
)
# Each message, with what tshark must find in it.
SENT = {
    "open_session": (
        encode.open_session(263, 30, 120),
        {
            "pcep.msg": "1",
            "pcep.obj.open.keepalive": "30",
            "pcep.obj.open.deadtime": "120",
            "pcep.obj.open.sid": "7",
            "pcep.stateful-pce-capability.lsp-update": "1",
            "pcep.stateful-pce-capability.lsp-instantiation": "1",
            "pcep.pst_capability.pst": "1",
            "pcep.tlv.type": "16,34,35,71",
            "pcep.association.type": "2,6",
        },
    ),
    "keepalive": (encode.keepalive(), {"pcep.msg": "2"}),
    "path_reply": (encode.path_reply(9, LABELS), {"pcep.msg": "4", "pcep.pst": "1", **STACK}),
    "no_path": (encode.no_path(9, NoPathReason.NOTHING_FITS), {"pcep.msg": "4", "pcep.object": "2,3"}),
    "no_path, unavailable": (encode.no_path(9, NoPathReason.PCE_UNAVAILABLE), {"pcep.no_path_tlvs.pce": "1"}),
    "no_path, unknown": (
        encode.no_path(9, NoPathReason.UNKNOWN_DESTINATION),
        {"pcep.no_path_tlvs.unk_dest": "1"},
    ),
    "no_path, source": (encode.no_path(9, NoPathReason.UNKNOWN_SOURCE), {"pcep.no_path_tlvs.unk_src": "1"}),
    "too_many_paths": (encode.too_many_paths(), {"pcep.msg": "5", "pcep.object": "12"}),
    "error, of a request": (encode.error(codes.UNKNOWN_OBJECT, 9), {"pcep.object": "2,13"}),
    "update": (
        encode.update(5, 77, LABELS),
        {"pcep.msg": "11", "pcep.obj.srp.id-number": "5", "pcep.obj.lsp.plsp-id": "77", **STACK},
    ),
    "update, empty": (
        encode.update(5, 77, ()),
        {"pcep.object": "33,32,7", "pcep.obj.lsp.flags.delegate": "1"},
    ),
    "initiate": (
        encode.initiate(6, "a-name", ENDS, LABELS, Candidate(4242, 50), Dialect.RFC_9862),
        {
            "pcep.msg": "12",
            "pcep.obj.lsp.plsp-id": "0",
            "pcep.obj.srp.flags.remove": "0",
            "pcep.tlv.symbolic-path-name": "a-name",
            "pcep.obj.end_point.destination_ipv4_address": "10.0.0.2",
            "pcep.object": "33,32,4,7,40",
            "pcep.tlv.extended_association_id.color": "4242",
            "pcep.tlv.sr_policy_cpath_id.proto_discriminator": "50",
            "pcep.tlv.sr_policy_cpath_preference": "50",
            **STACK,
        },
    ),
    **{
        f"initiate, {dialect}": (
            encode.initiate(6, "a-name", ENDS, LABELS, Candidate(4242, 50), dialect),
            {
                "pcep.object": "33,32,4,7,34",
                "pcep.vendor-information.enterprise-number": "9",
                "pcep.vendor-information.enterprise-specific-info": "00010004000010920003000400000032",
            },
        )
        for dialect in (Dialect.PLAIN, Dialect.CISCO)
    },
    "update, in a policy": (
        encode.update(5, 77, LABELS, IN_POLICY[4:]),
        {"pcep.object": "33,32,40,7", "pcep.tlv.extended_association_id.color": "4242", **STACK},
    ),
    "claim": (
        encode.claim(8, 77),
        {
            "pcep.msg": "12",
            "pcep.object": "33,32",
            "pcep.obj.srp.flags.remove": "0",
            "pcep.obj.lsp.plsp-id": "77",
        },
    ),
    "remove": (
        encode.remove(7, 77),
        {"pcep.msg": "12", "pcep.obj.srp.flags.remove": "1", "pcep.obj.lsp.flags.delegate": "1"},
    ),
    **{
        f"close, {why.name}": (encode.close(why), {"pcep.obj.close.reason": str(int(why))})
        for why in CloseReason
    },
    **{
        f"error, {name}": (encode.error(code), {"pcep.msg": "6", "pcep.error.type": str(code.type)})
        for name, code in vars(codes).items()
        if isinstance(code, ErrorCode)
    },
}


def dissect(messages, fields, folder):
    dump = "".join(f"000000 {message.hex(' ')}\n" for message in messages)
    capture = folder / "sent.pcap"
    subprocess.run(
        [require("text2pcap"), "-q", "-T", "4189,4189", "-", capture], input=dump.encode(), check=True
    )
    command = [require("tshark"), "-n", "-r", capture, "-T", "fields", *(f"-e{field}" for field in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    # Newer versions print flags as words.
    rows = (line.replace("True", "1").replace("False", "0").split("\t") for line in lines)
    return [dict(zip(fields, row, strict=True)) for row in rows]


def test_tshark_reads_every_kind_of_message_without_a_warning(tmp_path):
    encoders = {
        name for name, value in vars(encode).items() if getattr(value, "__module__", "") == encode.__name__
    }
    assert {name.partition(",")[0] for name in SENT} == {name for name in encoders if name[0] != "_"}
    complaints = ["_ws.expert.message", "_ws.malformed"]
    fields = sorted({field for _, expected in SENT.values() for field in expected}) + complaints
    damaged = sim.message(sim.UPDATE, sim.item(33, b""))
    *rows, control = dissect([*(message for message, _ in SENT.values()), damaged], fields, tmp_path)
    assert control["_ws.expert.message"]
    for (name, (_, expected)), row in zip(SENT.items(), rows, strict=True):
        wanted = expected | dict.fromkeys(complaints, "")
        assert {field: row[field] for field in wanted} == wanted, name


def decode_all(data):
    buffer = bytearray(data)
    messages = []
    while frame := take_message(buffer):
        messages += decode(*frame)
    return messages


def metric(kind, value, bound=True, required=False):
    return sim.item(6, struct.pack("!2xBBf", bound, kind, value), required)


LSPA = sim.item(9, struct.pack("!IIIBB2x", 1, 6, 8, 3, 3))
ATTRIBUTES = (
    LSPA,
    sim.bandwidth(40),
    metric(3, 5),
    metric(12, 2500),
    metric(11, 4),
    metric(2, 0, bound=False, required=True),
    sim.association(2, 7, sim.tlv(46, (0x7).to_bytes(4))),
    IN_POLICY,
)
CONSTRAINTS = Constraints(
    40,
    3,
    1,
    6,
    8,
    max_hops=5,
    max_delay=2.5,
    max_sid_depth=4,
    objective=Metric.TE,
    disjointness=Disjointness(bytes([0, 7, 0, 0, 0, 0]), nodes=True, srlgs=True),
)
PATH = sim.Lsp("gold", "10.0.0.2", LABELS, attributes=b"".join(ATTRIBUTES))
RP = sim.path_request(8, "10.0.0.1", "10.0.0.2")[4:24]
SAMPLES = [
    sim.opening(6),
    sim.message(sim.KEEPALIVE),
    sim.path_request(8, "10.0.0.1", "10.0.0.2", *ATTRIBUTES),
    PATH.report(3, 12),
    sim.message(sim.REPORT, PATH.report(3)[4:], sim.END_OF_SYNC[4:], PATH.report(4, removed=True)[4:]),
    sim.message(sim.ERROR, sim.item(33, struct.pack("!4xI", 12)), sim.item(13, bytes([0, 0, 24, 1]))),
    sim.message(sim.ERROR, sim.item(13, bytes([0, 0, 1, 4])), sim.opening()[4:]),
    sim.message(sim.NOTIFICATION, sim.item(12, bytes([0, 0, 1, 1])), RP),
    sim.message(sim.CLOSE, sim.item(15, bytes([0, 0, 0, 1]))),
]


def test_what_a_router_says_is_understood():
    opened, _, request, report, first, end, removed, refusal, proposal, cancelled, closed = decode_all(
        b"".join(SAMPLES)
    )
    assert opened == Open(30, 120, True, True, True, True, max_sid_depth=6)
    assert request == PathRequest(8, "10.0.0.1", "10.0.0.2", CONSTRAINTS)
    assert (report.plsp_id, report.srp_id, report.name, report.endpoint) == (3, 12, "gold", "10.0.0.2")
    assert (report.labels, report.constraints, report.delegated, report.is_sr) == (
        LABELS,
        CONSTRAINTS,
        True,
        True,
    )
    assert [(each.plsp_id, each.removed) for each in (first, end, removed)] == [
        (3, False),
        (0, False),
        (4, True),
    ]
    assert report.candidate == Candidate(4242, 50, IN_POLICY[4:])
    assert refusal == Refusal(ErrorCode(24, 1), (12,), None)
    assert proposal.proposal.dead_timer == 120
    assert cancelled == Cancellation(8)
    assert closed.reason == 1


def test_a_route_of_addresses_is_not_mistaken_for_an_empty_one():
    hop = bytes([1, 8, 10, 0, 0, 2, 32, 0])
    (report,) = decode_all(
        sim.message(sim.REPORT, sim.item(32, struct.pack("!I", 1 << 12)), sim.item(7, hop))
    )
    assert report.labels is None
    assert not report.is_sr


@pytest.mark.parametrize(
    ("extra", "code"),
    [
        (sim.item(99, b"", required=True), (3, 1)),
        (sim.item(10, b"", required=True), (4, 1)),
        (metric(2, 100, required=True), (4, 4)),
        (bytes([5, 0x32, 0, 8, 0, 0, 0, 0]), (3, 2)),
        (sim.item(9, bytes(14) + b"\3\0"), (4, 4)),
        (sim.item(9, bytes(14) + b"\1\0"), None),
        (sim.item(99, b""), None),
        (metric(2, 100), None),
        (metric(7, 0, bound=False, required=True), (4, 4)),
        (sim.item(21, bytes([0, 1, 0, 0]), required=True), None),
        (sim.item(21, bytes([0, 2, 0, 0]), required=True), (4, 1)),
        (sim.association(2, 7), (6, 15)),
        (b"".join(sim.association(2, number, sim.tlv(46, bytes(4))) for number in (1, 2)), (26, 7)),
        (bytes([5, 0x52, 0, 8, 0, 0, 0, 0]), None),
    ],
)
def test_only_what_is_required_can_be_unsupported(extra, code):
    (request,) = decode_all(sim.path_request(1, "10.0.0.1", "10.0.0.2", extra))
    unsupported = request.constraints.unsupported
    assert (unsupported and unsupported.code) == code


@pytest.mark.parametrize(("flags", "number", "code"), [(0x10, 1, (2, 0)), (0, 0, (8, 0)), (0x2F, 1, None)])
def test_a_request_is_not_answered_as_if_it_asked_for_less(flags, number, code):
    data = bytearray(sim.path_request(number, "10.0.0.1", "10.0.0.2"))
    data[11] = flags
    unsupported = decode_all(data)[0].constraints.unsupported
    assert (unsupported and unsupported.code) == code


def test_the_first_of_two_bounds_counts():
    (request,) = decode_all(sim.path_request(1, "10.0.0.1", "10.0.0.2", metric(3, 4), metric(3, 9)))
    assert request.constraints.max_hops == 4


def test_what_a_path_has_is_not_taken_for_what_it_asks():
    attributes = (
        sim.bandwidth(5) + metric(2, 30, bound=False, required=True) + sim.item(8, b"") + sim.bandwidth(40)
    )
    (report,) = decode_all(sim.Lsp("gold", "10.0.0.2", LABELS, attributes=attributes).report(1))
    assert report.constraints == Constraints(bandwidth=40)


def test_attributes_that_all_stand_before_the_rro_are_what_a_path_asks():
    attributes = b"".join(ATTRIBUTES) + sim.item(8, b"")
    (report,) = decode_all(sim.Lsp("gold", "10.0.0.2", LABELS, attributes=attributes).report(1))
    assert report.constraints == CONSTRAINTS


def test_a_synchronisation_may_end_without_an_ero():
    assert decode_all(sim.message(sim.REPORT, sim.item(32, bytes(4))))[0].plsp_id == 0


@pytest.mark.parametrize(
    ("tlvs", "dialect"),
    [
        (b"", Dialect.PLAIN),
        (sim.association_types(1, 2), Dialect.PLAIN),
        (sim.association_types(2, 6, 1), Dialect.RFC_9862),
        (sim.association_types(2, 6, 20), Dialect.CISCO),
        (sim.association_types(2, 6, 20) + sim.tlv(71, bytes(4)), Dialect.RFC_9862),
    ],
)
def test_the_open_chooses_the_dialect(tlvs, dialect):
    assert decode_all(sim.opening(more=tlvs))[0].dialect is dialect


def test_each_refused_change_gets_its_own_error():
    first, second, third = (sim.item(33, struct.pack("!4xI", number)) for number in (1, 2, 3))
    in_use, too_deep = (sim.item(13, bytes([0, 0, *code])) for code in [(23, 1), (10, 3)])
    refusals = decode_all(sim.message(sim.ERROR, first, second, in_use, third, too_deep))
    assert [(each.code, each.srp_ids) for each in refusals] == [((23, 1), (1, 2)), ((10, 3), (3,))]
    assert decode_all(sim.message(sim.ERROR, in_use, first)) == [Refusal((23, 1), (1,), None)]


def damage(rng, sample):
    data = bytearray(sample)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(data))
        word = at - at % 4
        match rng.randrange(6):
            case 0:
                data[at] ^= 1 << rng.randrange(8)
            case 1:
                data[at] = rng.choice([0, 1, 3, 4, 0x7F, 0x80, 0xFF, rng.randrange(256)])
            case 2 if word:
                del data[word : word + 4 * rng.randint(1, 6)]
            case 3:
                data[word:word] = rng.randbytes(4)
            case 4:
                data += rng.choice(SAMPLES)[4:]
            case 5:
                data[1] = rng.choice(list(MessageType))
    if rng.random() < 0.9:
        # With a wrong length, nothing deeper would be reached.
        data[2:4] = len(data).to_bytes(2)
    return bytes(data)


@pytest.mark.parametrize("rounds", [20_000, pytest.param(400_000, marks=pytest.mark.sweep)])
def test_damaged_messages_are_decoded_or_refused(rounds):
    rng = random.Random(rounds)
    outcomes = Counter()
    for _ in range(rounds):
        data = damage(rng, rng.choice(SAMPLES))
        try:
            messages = decode_all(data)
        except ProtocolError as error:
            outcomes[error.code] += 1
        else:
            assert len(messages) <= len(data) // 4
            outcomes.update(type(message).__name__ for message in messages)
    reached = {"Open", "Report", "PathRequest", "Refusal", "Cancellation", "Close", "UnknownMessage", None}
    reached |= {codes.MALFORMED_OBJECT, codes.LSP_MISSING, codes.ERO_MISSING, codes.RP_MISSING}
    assert reached <= outcomes.keys()
