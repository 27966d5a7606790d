"""What each demand's paths must keep to, in the arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import inlined_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.network.rules import LENGTH, arc_usage

# Lets a demand fill a pool, or a path reach its stretch limit, exactly, however the numbers were rounded.
FIT = 1 + 1e-9


class Rules(NamedTuple):
    """A *rule* is a set of path constraints that demands share."""

    usage: Floats  # arcs by resources
    allowed: Bools  # rules by arcs
    waypoints: Ragged  # per rule
    rule: Ints  # per demand
    limits: Floats  # demands by resources

    @staticmethod
    def of(graph: Graph, demands: Demands) -> "Rules":
        """Those of the demands' constraints and stretch limits."""
        limits = np.stack([rules.limits for rules in demands.rules])[demands.rule]
        limits[:, LENGTH] = demands.max_length
        return Rules(
            arc_usage(graph),
            np.stack([rules.allowed for rules in demands.rules]),
            Ragged.pack([rules.waypoints for rules in demands.rules]),
            demands.rule,
            limits,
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


@inlined_kernel
def waypoints_of(rules: Rules, demand: int) -> Ints:
    """The nodes that the demand must pass, in order."""
    rule = rules.rule[demand]
    return rules.waypoints.items[rules.waypoints.start[rule] : rules.waypoints.start[rule + 1]]
