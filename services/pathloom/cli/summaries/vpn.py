"""What the `pathloom vpn` commands print for a person."""

from collections.abc import Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from pathloom.cli.output import amount, counted, pool_text, say, table
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.outcome_pb2 import LIMIT_TIME, SCOPE_CANDIDATES

_RULES = {pb.ADMISSION_RULE_EDGE_CHECK: "edge check", pb.ADMISSION_RULE_LINK_ACCOUNTING: "link accounting"}
_SAME = 1e-4  # the relative gap within which a design is optimal


def installed(request: pb.InstallDomainRequest, response: pb.InstallDomainResponse) -> None:
    say(f"Installed {_domain_text(response.domain)}")
    _show_unprotected(request)
    _show_design_limit(request)


def replaced(request: pb.ReplaceDomainRequest, response: pb.ReplaceDomainResponse) -> None:
    if response.replaced:
        say(f"Replaced {_domain_text(response.domain)}")
        _show_unprotected(request)
        _show_design_limit(request)
    else:
        _show_refusal(
            f"Kept the design and rule of {request.domain}, as its VPNs would not fit", response.refusal
        )


def attached(request: pb.AttachDomainRequest, response: pb.AttachDomainResponse) -> None:
    if response.attached:
        say(f"Attached {_domain_text(response.domain)}")
        _show_standing(response.domain)
    else:
        _show_refusal(f"Kept {request.domain} as it was, as its VPNs would not fit", response.refusal)


def shown(_: pb.GetDomainRequest, response: pb.GetDomainResponse) -> None:
    say(_domain_text(response.domain))
    _show_standing(response.domain)
    _show_unprotected(response)
    _show_design_limit(response)
    theta = response.domain.theta
    rows = (
        (hose.node, amount(theta * hose.ingress), amount(theta * hose.egress))
        for hose in response.design.hoses
    )
    table(("Designed for (Mb/s)", "Ingress", "Egress"), rows)


def domains(_: pb.ListDomainsRequest, response: pb.ListDomainsResponse) -> None:
    say(counted(len(response.domains), "domain"))
    rows = (
        (d.name, _RULES[d.rule], f"{d.theta:.6g}", d.generation, f"{d.vpn_count:,}", f"{d.headroom:.1%}")
        for d in response.domains
    )
    table(("Domain", "Rule", "Times the hoses", "Generation", "VPNs", "Free where fullest"), rows, most=None)
    for domain in response.domains:
        _show_standing(domain)
    _show_next_page(response.next_page_token)


def deleted(request: pb.DeleteDomainRequest, response: pb.DeleteDomainResponse) -> None:
    say(f"Deleted {request.domain}" if response.deleted else f"Nothing to delete: no domain {request.domain}")


def admitted(request: pb.AdmitVpnRequest, response: pb.AdmitVpnResponse) -> None:
    if response.admitted:
        say(f"Admitted {_vpn_text(response.vpn.vpn)}")
    else:
        _show_refusal(f"Refused {request.vpn.id}", response.refusal)


def checked(_: pb.CheckVpnRequest, response: pb.CheckVpnResponse) -> None:
    if response.fits:
        say("It would fit; nothing was reserved")
    else:
        _show_refusal("It would not fit", response.refusal)


def resized(request: pb.ResizeVpnRequest, response: pb.ResizeVpnResponse) -> None:
    if response.resized:
        say(f"Resized {_vpn_text(response.vpn.vpn)}")
    else:
        _show_refusal(f"Refused, so {request.vpn.id} keeps its sites", response.refusal)


def released(request: pb.ReleaseVpnRequest, response: pb.ReleaseVpnResponse) -> None:
    say(f"Released {request.id}" if response.released else f"Nothing to release: no VPN {request.id}")


def got(_: pb.GetVpnRequest, response: pb.GetVpnResponse) -> None:
    record = response.vpn
    say(_vpn_text(record.vpn))
    if record.hit:
        say(f"Hit: {record.hit}")
    if record.vpn.description:
        say(record.vpn.description)
    resize = f", resized {_time_text(record.resize_time)}" if record.HasField("resize_time") else ""
    say(f"Admitted {_time_text(record.admit_time)}{resize}")
    rows = ((site.node, amount(site.ingress), amount(site.egress)) for site in record.vpn.endpoints)
    table(("Site (Mb/s)", "Ingress", "Egress"), rows, most=None)


def listed(_: pb.ListVpnsRequest, response: pb.ListVpnsResponse) -> None:
    say(counted(len(response.vpns), "VPN"))
    rows = (
        (r.vpn.id, len(r.vpn.endpoints), *_totals(r.vpn), _time_text(r.admit_time), r.vpn.description)
        for r in response.vpns
    )
    table(("VPN (Mb/s)", "Sites", "Ingress", "Egress", "Admitted", "Description"), rows, most=None)
    table(("Hit", "Why"), [(r.vpn.id, r.hit) for r in response.vpns if r.hit], most=None)
    _show_next_page(response.next_page_token)


def headroom(_: pb.GetHeadroomRequest, response: pb.GetHeadroomResponse) -> None:
    say(_domain_text(response.domain))
    _show_standing(response.domain)
    rows = ((_place(a), amount(a.used), amount(a.free), amount(a.limit)) for a in response.accounts)
    table(("Fullest (Mb/s)", "Used", "Free", "Limit"), rows, most=20)


def _show_refusal(verdict: str, refusal: pb.Refusal) -> None:
    say(f"{verdict}: {refusal.explanation}")
    if len(refusal.shortfalls) > 1:
        rows = (
            (_place(s.account), amount(s.missing), amount(s.needed), amount(s.account.free))
            for s in refusal.shortfalls
        )
        table(("Short (Mb/s)", "Missing", "Needed", "Free"), rows)
    if refusal.shortfalls:
        say("Ask for less there, release another VPN, or give the domain a larger design.")


def _show_standing(domain: pb.Domain) -> None:
    if not domain.network:
        return
    standing = domain.standing
    say(f"{domain.name} follows revision {standing.revision} of the live network {domain.network}")
    if standing.closed:
        say(f"Nothing is sold for now: {standing.closed}")
    if links := standing.degraded_links:
        say(f"Nothing more is sold on {counted(len(links), 'link')} without a detour: {_some(links)}")
    table(("Hit VPN", "Why"), [(hit.vpn, hit.explanation) for hit in standing.hit_vpns])


def _show_design_limit(
    message: pb.InstallDomainRequest | pb.ReplaceDomainRequest | pb.GetDomainResponse,
) -> None:
    outcome = message.design.outcome
    if outcome.HasField("bound") and outcome.scope != SCOPE_CANDIDATES:
        more = outcome.bound / outcome.objective - 1
        say(
            "No design carries more." if more < _SAME else f"The best design carries at most {more:.2%} more."
        )
    if outcome.limit == LIMIT_TIME:
        say("Time ran out while designing; a longer --time-limit may leave more to sell.")


def _show_unprotected(
    message: pb.InstallDomainRequest | pb.ReplaceDomainRequest | pb.GetDomainResponse,
) -> None:
    if links := message.design.unprotected_links:
        say(f"Traffic is lost if one of {counted(len(links), 'unprotected link')} fails: {_some(links)}")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")


def _show_next_page(token: str) -> None:
    if token:
        say(f"More follow: --page-token {token}")


def _domain_text(domain: pb.Domain) -> str:
    return (
        f"{domain.name}: {counted(domain.vpn_count, 'VPN')}, {domain.headroom:.1%} free where it is fullest; "
        f"the design carries {domain.theta:.6g} times the hoses "
        f"({_RULES[domain.rule]}, generation {domain.generation})"
    )


def _vpn_text(vpn: pb.Vpn) -> str:
    ingress, egress = _totals(vpn)
    return f"{vpn.id}: {counted(len(vpn.endpoints), 'site')}, {ingress} Mb/s in and {egress} out"


def _totals(vpn: pb.Vpn) -> tuple[str, str]:
    return amount(sum(s.ingress for s in vpn.endpoints)), amount(sum(s.egress for s in vpn.endpoints))


def _time_text(time: Timestamp) -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"


def _place(account: pb.Account) -> str:
    if account.kind == pb.ACCOUNT_KIND_LINK:
        return f"link {pool_text(account.pool)}"
    return f"{'ingress' if account.kind == pb.ACCOUNT_KIND_INGRESS else 'egress'} at {account.node}"
