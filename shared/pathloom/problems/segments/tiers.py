"""The rules that a demand may be held to, strictest first.

1. Its constraints, and off whatever is draining.
2. Its constraints, and on no draining arc but those that the IGP gives it.
3. Its constraints alone.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.rules import PathRules
from pathloom.problems.segments.steering import SteeringProblem

Groups = Iterator[tuple[PathRules, Ints]]


def tiers(problem: SteeringProblem, igp_arcs: Callable[[int], Bools]) -> list[Callable[[Ints], Groups]]:
    """Each sorts demands into groups with the same rules. `igp_arcs` gives a demand's route."""

    def off_drains(demands: Ints) -> Groups:
        ends = problem.demands.source[demands], problem.demands.target[demands]
        draining = [np.where(problem.graph.node_draining[end], end, -1) for end in ends]
        for group in split_by(demands, problem.kind[demands], *draining):
            yield problem.rules_of(group[0], problem.drained_arcs(group[0])), group

    def on_own_drains(demands: Ints) -> Groups:
        groups: dict[tuple[int, bytes], list[int]] = {}
        for demand in demands.tolist():
            avoided = problem.drained_arcs(demand) & ~igp_arcs(demand)
            groups.setdefault((problem.kind[demand], avoided.tobytes()), []).append(demand)
        for (_, key), group in groups.items():
            yield problem.rules_of(group[0], np.frombuffer(key, np.bool_)), np.array(group)

    def own_rules(demands: Ints) -> Groups:
        return ((problem.rules_of(group[0]), group) for group in split_by(demands, problem.kind[demands]))

    return [off_drains, on_own_drains, own_rules] if problem.has_drains else [own_rules]


def split_by(demands: Ints, *keys: Ints) -> list[Ints]:
    """Groups of those that agree in every key, sorted by the last key first."""
    order = np.lexsort(keys)
    edges = np.flatnonzero(np.any([np.diff(key[order]) for key in keys], axis=0)) + 1
    return np.split(demands[order], edges) if len(demands) else []
