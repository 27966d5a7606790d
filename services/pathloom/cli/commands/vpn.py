"""`pathloom vpn ...`: install hose designs, and admit VPNs against them."""

import uuid
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.exits import ExitCode
from pathloom.cli.flags import JsonFlag, enum_value, read_rates_in_and_out, with_flags
from pathloom.cli.input_options import load_options
from pathloom.cli.solving import naming_files
from pathloom.cli.store_flags import RequestId, store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.formats.options import LoadOptions

app = typer.Typer()
vpn = typer.Typer(no_args_is_help=True, epilog="A refusal for want of bandwidth exits with 3.")
app.add_typer(vpn, name="vpn", help="Install hose designs, and admit VPNs against them.")

Domain = Annotated[str, typer.Argument(help="The domain's name.")]
VpnId = Annotated[str, typer.Argument(metavar="ID", help="The VPN's id.")]
Sites = Annotated[list[str], typer.Argument(help="NODE=RATE, or NODE=INGRESS/EGRESS: Mb/s, or such as 1G.")]
Description = Annotated[str, typer.Option(help="Free text to keep with the VPN.")]
Rule = Annotated[
    str | None, typer.Option(help="link-accounting (for a new domain, the default) or edge-check.")
]
PageSize = Annotated[int | None, typer.Option(min=1, max=1000, help="Print one page. Default: every page.")]
PageToken = Annotated[str, typer.Option(help="Go on after the page that gave this token.")]
_FILE = "Hose request JSON, a network file, or topohub:GROUP/NAME."


@dataclass(frozen=True)
class _Client:
    target: Target
    as_json: bool

    def ask(self, method: str, service: str = "hose", **fields: Any) -> tuple[Any, Any]:
        from pathloom.v1 import hose_pb2

        if "request_id" in fields:
            # So that a call retried after a lost reply cannot act twice.
            fields["request_id"] = fields["request_id"] or str(uuid.uuid4())
        try:
            request = getattr(hose_pb2, f"{method}Request")(**fields)
        except UnicodeError:
            raise InputError("", "an argument is not valid UTF-8") from None
        return request, self.target.call(f"{service}.{method}", request)

    def show(self, summary: str, request: Any, response: Any) -> None:
        if self.as_json:
            resolve_name("pathloom.cli.output:print_json")(response)
        else:
            resolve_name(f"pathloom.cli.summaries.vpn:{summary}")(request, response)
        if "refusal" in response.DESCRIPTOR.fields_by_name and response.HasField("refusal"):
            raise typer.Exit(ExitCode.INFEASIBLE)

    def show_pages(self, summary: str, method: str, size: int | None, token: str, **fields: Any) -> None:
        request, whole = self.ask(method, page_size=size or 1000, page_token=token, **fields)
        while size is None and whole.next_page_token:
            _, page = self.ask(method, page_size=1000, page_token=whole.next_page_token, **fields)
            whole.ClearField("next_page_token")
            whole.MergeFrom(page)
        self.show(summary, request, whole)


@with_flags(target=store_flags)
def _client_flags(target: Target, as_json: JsonFlag = False) -> _Client:
    return _Client(target, as_json)


@dataclass(frozen=True)
class _Designer:
    options: "LoadOptions"
    saved: str | None
    time_limit: float | None

    def fields(self, file: str, target: Target) -> dict[str, Any]:
        """The request in `file` and its design, which is solved now unless it was saved."""
        from pathloom.cli import output
        from pathloom.formats.load import load_message, load_request
        from pathloom.v1.hose_design_pb2 import DesignHoseRequest, DesignHoseResponse

        loaded = load_request(DesignHoseRequest, file, None, self.options)
        for note in loaded.notes:
            output.warn(note)
        if self.saved:
            design = load_message(DesignHoseResponse, self.saved)
            # Flags of `pathloom hose` may have chosen these, and the file then lacks them.
            for field in ("hoses", "unprotected_links"):
                if not getattr(loaded.request, field):
                    getattr(loaded.request, field).extend(getattr(design, field))
            return {"design_request": loaded.request, "design": design}
        if self.time_limit is not None:
            loaded.request.options.time_limit = self.time_limit
        with naming_files(file):
            design = target.call("hose.DesignHose", loaded.request)
        if code := output.exit_code_of(design):
            output.warn(design.outcome.explanation)
            raise typer.Exit(code)
        return {"design_request": loaded.request, "design": design}


@with_flags(options=load_options)
def _design_flags(
    options: "LoadOptions",
    design: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="What `pathloom hose FILE --json` printed. Default: solve."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For the solve. Default: 30.")
    ] = None,
) -> _Designer:
    return _Designer(options, design, time_limit)


def _rule(word: str | None) -> Any:
    from pathloom.v1.hose_pb2 import AdmissionRule

    return None if word is None else enum_value(AdmissionRule, word, "--rule")


def _vpn(vpn_id: str, sites: list[str], description: str = "") -> dict[str, Any]:
    return {"id": vpn_id, "endpoints": [_endpoint(site) for site in sites], "description": description}


def _endpoint(site: str) -> dict[str, Any]:
    node, _, rates = site.rpartition("=")
    if not node:
        raise InputError(site, "a site is NODE=RATE or NODE=INGRESS/EGRESS")
    ingress, egress = read_rates_in_and_out(rates, site)
    return {"node": node, "ingress": ingress, "egress": egress}


@vpn.command()
@with_flags(designer=_design_flags, client=_client_flags)
def install(
    client: _Client,
    designer: _Designer,
    domain: Domain,
    file: Annotated[str, typer.Argument(help=_FILE)],
    rule: Rule = None,
) -> None:
    """Design a network, or take a saved design, and store it as a new domain."""
    fields = {"rule": _rule(rule), **designer.fields(file, client.target)}
    client.show("installed", *client.ask("InstallDomain", domain=domain, **fields))


@vpn.command()
@with_flags(designer=_design_flags, client=_client_flags)
def replace(
    client: _Client,
    designer: _Designer,
    domain: Domain,
    file: Annotated[str | None, typer.Argument(help=f"{_FILE} Default: keep the design.")] = None,
    rule: Rule = None,
    request_id: RequestId = "",
) -> None:
    """Change a domain's design or rule, if every admitted VPN fits afterwards."""
    if file is None and (designer.saved or rule is None):
        raise InputError("FILE", "is needed, unless only --rule changes")
    fields = {"rule": _rule(rule), **(designer.fields(file, client.target) if file else {})}
    client.show("replaced", *client.ask("ReplaceDomain", domain=domain, request_id=request_id, **fields))


@vpn.command()
@with_flags(client=_client_flags)
def attach(
    client: _Client,
    domain: Domain,
    network: Annotated[str, typer.Argument(help="A live network whose definition has a `hose`.")],
    rule: Rule = None,
) -> None:
    """Make a domain, new or not, sell a live network's hose design. --server is the live service."""
    client.show(
        "attached", *client.ask("AttachDomain", "live", domain=domain, network=network, rule=_rule(rule))
    )


@vpn.command()
@with_flags(client=_client_flags)
def domains(client: _Client, page_size: PageSize = None, page_token: PageToken = "") -> None:
    """List the domains."""
    client.show_pages("domains", "ListDomains", page_size, page_token)


@vpn.command()
@with_flags(client=_client_flags)
def show(client: _Client, domain: Domain) -> None:
    """Show a domain; with --json, its whole design."""
    client.show("shown", *client.ask("GetDomain", domain=domain))


@vpn.command()
@with_flags(client=_client_flags)
def delete(client: _Client, domain: Domain) -> None:
    """Remove a domain that has no VPNs."""
    client.show("deleted", *client.ask("DeleteDomain", domain=domain))


@vpn.command()
@with_flags(client=_client_flags)
def admit(
    client: _Client,
    domain: Domain,
    vpn_id: VpnId,
    sites: Sites,
    description: Description = "",
    request_id: RequestId = "",
) -> None:
    """Reserve bandwidth for a new VPN, if all of it fits."""
    wanted = _vpn(vpn_id, sites, description)
    client.show("admitted", *client.ask("AdmitVpn", domain=domain, vpn=wanted, request_id=request_id))


@vpn.command()
@with_flags(client=_client_flags)
def check(
    client: _Client,
    domain: Domain,
    sites: Sites,
    vpn_id: Annotated[str, typer.Option("--id", help="Check these sites in place of this VPN's.")] = "",
) -> None:
    """Say whether a VPN would fit, and change nothing."""
    client.show("checked", *client.ask("CheckVpn", domain=domain, vpn=_vpn(vpn_id, sites)))


@vpn.command()
@with_flags(client=_client_flags)
def resize(
    client: _Client,
    domain: Domain,
    vpn_id: VpnId,
    sites: Sites,
    description: Description = "",
    request_id: RequestId = "",
) -> None:
    """Give a VPN these sites in place of all its present ones, if they fit."""
    wanted = _vpn(vpn_id, sites, description)
    client.show("resized", *client.ask("ResizeVpn", domain=domain, vpn=wanted, request_id=request_id))


@vpn.command()
@with_flags(client=_client_flags)
def release(client: _Client, domain: Domain, vpn_id: VpnId, request_id: RequestId = "") -> None:
    """Give a VPN's bandwidth back."""
    client.show("released", *client.ask("ReleaseVpn", domain=domain, id=vpn_id, request_id=request_id))


@vpn.command()
@with_flags(client=_client_flags)
def get(client: _Client, domain: Domain, vpn_id: VpnId) -> None:
    """Show one VPN."""
    client.show("got", *client.ask("GetVpn", domain=domain, id=vpn_id))


@vpn.command("list")
@with_flags(client=_client_flags)
def list_vpns(
    client: _Client, domain: Domain, page_size: PageSize = None, page_token: PageToken = ""
) -> None:
    """List a domain's VPNs."""
    client.show_pages("listed", "ListVpns", page_size, page_token, domain=domain)


@vpn.command()
@with_flags(client=_client_flags)
def headroom(client: _Client, domain: Domain) -> None:
    """Show what a domain has left to sell, the fullest places first."""
    client.show("headroom", *client.ask("GetHeadroom", domain=domain))
