"""What `pathloom live compare` and `why` print for a person."""

from collections.abc import Iterator
from typing import Any

from pathloom.cli.output import amount, counted, route_text, say, table
from pathloom.cli.summaries.live import causes_text, names_text, result_text, time_text, way_text
from pathloom.live.explaining import explain_detour, route_of
from pathloom.live.topology_draft import state_word
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlannedRoute


def compared(old: pb.Revision, new: pb.Revision, delta: pb.PlanDelta) -> None:
    for summary in (old.summary, new.summary):
        say(f"Revision {summary.number}, {time_text(summary.plan_time)}: {result_text(summary)}")
    elements = [*_elements("link", "links", old, new), *_elements("router", "nodes", old, new)]
    say(f"Topology: {names_text(elements, '; ')}." if elements else "The topology is the same.")
    before = {demand.id for demand in old.plan.demands}
    for label, names in (
        ("added", [demand.id for demand in delta.changed.demands if demand.id not in before]),
        ("changed", [demand.id for demand in delta.changed.demands if demand.id in before]),
        ("withdrawn", [demand.id for demand in delta.removed.demands]),
    ):
        if names:
            say(f"{counted(len(names), 'demand')} {label}: {names_text(names)}.")
    routes = {route.demand: route for route in old.plan.routes}
    pairs = [(routes.get(route.demand, PlannedRoute()), route) for route in delta.changed.routes]
    pairs += [(route, PlannedRoute(demand=route.demand)) for route in delta.removed.routes]
    rows = [
        (now.demand, way_text(then), way_text(now)) for then, now in pairs if way_text(then) != way_text(now)
    ]
    say(f"{counted(len(rows), 'demand')} on another path.")
    table(("Demand", "Before", "After"), rows)


def explanation(
    revision: pb.Revision,
    demand: str,
    move: tuple[pb.RevisionSummary, PlannedRoute] | None,
    oldest: pb.RevisionSummary | None,
) -> Iterator[str]:
    """`move` is the last that changed its path; without one, `oldest` is where the history begins."""
    route = route_of(revision.plan, demand)
    lacking = next((item for item in revision.plan.left_out if item.demand == demand), None)
    if route.demand:
        yield f"{demand} carries {amount(route.bandwidth)} Mb/s on {way_text(route)}."
    elif revision.plan.steered and not lacking:
        yield f"{demand} has no policy, and follows the IGP."
    elif not lacking or any(
        each.id == demand and each.bandwidth > lacking.bandwidth for each in revision.plan.demands
    ):
        yield f"{demand} rides the to-trees, which share its traffic out over several paths."
    if lacking:
        yield f"{amount(lacking.bandwidth)} Mb/s of {demand} are left out: {lacking.explanation}."
    if route.protection:
        yield (
            f"Its backup is {route_text(route.backup)}." if route.HasField("backup") else "It has no backup."
        )
    if move:
        summary, before = move
        without = "on the IGP" if revision.plan.steered else "not carried"
        when = time_text(summary.plan_time)
        yield f"That is so since revision {summary.number}, {when}: {causes_text(summary)}."
        yield f"Before, it was {'on ' + way_text(before) if before.demand else without}."
    elif oldest and route.demand:
        origin = "the network was created" if oldest.number == 1 else "before the history begins"
        yield f"That is so since {origin}, at revision {oldest.number}, {time_text(oldest.plan_time)}."
    if route.HasField("path"):
        yield from _detour(revision, route)


def _detour(revision: pb.Revision, route: PlannedRoute) -> Iterator[str]:
    detour = explain_detour(revision, route)
    own, least = (f"{x:.4g} ms" if detour.by_delay else f"metric {x:g}" for x in detour.lengths)
    if not detour.reasons:
        yield f"No path is shorter, at {own}."
        return
    yield f"The shortest path is {route_text(detour.shortest)}, at {least} against {own}:"
    for reason in detour.reasons:
        yield f"  {reason}"


def _elements(noun: str, field: str, old: pb.Revision, new: pb.Revision) -> Iterator[str]:
    before: dict[str, Any] = {each.id: each for each in getattr(old.definition.network, field)}
    for element in getattr(new.definition.network, field):
        earlier = before.pop(element.id, None)
        if not earlier:
            yield f"{noun} {element.id} is new"
        elif state_word(earlier) != state_word(element):
            yield f"{noun} {element.id} is {state_word(element)}, and was {state_word(earlier)}"
        elif earlier != element and earlier.state == element.state:
            yield f"{noun} {element.id} has changed"
    yield from (f"{noun} {name} is removed" for name in before)
