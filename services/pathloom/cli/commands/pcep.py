"""`pathloom pcep ...`, and the PCE's flags of `pathloom serve`."""

import dataclasses
import ipaddress
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from pathloom.cli.files import load_noting, write_output
from pathloom.cli.flags import JsonFlag, enum_value, serve_flag, with_flags
from pathloom.cli.input_options import load_options
from pathloom.cli.solving import naming_files
from pathloom.cli.target import Target, target_flags
from pathloom.errors import InputError
from pathloom.formats.options import LoadOptions
from pathloom.rpc.pcep_settings import PcepSettings, read_key, read_routers
from pathloom.rpc.settings import DEFAULT_PORT

app = typer.Typer()
pcep = typer.Typer(
    no_args_is_help=True,
    epilog=f"All but configure call a running PCE, by default at 127.0.0.1:{DEFAULT_PORT}.",
)
app.add_typer(pcep, name="pcep", help="See and steer the PCE that programs routers.")

_STATES = "wanted, accepted, active, failed, unwanted, left-out or foreign"


def pcep_flags(
    pcep_network: Annotated[
        str, serve_flag("pcep-network", "Open the PCEP port, and follow this live network.", metavar="NAME")
    ] = "",
    pcep_router: Annotated[
        list[str] | None,
        serve_flag(
            "pcep-router",
            "A router that may connect; without NODE, the one with that router id. Repeatable.",
            metavar="[NODE=]ADDRESS",
        ),
    ] = None,
    pcep_host: Annotated[str, serve_flag("pcep-host", "Address to listen on for PCEP.")] = PcepSettings.host,
    pcep_port: Annotated[
        int, serve_flag("pcep-port", "PCEP port. 0 takes a free one.", min=0, max=65535)
    ] = PcepSettings.port,
    pcep_program: Annotated[
        bool, serve_flag("pcep-program", "Change routers from the start. Default: only preview.")
    ] = False,
    pcep_key_file: Annotated[
        Path | None,
        serve_flag("pcep-key-file", "Take only sessions signed with this TCP-MD5 key.", metavar="FILE"),
    ] = None,
    pcep_name: Annotated[
        str,
        serve_flag(
            "pcep-name", "Tells this PCE from its standby. Default: host name and address.", metavar="NAME"
        ),
    ] = "",
) -> PcepSettings:
    """Its parameters become flags of `pathloom serve`."""
    key = read_key(pcep_key_file) if pcep_key_file else b""
    return PcepSettings(
        pcep_network, read_routers(pcep_router or []), pcep_host, pcep_port, pcep_program, key, pcep_name
    )


@dataclasses.dataclass(frozen=True)
class _Client:
    target: Target
    as_json: bool

    def show(self, summary: str, method: str, **fields: Any) -> None:
        request = resolve_name(f"pathloom.v1.pcep_pb2:{method}Request")(**fields)
        printer = (
            "pathloom.cli.output:print_json" if self.as_json else f"pathloom.cli.summaries.pcep:{summary}"
        )
        resolve_name(printer)(self.target.call(f"pcep.{method}", request))


@with_flags(target=target_flags)
def _client_flags(target: Target, as_json: JsonFlag = False) -> _Client:
    return _Client(dataclasses.replace(target, server=target.server or f"127.0.0.1:{DEFAULT_PORT}"), as_json)


@pcep.command()
@with_flags(client=_client_flags)
def status(client: _Client) -> None:
    """Whether the routers are in step with the live network, router by router."""
    client.show("show_status", "GetPcepStatus")


@pcep.command()
@with_flags(client=_client_flags)
def policies(
    client: _Client,
    router: Annotated[str, typer.Option(metavar="NODE", help="Only those of this ingress.")] = "",
    state: Annotated[
        list[str] | None, typer.Option(help=f"Only those that are {_STATES}. Repeatable.")
    ] = None,
) -> None:
    """Each policy's colour, labels and state, and why it is in that state."""
    from pathloom.v1.pcep_pb2 import PolicyState

    states = [enum_value(PolicyState, word, "--state") for word in state or []]
    client.show("show_policies", "ListPcepPolicies", router=router, states=states)


@pcep.command()
@with_flags(client=_client_flags)
def program(client: _Client) -> None:
    """Start changing routers, until the PCE restarts."""
    client.show("show_switch", "SetProgramming", programming=True)


@pcep.command()
@with_flags(client=_client_flags)
def preview(client: _Client) -> None:
    """Stop changing routers, and leave them as they are."""
    client.show("show_switch", "SetProgramming", programming=False)


@pcep.command()
@with_flags(options=load_options)
def configure(
    options: LoadOptions,
    file: Annotated[str, typer.Argument(help="The network, with router ids, SIDs and interface names.")],
    pce: Annotated[list[str], typer.Option(metavar="ADDRESS", help="The PCE. Repeat it for a standby.")],
    demands: Annotated[
        str | None, typer.Argument(help="Demands, if they are in a file of their own.")
    ] = None,
    router: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE[=ADDRESS]",
            help="Repeatable. It calls the PCE from ADDRESS, or else its router id. Default: all routers.",
        ),
    ] = None,
    prefixes: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A table of node and prefix: what is behind each router."),
    ] = None,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="The PCE's TCP-MD5 key.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder. Default: standard output, for one router."),
    ] = None,
) -> None:
    """Print an FRR router's whole configuration: IS-IS, TE, SR, PCEP, and routes into its policies."""
    from pathloom.formats.writers.addressing import load_prefixes
    from pathloom.formats.writers.frr_router import Pces, RouterConfigurations
    from pathloom.formats.writers.routers import file_stems

    key = read_key(key_file, "--key-file").decode("latin-1") if key_file else ""
    pces = Pces([_address(text, "--pce") for text in pce], key)
    contents = load_noting(file, demands, options)
    behind = load_prefixes(prefixes, contents.network) if prefixes else {}
    with naming_files(file, demands):
        writer = RouterConfigurations(contents.network, contents.demands, behind, pces)
        chosen = (
            dict(word.partition("=")[::2] for word in router) if router else dict.fromkeys(writer.routers())
        )
        texts = [
            writer.of(name, _address(source, "--router") if source else None)
            for name, source in chosen.items()
        ]
    if output is None and len(texts) > 1:
        raise InputError("--output", "must name a folder, or --router one router")
    for stem, text in zip(file_stems(chosen), texts, strict=True):
        write_output(output / f"{stem}.conf" if output else None, text, (file, demands, prefixes))


def _address(text: str, flag: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        # An IPv6 scope is free text.
        return ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        raise InputError(flag, f"{text!r} is not an IP address") from None
