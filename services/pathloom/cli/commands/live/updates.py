"""Commands that each make one revision."""

import enum
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.live.calls import call_live, get_revision, print_answer
from pathloom.cli.commands.live.flags import (
    LAST_REVISION,
    Comment,
    Definition,
    DemandId,
    Expected,
    Name,
    Rate,
    ResetStates,
    definition_flags,
    load_definition,
    policy_flags,
)
from pathloom.cli.flags import JsonFlag, enum_value, rate_flag, read_rate, with_flags
from pathloom.cli.input_options import load_options
from pathloom.cli.store_flags import RequestId, store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.formats.options import LoadOptions

app = typer.Typer()


class State(enum.StrEnum):
    UP = "up"
    DOWN = "down"
    DRAIN = "drain"

    def named(self, prefix: str) -> str:
        return f"{prefix}_STATE_{'DRAINING' if self is State.DRAIN else self.name}"


@dataclass(frozen=True)
class _Updater:
    target: Target
    as_json: bool
    preview: bool
    expected: int
    request_id: str
    comment: str

    def send(self, name: str, *updates: Any) -> None:
        fields = {"network": name, "updates": updates, "expected_revision": self.expected}
        if self.preview:
            print_answer(
                self.as_json,
                "previewed",
                call_live(self.target, "PreviewUpdate", whole=not self.as_json, **fields),
            )
            return
        response = call_live(
            self.target, "UpdateNetwork", request_id=self.request_id, comment=self.comment, **fields
        )
        print_answer(
            self.as_json, "updated", response, lambda number: get_revision(self.target, name, number)
        )


@with_flags(target=store_flags)
def _update_flags(
    target: Target,
    as_json: JsonFlag = False,
    preview: Annotated[
        bool, typer.Option("--preview", help="Say what would happen, and store nothing.")
    ] = False,
    expected: Expected = 0,
    request_id: RequestId = "",
    comment: Comment = "",
) -> _Updater:
    return _Updater(target, as_json, preview, expected, request_id, comment)


@app.command()
@with_flags(updater=_update_flags)
def link(
    name: Name,
    links: Annotated[list[str], typer.Argument(metavar="ID...", help="The links' ids.")],
    state: Annotated[State, typer.Argument(help="Their new state.")],
    updater: _Updater,
    release: Annotated[bool, typer.Option("--release", help="End their hold-down at once.")] = False,
) -> None:
    """Links go down, come up or drain."""
    updater.send(
        name, *({"link": {"id": each, "state": state.named("LINK"), "release": release}} for each in links)
    )


@app.command()
@with_flags(updater=_update_flags)
def node(
    name: Name,
    nodes: Annotated[list[str], typer.Argument(metavar="ID...", help="The routers' ids.")],
    state: Annotated[State, typer.Argument(help="Their new state.")],
    updater: _Updater,
) -> None:
    """Routers go down, come up or drain."""
    updater.send(name, *({"node": {"id": each, "state": state.named("NODE")}} for each in nodes))


@app.command("set")
@with_flags(updater=_update_flags)
def set_figures(
    name: Name,
    links: Annotated[list[str], typer.Argument(metavar="ID...", help="The links' ids.")],
    updater: _Updater,
    capacity: Annotated[float | None, rate_flag("--capacity", "Their line rate.")] = None,
    metric: Annotated[float | None, typer.Option(help="Their TE metric.")] = None,
    igp_metric: Annotated[float | None, typer.Option(help="Their IGP metric.")] = None,
    delay: Annotated[float | None, typer.Option(metavar="MS", help="Their delay.")] = None,
) -> None:
    """Change links' capacity, metrics or delay, in both directions."""
    figures = {"capacity": capacity, "metric": metric, "igp_metric": igp_metric, "delay": delay}
    if all(value is None for value in figures.values()):
        raise InputError("", "give --capacity, --metric, --igp-metric or --delay")
    updater.send(name, *({"link_figures": {"id": each, **figures}} for each in links))


@app.command()
@with_flags(target=store_flags)
def window(
    name: Name,
    target: Target,
    links: Annotated[list[str] | None, typer.Option("--link", metavar="ID", help="Repeatable.")] = None,
    nodes: Annotated[list[str] | None, typer.Option("--node", metavar="ID", help="Repeatable.")] = None,
    state: Annotated[State, typer.Option(help="Drained first, or down without warning.")] = State.DRAIN,
    as_json: JsonFlag = False,
) -> None:
    """Preview a maintenance window that takes several links and routers at once."""
    updates = [{"link": {"id": each, "state": state.named("LINK")}} for each in links or ()]
    updates += [{"node": {"id": each, "state": state.named("NODE")}} for each in nodes or ()]
    if not updates:
        raise InputError("", "give at least one --link or --node")
    _Updater(target, as_json, preview=True, expected=0, request_id="", comment="").send(name, *updates)


@app.command()
@with_flags(updater=_update_flags)
def reoptimise(
    name: Name,
    updater: _Updater,
    max_moves: Annotated[
        int | None,
        typer.Option(min=0, max=2**32 - 1, help="Move only the demands that gain most; 0 just measures."),
    ] = None,
) -> None:
    """Move paths towards those of a fresh plan, without a hit, and say how far from it they are."""
    updater.send(name, {"reoptimise": {"max_moves": max_moves}})


@app.command()
@with_flags(updater=_update_flags)
def add(
    name: Name,
    demand_id: DemandId,
    ingress: Annotated[str, typer.Argument(metavar="SOURCE", help="The ingress router.")],
    egress: Annotated[str, typer.Argument(metavar="TARGET", help="The egress router.")],
    rate: Rate,
    updater: _Updater,
    protect: Annotated[
        str | None, typer.Option(metavar="KIND", help="shared or dedicated. Default: none.")
    ] = None,
    priority: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="0 is the most important.")] = 0,
    splittable: Annotated[bool, typer.Option("--splittable", help="Let it take several paths.")] = False,
    max_delay: Annotated[float | None, typer.Option(metavar="MS", help="Its longest delay.")] = None,
    via: Annotated[list[str] | None, typer.Option(metavar="NODE", help="A waypoint. Repeatable.")] = None,
    color: Annotated[int | None, typer.Option(min=1, max=2**32 - 1, help="Of its SR policy.")] = None,
) -> None:
    """Add a demand, or replace the one with its id. `apply` takes any other constraint."""
    from pathloom.v1.network_pb2 import Protection

    demand = {
        "id": demand_id,
        "source": ingress,
        "target": egress,
        "bandwidth": read_rate(rate),
        "protection": enum_value(Protection, protect, "--protect") if protect else None,
        "priority": priority,
        "splittable": splittable,
        "constraints": {"max_delay": max_delay, "include_nodes": via}
        if via or max_delay is not None
        else None,
        "color": color,
    }
    updater.send(name, {"set_demand": demand})


@app.command()
@with_flags(updater=_update_flags)
def resize(name: Name, demand_id: DemandId, rate: Rate, updater: _Updater) -> None:
    """Change a demand's bandwidth. If an increase does not fit, the old size stays up."""
    updater.send(name, {"resize_demand": {"id": demand_id, "bandwidth": read_rate(rate)}})


@app.command()
@with_flags(updater=_update_flags)
def withdraw(
    name: Name,
    demands: Annotated[list[str], typer.Argument(metavar="ID...", help="The demands' ids.")],
    updater: _Updater,
) -> None:
    """Remove demands."""
    updater.send(name, *({"withdraw_demand": each} for each in demands))


@app.command()
@with_flags(options=load_options, updater=_update_flags)
def topology(
    name: Name,
    file: Annotated[str, typer.Argument(help="A network file.")],
    options: "LoadOptions",
    updater: _Updater,
    reset_states: ResetStates = False,
) -> None:
    """Replace all routers and links. The demands stay, and so does what is down or draining."""
    network = load_definition(file, None, options).network
    updater.send(name, {"topology": network, "keep_states": not reset_states})


@app.command()
@with_flags(definition=definition_flags, updater=_update_flags)
def redefine(
    name: Name, definition: Definition, updater: _Updater, reset_states: ResetStates = False
) -> None:
    """Replace topology, demands and options at once, and move as little as possible."""
    updater.send(name, {"definition": definition.request, "keep_states": not reset_states})


@app.command()
@with_flags(updater=_update_flags)
def apply(
    name: Name,
    file: Annotated[str, typer.Argument(help='JSON such as {"updates": [...]}; see live.proto.')],
    updater: _Updater,
) -> None:
    """Apply any updates from a file, all or none."""
    from pathloom.formats.load import load_message
    from pathloom.v1.live_pb2 import UpdateNetworkRequest

    request = load_message(UpdateNetworkRequest, file)
    for field, _ in request.ListFields():
        if field.name != "updates":
            raise InputError(
                f"{file}: {field.name}", "belongs on the command line; the file has only `updates`"
            )
    updater.send(name, *request.updates)


@app.command("policy")
@with_flags(policy=policy_flags, updater=_update_flags)
def set_policy(name: Name, policy: dict[str, Any], updater: _Updater) -> None:
    """Change the hold-down, the history, the time for re-planning or the schedule of re-optimisation."""
    updater.send(name, {"policy": policy})


@app.command()
@with_flags(updater=_update_flags)
def restore(
    name: Name,
    number: Annotated[int, typer.Argument(metavar="REVISION", min=1, max=LAST_REVISION, help="Its number.")],
    updater: _Updater,
) -> None:
    """Go back to a revision's routes, where they still fit."""
    updater.send(name, {"restore_routes": number})
