"""The calls on VPNs. Each decides and reserves under its domain's lock, so nothing is sold twice."""

from pathloom.errors import ConflictError, NotFoundError
from pathloom.hose.admission.transactions import Domains, OpenDomain
from pathloom.kernels.arrays import Ints
from pathloom.network.validation import quoted
from pathloom.problems.hose.admission import check_sites, check_vpn, content
from pathloom.problems.names import check_name
from pathloom.store.paging import read_page
from pathloom.store.vpn.records import StoredVpn
from pathloom.store.vpn.refusals import refusal_message
from pathloom.v1 import hose_pb2 as pb


def admit_vpn(request: pb.AdmitVpnRequest, domains: Domains) -> pb.AdmitVpnResponse:
    vpn = request.vpn
    check_vpn(vpn)
    with domains.open(request.domain, to_change=True) as domain:
        return domain.once(request.request_id, content(vpn), pb.AdmitVpnResponse, lambda: _admit(domain, vpn))


def check_vpn_fits(request: pb.CheckVpnRequest, domains: Domains) -> pb.CheckVpnResponse:
    check_vpn(request.vpn, needs_id=False)
    with domains.open(request.domain) as domain:
        _, refusal = _try_fit(domain, request.vpn, domain.records.vpn(request.vpn.id))
        return pb.CheckVpnResponse(fits=refusal is None, refusal=refusal)


def resize_vpn(request: pb.ResizeVpnRequest, domains: Domains) -> pb.ResizeVpnResponse:
    vpn = request.vpn
    check_vpn(vpn)
    with domains.open(request.domain, to_change=True) as domain:
        return domain.once(
            request.request_id, content(vpn), pb.ResizeVpnResponse, lambda: _resize(domain, vpn)
        )


def release_vpn(request: pb.ReleaseVpnRequest, domains: Domains) -> pb.ReleaseVpnResponse:
    check_name("id", request.id)
    with domains.open(request.domain, to_change=True) as domain:
        return domain.once(
            request.request_id, request.id, pb.ReleaseVpnResponse, lambda: _release(domain, request.id)
        )


def get_vpn(request: pb.GetVpnRequest, domains: Domains) -> pb.GetVpnResponse:
    check_name("id", request.id)
    with domains.open(request.domain) as domain:
        return pb.GetVpnResponse(vpn=_with_hits(domain, [_existing(domain, request.id).present])[0])


def list_vpns(request: pb.ListVpnsRequest, domains: Domains) -> pb.ListVpnsResponse:
    with domains.open(request.domain) as domain:
        page, token = read_page(
            request.page_size, request.page_token, domain.records.vpns, lambda v: v.vpn.id
        )
        return pb.ListVpnsResponse(vpns=_with_hits(domain, page), next_page_token=token)


def _with_hits(domain: OpenDomain, records: list[pb.AdmittedVpn]) -> list[pb.AdmittedVpn]:
    hits = {hit.vpn: hit.explanation for hit in domain.state.summary.standing.hit_vpns}
    for record in records:
        record.hit = hits.get(record.vpn.id, "")
    return records


def _admit(domain: OpenDomain, vpn: pb.Vpn) -> pb.AdmitVpnResponse:
    if stored := domain.records.vpn(vpn.id):
        if content(stored.admitted.vpn) != content(vpn):
            raise ConflictError(f"VPN {quoted(vpn.id)} was admitted with other content; resize or release it")
        return pb.AdmitVpnResponse(admitted=True, vpn=stored.admitted)
    charges, refusal = _try_fit(domain, vpn, None)
    if refusal:
        return pb.AdmitVpnResponse(refusal=refusal)
    domain.note_growth()
    record = pb.AdmittedVpn(vpn=vpn)
    record.admit_time.GetCurrentTime()
    domain.records.add_vpn(record, charges)
    domain.charge(charges, more_vpns=1)
    return pb.AdmitVpnResponse(admitted=True, vpn=record)


def _resize(domain: OpenDomain, vpn: pb.Vpn) -> pb.ResizeVpnResponse:
    stored = _existing(domain, vpn.id)
    record = pb.AdmittedVpn(vpn=vpn, admit_time=stored.present.admit_time)
    record.vpn.description = vpn.description or stored.present.vpn.description
    if content(record.vpn) == content(stored.present.vpn):
        return pb.ResizeVpnResponse(resized=True, vpn=stored.present)
    charges, refusal = _try_fit(domain, vpn, stored)
    if refusal:
        return pb.ResizeVpnResponse(vpn=stored.present, refusal=refusal)
    domain.note_growth()
    record.resize_time.GetCurrentTime()
    domain.records.resize_vpn(record, charges)
    domain.charge(charges - stored.charges, more_vpns=0)
    return pb.ResizeVpnResponse(resized=True, vpn=record)


def _release(domain: OpenDomain, vpn_id: str) -> pb.ReleaseVpnResponse:
    if stored := domain.records.vpn(vpn_id):
        domain.records.remove_vpn(vpn_id)
        hits = domain.state.summary.standing.hit_vpns
        for position in [position for position, hit in enumerate(hits) if hit.vpn == vpn_id]:
            del hits[position]
        domain.charge(-stored.charges, more_vpns=-1)
    return pb.ReleaseVpnResponse(released=stored is not None)


def _try_fit(domain: OpenDomain, vpn: pb.Vpn, replacing: StoredVpn | None) -> tuple[Ints, pb.Refusal | None]:
    accounts = domain.accounts
    charges = accounts.charges(vpn.endpoints)
    if closed := domain.state.summary.standing.closed:
        return charges, pb.Refusal(explanation=f"nothing is sold for now: {closed}")
    check_sites(vpn, accounts.edge_nodes)
    extra = charges - replacing.charges if replacing else charges
    return charges, refusal_message(accounts.shortfalls(domain.state.used, extra))


def _existing(domain: OpenDomain, vpn_id: str) -> StoredVpn:
    if stored := domain.records.vpn(vpn_id):
        return stored
    raise NotFoundError(f"domain {quoted(domain.state.summary.name)} has no VPN {quoted(vpn_id)}")
