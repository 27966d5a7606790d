"""What each demand's paths must keep to, and what can break them, in the arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.decorator import in_place_kernel, inlined_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import Demands
from pathloom.network.failures import Failures
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.network.rules import arc_usage
from pathloom.routing.cheapest import limits_of

# Lets a demand fill a pool, or a path reach its stretch limit, exactly, however the numbers were rounded.
FIT = 1 + 1e-9


class Rules(NamedTuple):
    """A *rule* is a set of path constraints that demands share. Rule 0 has none."""

    usage: Floats  # arcs by resources
    allowed: Bools  # rules by arcs
    waypoints: Ragged  # per rule
    rule: Ints  # per demand
    limits: Floats  # demands by resources

    @staticmethod
    def of(graph: Graph, demands: Demands) -> "Rules":
        """Those of the demands' constraints and stretch limits."""
        return Rules(
            arc_usage(graph),
            np.stack([rules.allowed for rules in demands.rules]),
            Ragged.pack([rules.waypoints for rules in demands.rules]),
            demands.rule,
            limits_of(demands),
        )

    @property
    def has_waypoints(self) -> Bools:
        """Per demand."""
        return self.waypoints.lengths[self.rule] > 0

    def take(self, chosen: Ints) -> "Rules":
        """With the chosen demands alone."""
        return self._replace(rule=self.rule[chosen], limits=self.limits[chosen])

    def exceeded_by(self, paths: Paths) -> Bools:
        """Per demand, whether its path is over one of its limits."""
        used = np.column_stack([paths.totals(per_arc) for per_arc in self.usage.T])
        return np.asarray((used > self.limits).any(axis=1))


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


@inlined_kernel
def waypoints_of(rules: Rules, demand: int) -> Ints:
    """The nodes that the demand must pass, in order."""
    rule = rules.rule[demand]
    return rules.waypoints.items[rules.waypoints.start[rule] : rules.waypoints.start[rule + 1]]


@in_place_kernel
def is_unprotected(of_arc: Ragged, failure: int, backup: Ints) -> bool:
    """Whether a backup is of no help against a failure: it breaks too, or has no arcs."""
    for hop in range(len(backup)):
        for at in range(of_arc.start[backup[hop]], of_arc.start[backup[hop] + 1]):
            if of_arc.items[at] == failure:
                return True
    return len(backup) == 0
