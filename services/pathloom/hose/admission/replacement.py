"""Moves every VPN of a domain to another design or rule, or none of them."""

from collections.abc import Callable

import numpy as np

from pathloom.errors import PreconditionError, UnavailableError
from pathloom.hose.admission.transactions import Domains, OpenDomain
from pathloom.hose.admission.verified_design import VerifiedDesign, design_digest, verify_design
from pathloom.kernels.arrays import Ints
from pathloom.network.validation import quoted
from pathloom.problems.hose.admission import check_rule
from pathloom.problems.hose.amounts import MAX_BITS
from pathloom.store.vpn.refusals import refusal_message, stranded
from pathloom.v1 import hose_pb2 as pb


def prepare_replacement(
    request: pb.ReplaceDomainRequest, domains: Domains
) -> Callable[[], pb.ReplaceDomainResponse]:
    check_rule(request.rule)
    new_design = request.HasField("design_request") or request.HasField("design")
    if new_design:
        verify_design(request)
    with domains.open(request.domain) as domain:
        records = domain.records
        seen = domain.state
        _require_unattached(seen.summary)
        pair = (
            (request.design_request, request.design)
            if new_design
            else (records.design_request(), records.design())
        )
        replacement = _Replacement(VerifiedDesign(*pair, request.rule or seen.summary.rule), seen.digest)
        vpns = records.vpns()
    # The slow part, done while admissions go on. Under the lock only newcomers are left to charge.
    for record in vpns:
        replacement.charges(record.vpn)
    content = request.rule, design_digest(request.design_request, request.design)

    def replace() -> pb.ReplaceDomainResponse:
        with domains.open(request.domain, to_change=True) as domain:
            return domain.once(
                request.request_id, content, pb.ReplaceDomainResponse, lambda: replacement.apply(domain)
            )

    return replace


def _require_unattached(domain: pb.Domain) -> None:
    if domain.network:
        owner = f"domain {quoted(domain.name)} belongs to the live network {quoted(domain.network)}"
        raise PreconditionError(
            f"{owner}: change that network's `hose`, or attach the domain with another rule"
        )


class _Replacement:
    """Remembers each VPN's charges under the new design, so that few are left to compute under the lock."""

    def __init__(self, verified: VerifiedDesign, from_digest: bytes) -> None:
        self._verified = verified
        self._from_digest = from_digest
        self._charges: dict[bytes, Ints] = {}

    def charges(self, vpn: pb.Vpn) -> Ints:
        if (key := vpn.SerializeToString()) not in self._charges:
            self._charges[key] = self._verified.accounts.charges(vpn.endpoints)
        return self._charges[key]

    def apply(self, domain: OpenDomain) -> pb.ReplaceDomainResponse:
        verified = self._verified
        old = domain.state.summary
        _require_unattached(old)
        if domain.state.digest == verified.digest:
            return pb.ReplaceDomainResponse(replaced=True, domain=old)
        if domain.state.digest != self._from_digest:
            raise UnavailableError("another replacement of the domain came first; try again")
        vpns = [record.vpn for record in domain.records.vpns()]
        charges = {vpn.id: self.charges(vpn) for vpn in vpns}
        accounts = verified.accounts
        nothing = np.zeros(len(accounts.entries), np.int64)
        used = nothing
        for held in charges.values():
            used = np.minimum(used + held, 2 * MAX_BITS)
        if refusal := refusal_message(
            stranded(vpns, accounts.edge_nodes) + accounts.shortfalls(nothing, used)
        ):
            return pb.ReplaceDomainResponse(domain=old, refusal=refusal)
        state = verified.state(old.name, old.generation + 1, len(vpns), used)
        domain.records.save(state)
        domain.records.save_design(verified.request, verified.design, verified.accounts.entries)
        domain.records.recharge_vpns(charges)
        return pb.ReplaceDomainResponse(replaced=True, domain=state.summary)
