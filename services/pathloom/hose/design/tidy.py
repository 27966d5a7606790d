"""First-order steps spread traffic thinly over many paths, and routers want few and short ones."""

import numpy as np

from pathloom.hose.design.flow_lp import FlowLp
from pathloom.hose.design.incumbent import Incumbent
from pathloom.hose.design.simplex import ScaledLp
from pathloom.solver.deadline import Deadline

_MOST_HOPS_FOR_SIMPLEX = 1000
_ROUNDING = 1e-10
_PRIMAL_SIMPLEX = 4


def tidy(best: Incumbent, gap: float, deadline: Deadline) -> None:
    """Use fewer of the incumbent's paths, giving up theta only as far as the gap allows."""
    _drop_slivers(best, gap, deadline)
    design = best.design
    if len(design.routes.paths.arcs) + len(design.detours.paths.arcs) <= _MOST_HOPS_FOR_SIMPLEX:
        _move_to_vertex(best, deadline)


def _drop_slivers(best: Incumbent, gap: float, deadline: Deadline) -> None:
    enough = min(best.design.theta, (1 - gap) * best.prices.bound)
    for smallest in 1e-5, 1e-4, 1e-3, 3e-3, 0.01:
        if deadline.expired:
            return
        thinner = best.design_of(
            best.design.routes.without_slivers(smallest), best.design.detours.without_slivers(smallest)
        )
        if thinner.theta >= enough:
            best.design = thinner


def _move_to_vertex(best: Incumbent, deadline: Deadline) -> None:
    """The exact optimum over these paths, and among its designs the one of fewest hops."""
    lp = FlowLp.over_paths_of(best.problem, best.design)
    scaled = ScaledLp(lp, best.design.theta, simplex_strategy=_PRIMAL_SIMPLEX)
    if not (vertex := scaled.solve(deadline)):
        return
    best.offer("shortening paths", best.design_of(*lp.paths(vertex, 1e-9)), lp.prices(vertex))
    hoses, routes, detours = best.problem.hoses, lp.routes.flows, lp.detours.flows
    traffic = np.minimum(hoses.ingress[best.problem.sender], hoses.egress[best.problem.receiver])
    hops = lp.columns.vector(
        route=routes.paths.hops * traffic[routes.owner], detour=0.01 * detours.paths.hops
    )
    scaled.hold_theta(vertex.values[0], hops)
    if shortest := scaled.solve(deadline):
        design = best.design_of(*lp.paths(shortest, 1e-9))
        if design.theta >= (1 - _ROUNDING) * best.design.theta:
            best.design = design
