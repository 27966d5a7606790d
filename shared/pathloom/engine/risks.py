"""The failures that break a path, and those of them that a backup survives. Lists of failures are short."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, group_by
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.failures import Failures


class Risks(NamedTuple):
    """The failures that protected demands must survive."""

    of_arc: Ragged  # per arc, the failures that break it
    broken: Ragged  # per failure, the arcs that it breaks
    of_node: Ints  # per node, the failure of that node; -1 if nodes do not fail

    @staticmethod
    def of(failures: Failures) -> "Risks":
        """The same failures, by arc."""
        graph = failures.graph
        of_arc = Ragged(*failures.by_link).take(graph.arcs.link)
        start, by_failure = group_by(of_arc.items, len(failures))
        of_nodes = np.flatnonzero(failures.node >= 0)
        of_node = np.full(graph.node_count, -1)
        of_node[failures.node[of_nodes]] = of_nodes
        return Risks(of_arc, Ragged(start, of_arc.owners[by_failure]), of_node)


@in_place_kernel
def contains(items: Ints, item: int) -> bool:
    """`item in items`, which numba would compile with reference counts."""
    found = False
    for at in range(len(items)):
        found |= items[at] == item
    return found


@in_place_kernel
def list_failures(risks: Risks, path: Ints, excused: Ints, failures: Ints) -> int:
    """Write each failure that breaks `path` and is not `excused` once into `failures`. Returns how many."""
    count = 0
    for hop in range(len(path)):
        for at in range(risks.of_arc.start[path[hop]], risks.of_arc.start[path[hop] + 1]):
            failure = risks.of_arc.items[at]
            if not (contains(excused, failure) or contains(failures[:count], failure)):
                failures[count] = failure
                count += 1
    return count


@in_place_kernel
def put_first(risks: Risks, failures: Ints, backup: Ints, survived: bool) -> int:
    """Move to the front the failures that the backup has `survived`, or has not, and return how many.

    A backup without arcs survives none.
    """
    count = 0
    for i in range(len(failures)):
        survives = len(backup) > 0
        for hop in range(len(backup)):
            for at in range(risks.of_arc.start[backup[hop]], risks.of_arc.start[backup[hop] + 1]):
                survives &= risks.of_arc.items[at] != failures[i]
        if survives == survived:
            failures[count], failures[i] = failures[i], failures[count]
            count += 1
    return count


@in_place_kernel
def penalise(risks: Risks, failures: Ints, penalty: float, cost: Floats) -> None:
    """Add the penalty to `cost`, per arc, for each of these failures that breaks it. Infinity forbids it."""
    for i in range(len(failures)):
        for at in range(risks.broken.start[failures[i]], risks.broken.start[failures[i] + 1]):
            cost[risks.broken.items[at]] += penalty
