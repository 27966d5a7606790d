"""Trees and forwarding tables, for a person."""

from collections.abc import Sequence

from pathloom.cli.output import (
    amount,
    counted,
    outcome_text,
    pool_text,
    say,
    show_left_out,
    show_loads,
    show_outcome,
    table,
)
from pathloom.v1 import labels_pb2 as pb

_OBJECTIVES = {
    pb.TREE_OBJECTIVE_PEAK_UTILISATION: "peak utilisation",
    pb.TREE_OBJECTIVE_TOTAL_METRIC: "total metric",
}


def summarise_trees(request: pb.BuildTreesRequest, response: pb.BuildTreesResponse) -> None:
    objective = _OBJECTIVES.get(request.objective, "value carried")
    show_outcome(response.outcome, objective)
    dropped = sum(entry.bandwidth for entry in response.left_out)
    lost = f"; {amount(dropped)} Mb/s of {counted(len(response.left_out), 'demand')} left out"
    say(_carriage(response.trees) + (lost if response.left_out else ""))
    show_loads(response.loads)
    show_left_out(sorted(response.left_out, key=lambda entry: -entry.bandwidth))
    rows = ((x.failure.id, len(x.trees), outcome_text(x.outcome, objective)) for x in response.alternatives)
    table(("Failure", "Trees", "Outcome"), rows)


def summarise_compress(request: pb.CompressRoutingRequest, response: pb.CompressRoutingResponse) -> None:
    show_outcome(response.outcome, "trees")
    if response.trees:
        say(f"{_carriage(response.trees)}, in place of {counted(len(request.routing), 'path')}")
        say(f"T + M is {response.tree_limit:,}, and no load has risen")


def summarise_tables(request: pb.BuildTablesRequest, response: pb.BuildTablesResponse) -> None:
    counts = response.counts
    show_outcome(response.outcome, "labels at the busiest router")
    say(f"Transit entries: {counts.transit_entries:,}; ingress entries: {counts.ingress_entries:,}")
    say(f"With a label for every path, the busiest router would need {counts.most_without_merging:,}")
    if request.previous:
        say(f"Transit entries kept from the previous tables: {counts.kept:,}")
    busiest = sorted(response.tables, key=lambda router: -len(router.transit))
    table(
        ("Router", "Labels", "Ingress", "Detours"),
        ((x.node, len(x.transit), len(x.ingress), len(x.detours)) for x in busiest),
    )
    show_loads(response.loads)
    table(("Above capacity",), ((pool_text(pool),) for pool in response.overloaded))


def _carriage(trees: Sequence[pb.Tree]) -> str:
    carried = sum(entry.bandwidth for tree in trees for entry in tree.ingress)
    destinations = counted(len({tree.destination for tree in trees}), "destination")
    return f"{amount(carried)} Mb/s in {counted(len(trees), 'tree')} to {destinations}"
