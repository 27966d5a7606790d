"""A domain that belongs to a live network: it sells what the newest plan reserves for its hose design.

The domain changes in the transaction that stores a revision, and an admission reads it under the same row
lock. A plan is stored only if no VPN has been admitted or resized since the coordinator was told of them.
So whichever comes first, the other sees it.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.problems.hose.amounts import MAX_BITS, offered_bits
from pathloom.store.vpn.account_list import AccountEntry
from pathloom.store.vpn.accounts import Accounts
from pathloom.store.vpn.records import DomainRecords, DomainState
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.v1.hose_design_pb2 import DesignHoseRequest
from pathloom.v1.live_pb2 import Revision

# PostgreSQL ends a transaction that is silent for long, so VPNs are charged so many at a time.
_PAGE = 500
_SWITCHED = b" switched"


def is_outgrown(state: DomainState, plan: PlanResponse) -> bool:
    """Whether the plan changes anything without knowing all the VPNs. A switch keeps within its room."""
    if plan.switched or plan.hose_state.vpns_version == state.summary.standing.vpns_version:
        return False
    return bool(plan.changes.steps) or _digest(state.summary.rule, plan) != state.digest


def follow(records: DomainRecords, state: DomainState, revision: Revision) -> Accounts | None:
    """Bring the locked domain up to this revision. Returns its accounts if they have changed."""
    plan = revision.plan
    summary = state.summary
    standing = summary.standing
    standing.revision = revision.summary.number
    standing.closed = _why_closed(plan)
    hits = {hit.vpn: hit for hit in _cut_by_switch(records, plan)} if plan.switched else {}
    hits |= {hit.vpn: hit for hit in plan.hose_state.hit_vpns if hit.stopped or hit.vpn not in hits}
    standing.ClearField("hit_vpns")
    standing.hit_vpns.extend(hit for name, hit in hits.items() if records.vpn(name))
    accounts = None
    if plan.switched:
        summary.headroom = 0.0
        # The accounts stay. The mark has them made again after the repair, even for the same design.
        state.digest = state.digest.removesuffix(_SWITCHED) + _SWITCHED
    elif (digest := _digest(summary.rule, plan)) != state.digest:
        standing.degraded_links[:] = plan.hose_state.degraded_links
        accounts = _recharge(records, state, revision)
        state.digest = digest
        summary.theta = plan.hose.outcome.objective
        summary.generation += 1
        summary.headroom = 0.0 if standing.closed else accounts.headroom(state.used)
    records.save(state)
    return accounts


def _why_closed(plan: PlanResponse) -> str:
    if plan.switched:
        return "a failure has been switched round, and the plan is not yet repaired"
    if not plan.hose.routes:
        return f"the plan has no hose design. {plan.hose.outcome.explanation}".strip(". ")
    return ""


def _digest(rule: int, plan: PlanResponse) -> bytes:
    """Of all that the accounts follow from."""
    digest = hashlib.sha256(plan.hose.SerializeToString(deterministic=True))
    sold = [load.sold for load in plan.hose_state.vpn_loads]
    digest.update(repr((rule, sold, list(plan.hose_state.degraded_links), _node_ids(plan))).encode())
    return digest.digest()


def _node_ids(plan: PlanResponse) -> list[str]:
    """The edge nodes, with those that are out."""
    return list(dict.fromkeys([*(hose.node for hose in plan.hose.hoses), *plan.hose_state.sites_out]))


def _recharge(records: DomainRecords, state: DomainState, revision: Revision) -> Accounts:
    """Store the revision's design, and what each VPN holds of it."""
    plan = revision.plan
    entries = _account_list(plan)
    accounts = Accounts.of_domain(state.summary, entries, lambda: plan.hose)
    same_places = state.summary.generation and [x[:3] for x in records.account_list()] == [
        x[:3] for x in entries
    ]
    if not (same_places and records.design().routes == plan.hose.routes):
        state.used = np.zeros(len(entries), np.int64)
        for page in _pages(records):
            charges: dict[str, Ints] = {vpn.id: accounts.charges(vpn.endpoints) for vpn in page}
            records.recharge_vpns(charges)
            for held in charges.values():
                state.used = np.minimum(state.used + held, 2 * MAX_BITS)
    request = DesignHoseRequest()
    request.CopyFrom(revision.definition.hose)
    request.network.CopyFrom(plan.network)
    records.save_design(request, plan.hose, entries)
    return accounts


def _account_list(plan: PlanResponse) -> list[AccountEntry]:
    """Unlike in a domain of its own, a link's limit is no more than the plan reserves there."""
    design = plan.hose
    nodes = {node: position for position, node in enumerate(_node_ids(plan))}
    offered = np.zeros((len(nodes), 2))
    for hose in design.hoses:
        offered[nodes[hose.node]] = design.outcome.objective * np.array([hose.ingress, hose.egress])
    kinds = pb.ACCOUNT_KIND_INGRESS, pb.ACCOUNT_KIND_EGRESS
    edges = [
        AccountEntry(kind, node, "", limit)
        for node, limits in zip(nodes, offered_bits(offered).tolist(), strict=True)
        for kind, limit in zip(kinds, limits, strict=True)
    ]
    if not design.routes:
        return edges
    from pathloom.problems.hose.link_loads import LinkLoads  # needs the compiler, which a switch does without

    shared = {load.pool.link for load in plan.loads if not load.pool.source}
    paths = (split.path for route in design.routes for split in route.paths if split.share > 0)
    steps = {step for path in paths for step in zip(path.links, path.nodes, strict=False)}
    places = sorted(steps | {(link, "") for link, _ in steps if link in shared})
    numbers = {place: position for position, place in enumerate(places)}
    reserved = LinkLoads.of_design(design, nodes, numbers).worst(offered[:, 0].copy(), offered[:, 1].copy())
    held: defaultdict[tuple[str, str], float] = defaultdict(float)
    for detour in design.detours:
        if detour.link in shared:
            held[detour.link, detour.source] = sum(flow.bandwidth for flow in detour.paths)
    for load, of_vpns in zip(plan.loads, plan.hose_state.vpn_loads, strict=False):
        held[load.pool.link, load.pool.source] = of_vpns.sold
    reserved = np.maximum(reserved, [held[place] for place in places])
    reserved[np.isin([link for link, _ in places], plan.hose_state.degraded_links)] = 0.0
    limits = zip(places, offered_bits(reserved).tolist(), strict=True)
    return edges + [AccountEntry(pb.ACCOUNT_KIND_LINK, node, link, limit) for (link, node), limit in limits]


def _cut_by_switch(records: DomainRecords, plan: PlanResponse) -> Iterator[pb.HitVpn]:
    """The VPNs with two sites that the switched design does not join."""
    joined = {(route.source, route.target) for route in plan.hose.routes}
    designed = permutations(plan.hose.hoses, 2)
    if all((a.node, b.node) in joined for a, b in designed if a.ingress and b.egress):
        return
    for vpn in (vpn for page in _pages(records) for vpn in page):
        senders = {site.node for site in vpn.endpoints if site.ingress}
        receivers = {site.node for site in vpn.endpoints if site.egress}
        if apart := [(a, b) for a in senders for b in receivers if a != b and (a, b) not in joined]:
            yield pb.HitVpn(
                vpn=vpn.id, explanation="a failure has left no path from {} to {}".format(*min(apart))
            )


def _pages(records: DomainRecords) -> Iterator[list[pb.Vpn]]:
    after = ""
    while page := [record.vpn for record in records.vpns(after, _PAGE)]:
        yield page
        after = page[-1].id
