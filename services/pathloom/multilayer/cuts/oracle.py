"""The Benders subproblem: route the demands over a design, or learn an inequality that it breaks."""

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.multilayer.cuts.cut_sets import thin_cuts, traffic_matrices
from pathloom.multilayer.cuts.inequalities import SAFETY, Inequalities, Metrics
from pathloom.multilayer.hardware.sites import usable_levels
from pathloom.multilayer.routability.bundles import make_bundles, seed_routes
from pathloom.multilayer.routability.feasibility import fit
from pathloom.multilayer.routability.requirement import requirement
from pathloom.multilayer.routability.whole_flows import Routing, round_flows, routing_of
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline

# Start nodes of one search for cut-sets. While few inequalities are known, most walks find a new one.
_WALKS = 8
_EARLY_WALKS = 32
_FEW_INEQUALITIES = 300
_STEPS_PER_WALK = 25
# An estimated requirement beyond this multiple of the proved one says nothing of other designs.
_WIDEST_MISS = 1.2
# Mb/s held back on every link, when a flow that fits could not be rounded.
_ROUNDING_MARGINS = (0, 2, 8)


class RoutingOracle:
    """Keeps the routes and the metric inequalities that it has found, for the next design."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.problem = problem
        self.random = random
        self.inequalities = Inequalities(problem.offers.capacity, problem.ways)
        self.bundles = make_bundles(problem)
        self._matrices = traffic_matrices(problem)
        usable = np.asarray(usable_levels(problem).any(axis=1))
        # Demands for which the heuristic finds no disjoint paths; with any, only exact routing is of use.
        self.unseeded = seed_routes(problem.pools, self.bundles, problem.per_pool(usable))

    def route(self, design: Ints, deadline: Deadline) -> Routing | None:
        """Whole flows that fit the design. None proves nothing: see `broken_rows` for that."""
        problem = self.problem
        capacity = problem.capacity_of(design)
        if len(self.add_thin_cuts(capacity, 1.0)) or len(self.unseeded):
            return None
        capacity = problem.per_pool(capacity)
        for margin in _ROUNDING_MARGINS:
            verdict = fit(problem.pools, self.bundles, np.maximum(capacity - margin, 0), deadline)
            if not verdict.fits:
                if verdict.lengths is not None:
                    self._learn(verdict.lengths, verdict.estimated, capacity)
                return None
            if round_flows(problem.pools, self.bundles, capacity):
                return routing_of(problem.pools, self.bundles, len(problem.traffic.need))
        return None

    def broken_rows(self, design: Ints, need: Floats) -> Ints:
        """The inequalities that the design breaks, with `need` as their right-hand sides."""
        return np.flatnonzero(self.inequalities.supply(design) < need[: len(self.inequalities)] * SAFETY)

    def add_thin_cuts(self, capacity: Floats, ratio: float) -> Ints:
        """Add cut-sets whose capacity is below `ratio` times their traffic, and return their rows."""
        walks = _WALKS if len(self.inequalities) > _FEW_INEQUALITIES else _EARLY_WALKS
        problem = self.problem
        seeds = np.repeat(self.random.permutation(problem.node_count)[:walks], problem.ways)
        found = thin_cuts(
            problem.layer, problem.pools, self._matrices, capacity, seeds, _STEPS_PER_WALK, ratio
        )
        return self.inequalities.add(found)

    def price(self, row: int) -> None:
        """Raise a cut-set's requirement by the demands that cross it only to stay diverse."""
        self.inequalities.strengthen(row, *self._requirement(self.inequalities.lengths(row)))
        self.inequalities.priced[row] = True

    def _requirement(self, lengths: Floats) -> tuple[float, float]:
        return requirement(self.problem.pools, self.problem.traffic, self.bundles, lengths)

    def _learn(self, lengths: Floats, estimated: float, capacity: Floats) -> None:
        need, most = self._requirement(lengths)
        (row,) = self.inequalities.add(Metrics(lengths[None], np.array([need]), np.array([most])))
        self.inequalities.priced[row] = True
        # The heuristic missed a route that exact pricing found, and will miss it again.
        if need * SAFETY <= lengths @ capacity and estimated <= _WIDEST_MISS * need:
            self.inequalities.estimated[row] = max(self.inequalities.estimated[row], estimated)
