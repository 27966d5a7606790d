"""The live service's side of an admission domain that belongs to one of its networks."""

import uuid
from functools import cache

import numpy as np

from pathloom.errors import ConflictError, PreconditionError
from pathloom.live.history import History
from pathloom.live.records import NetworkRecords
from pathloom.network.validation import quoted
from pathloom.problems.hose.admission import check_rule
from pathloom.problems.names import check_name
from pathloom.store.access import BusyError
from pathloom.store.vpn.following import follow, is_outgrown
from pathloom.store.vpn.records import DomainRecords, DomainState, domain_of
from pathloom.store.vpn.refusals import refusal_message, stranded
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_plan_pb2 import AdmittedVpns
from pathloom.v1.live_pb2 import Revision


def admitted_vpns(history: History, network: str) -> AdmittedVpns | None:
    """What the coordinator must keep, the earliest first. None if the network has no domain."""
    with history.open(network) as records:
        if not (found := domain_of(records.connection, network, lock=False)):
            return None
        domain, state = found
        # The version is read first, so it is never newer than the list.
        vpns = sorted(domain.vpns(), key=lambda record: record.admit_time.ToNanoseconds())
    _load_kernels()
    return AdmittedVpns(
        vpns=[pb.Vpn(id=record.vpn.id, endpoints=record.vpn.endpoints) for record in vpns],
        version=state.summary.standing.vpns_version,
    )


def update_domain(records: NetworkRecords, revision: Revision) -> bool:
    """Call it with the network locked, just before the revision is added.

    False, with nothing changed, if a VPN has come first, so that the revision must be planned again.
    """
    if not (found := domain_of(records.connection, records.name, lock=True)):
        return True
    domain, state = found
    if is_outgrown(state, revision.plan):
        return False
    follow(domain, state, revision)
    return True


def require_no_domain(records: NetworkRecords) -> None:
    """A network cannot go while its domain sells it."""
    if found := domain_of(records.connection, records.name, lock=False):
        domain = quoted(found[1].summary.name)
        raise PreconditionError(f"VPN domain {domain} belongs to {quoted(records.name)}; delete that first")


def attach_domain(history: History, request: pb.AttachDomainRequest) -> pb.AttachDomainResponse:
    """A domain that has VPNs is attached only if they all fit what the network has reserved."""
    check_name("domain", request.domain)
    check_name("network", request.network)
    check_rule(request.rule)
    _load_kernels()
    with history.open(request.network, to_change=True) as records:
        revision = history.revision(records, records.existing_head(lock=True).number)
        with records.connection.begin_nested() as attempt:
            response = _attach(records, revision, request)
            if not response.attached:
                attempt.rollback()
        return response


def _attach(
    records: NetworkRecords, revision: Revision, request: pb.AttachDomainRequest
) -> pb.AttachDomainResponse:
    network = quoted(request.network)
    found = domain_of(records.connection, request.network, lock=True)
    if found and found[1].summary.name != request.domain:
        raise ConflictError(f"{network} already has the VPN domain {quoted(found[1].summary.name)}")
    domain = DomainRecords(records.connection, request.domain)
    if not (state := domain.state(lock=True)):
        empty = pb.Domain(name=request.domain, rule=pb.ADMISSION_RULE_LINK_ACCOUNTING)
        if not domain.create(state := DomainState(empty, b"", np.zeros(0, np.int64))):
            raise BusyError
    before = pb.Domain()
    before.CopyFrom(state.summary)
    if found and request.rule in (0, before.rule):
        return pb.AttachDomainResponse(attached=True, domain=before)
    if before.network not in ("", request.network):
        raise ConflictError(f"domain {quoted(request.domain)} belongs to {quoted(before.network)}")
    if revision.plan.switched or not revision.plan.hose.routes:
        lack = (
            "owes a repair" if revision.plan.switched else "has no hose design; give its definition a `hose`"
        )
        raise PreconditionError(f"{network} {lack}")
    state.summary.network = request.network
    state.summary.rule = request.rule or before.rule
    state.summary.standing.vpns_version = uuid.uuid4().hex if before.vpn_count else ""
    if accounts := follow(domain, state, revision):
        shortfalls = stranded([record.vpn for record in domain.vpns()], accounts.edge_nodes)
        shortfalls += accounts.shortfalls(np.zeros_like(state.used), state.used)
        if refusal := refusal_message(shortfalls):
            return pb.AttachDomainResponse(domain=before, refusal=refusal)
    return pb.AttachDomainResponse(attached=True, domain=state.summary)


@cache
def _load_kernels() -> None:
    """Charging VPNs may have to compile them, which must not happen while the store is locked."""
    from pathloom.problems.hose.link_loads import LinkLoads

    LinkLoads({(0, 0, 1): 1.0}, 1).worst(np.ones(2), np.ones(2))
