"""BuildTrees for each objective, with priorities, and on a larger network."""

from benchmarks.labels.measure import print_table, timed_apart
from benchmarks.labels.two_level import two_level_request
from pathloom.labels.build_trees import build_trees
from pathloom.v1 import labels_pb2 as pb

_CASES = [
    ("Least metric", 300, pb.TREE_OBJECTIVE_TOTAL_METRIC, 1.0, 1),
    ("Least peak", 300, pb.TREE_OBJECTIVE_PEAK_UTILISATION, 1.0, 1),
    ("Most value, 3 priorities", 300, pb.TREE_OBJECTIVE_MOST_VALUE, 1.5, 3),
    ("Most value", 600, pb.TREE_OBJECTIVE_MOST_VALUE, 1.5, 1),
]


def objectives() -> None:
    print_table(
        ("Objective", "Nodes", "Demands", "Trees", "Gap", "Seconds", "MB"), (_row(*case) for case in _CASES)
    )


def _row(
    name: str, nodes: int, objective: pb.TreeObjective.ValueType, growth: float, priorities: int
) -> tuple[object, ...]:
    request = two_level_request(nodes, nodes // 15, seed=1, growth=growth)
    request.objective = objective
    for position, demand in enumerate(request.demands):
        demand.priority = position % priorities
    seconds, megabytes, answer = timed_apart(build_trees, request)
    response = pb.BuildTreesResponse.FromString(answer)
    figures = f"{response.outcome.gap:.0e}", f"{seconds:.1f}", f"{megabytes:.0f}"
    return name, nodes, len(request.demands), len(response.trees), *figures
