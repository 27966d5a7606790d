"""A placement, for a person."""

from pathloom.cli.output import (
    amount,
    counted,
    route_text,
    say,
    show_left_out,
    show_loads,
    show_outcome,
    table,
)
from pathloom.v1 import placement_pb2 as pb


def summarise(request: pb.PlaceDemandsRequest, response: pb.PlaceDemandsResponse) -> None:
    name = pb.PlacementObjective.Name(request.objective or pb.PLACEMENT_OBJECTIVE_MEAN_UTILISATION)
    objective = name.removeprefix("PLACEMENT_OBJECTIVE_").removeprefix("FEWEST_").replace("_", " ").lower()
    show_outcome(response.outcome, objective)
    if not (response.routes or response.left_out):
        if request.demands and not request.allow_partial:
            say("--allow-partial places as much as fits, by priority")
        return
    offered = sum(demand.bandwidth for demand in request.demands)
    carried = offered - sum(entry.bandwidth for entry in response.left_out)
    moves = f"; {len(response.moved):,} moved" if request.previous_routes else ""
    placed = f"{len(response.routes):,} of {counted(len(request.demands), 'demand')}"
    say(f"Placed {placed}, {amount(max(carried, 0))} of {amount(offered)} Mb/s{moves}")
    moved = set(response.moved)
    shown = [route for route in response.routes if route.demand in moved or not moved]
    table(
        ("Moved" if moved else "Demand", "Path"), ((route.demand, route_text(route.path)) for route in shown)
    )
    show_loads(response.loads)
    show_left_out(response.left_out)
