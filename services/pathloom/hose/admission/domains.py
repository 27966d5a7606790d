"""The calls that install, read and remove domains."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pathloom.errors import ConflictError, NotFoundError, PreconditionError
from pathloom.hose.admission.transactions import Domains
from pathloom.hose.admission.verified_design import VerifiedDesign, verify_design
from pathloom.network.validation import quoted
from pathloom.problems.hose.admission import check_rule
from pathloom.problems.names import check_name
from pathloom.store.location import is_absent
from pathloom.store.paging import read_page
from pathloom.store.vpn.records import DomainRecords, read_domains
from pathloom.v1 import hose_pb2 as pb


def prepare_installation(
    request: pb.InstallDomainRequest, domains: Domains
) -> Callable[[], pb.InstallDomainResponse]:
    check_name("domain", request.domain)
    check_rule(request.rule)
    verify_design(request)
    verified = VerifiedDesign(
        request.design_request, request.design, request.rule or pb.ADMISSION_RULE_LINK_ACCOUNTING
    )
    accounts = domains.cache.get(verified.digest, lambda: verified.accounts)
    state = verified.state(request.domain, 1, 0, np.zeros(len(accounts.entries), np.int64))

    def install() -> pb.InstallDomainResponse:
        with domains.database.writing() as connection:
            records = DomainRecords(connection, request.domain)
            while not (present := records.state(lock=True)):
                if records.create(state):
                    records.save_design(verified.request, verified.design, accounts.entries)
            is_same = present.digest == verified.digest or (
                present.summary.rule == verified.rule
                and verified.differs_only_in_proof(records.design_request(), records.design())
            )
        if not is_same:
            problem = "has another design or rule; replace it instead"
            raise ConflictError(f"domain {quoted(request.domain)} {problem}")
        return pb.InstallDomainResponse(domain=present.summary)

    return install


def get_domain(request: pb.GetDomainRequest, domains: Domains) -> pb.GetDomainResponse:
    with domains.open(request.domain) as domain:
        records = domain.records
        return pb.GetDomainResponse(
            domain=domain.state.summary, design_request=records.design_request(), design=records.design()
        )


def list_domains(request: pb.ListDomainsRequest, domains: Domains) -> pb.ListDomainsResponse:
    if is_absent(domains.database.location):
        return pb.ListDomainsResponse()
    with domains.database.reading() as connection:
        fetch = partial(read_domains, connection)
        page, token = read_page(request.page_size, request.page_token, fetch, lambda domain: domain.name)
        return pb.ListDomainsResponse(domains=page, next_page_token=token)


def delete_domain(request: pb.DeleteDomainRequest, domains: Domains) -> pb.DeleteDomainResponse:
    try:
        with domains.open(request.domain, to_change=True) as domain:
            if count := domain.state.summary.vpn_count:
                raise PreconditionError(
                    f"domain {quoted(request.domain)} still has VPNs ({count:,}); release them"
                )
            domain.records.remove()
    except NotFoundError:
        return pb.DeleteDomainResponse(deleted=False)
    return pb.DeleteDomainResponse(deleted=True)


def get_headroom(request: pb.GetHeadroomRequest, domains: Domains) -> pb.GetHeadroomResponse:
    with domains.open(request.domain) as domain:
        state = domain.state
        return pb.GetHeadroomResponse(domain=state.summary, accounts=domain.accounts.describe(state.used))
