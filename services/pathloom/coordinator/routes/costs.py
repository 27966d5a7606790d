"""What the request's objectives make each arc cost."""

import numpy as np

from pathloom.coordinator.routes.search import ArcCosts
from pathloom.kernels.arrays import Floats
from pathloom.problems.plan.objectives import design_method_of
from pathloom.problems.plan.request import PlanProblem
from pathloom.v1 import placement_pb2, restoration_pb2

# What a backup pays for its length, against 1 for new spare. Without it, free spare is worth any detour.
_BACKUP_LENGTH_COST = 0.05
# What spare costs where the objective is the length of the backups: it only breaks ties.
_SPARE_TIE = 1e-4
_UNBALANCED = (
    restoration_pb2.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH,
    restoration_pb2.DESIGN_METHOD_JOINT_MIN_CAPACITY,
)


def arc_costs(problem: PlanProblem) -> ArcCosts:
    graph = problem.graph
    objective = problem.request.placement_objective
    method = design_method_of(problem.request)
    hops = np.ones(graph.arc_count)
    length = _scaled(problem.length)
    line_rate = graph.line_rate[graph.arcs.pool]
    unprotected = {
        placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_METRIC: graph.metric,
        placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_DELAY: graph.delay,
    }.get(objective, np.divide(1, line_rate, out=np.zeros(graph.arc_count), where=line_rate > 0))
    protected = {
        restoration_pb2.DESIGN_METHOD_JOINT_MIN_METRIC: graph.metric,
        restoration_pb2.DESIGN_METHOD_JOINT_MIN_DELAY: graph.delay,
    }.get(method)
    balanced = (
        objective == placement_pb2.PLACEMENT_OBJECTIVE_PEAK_UTILISATION,
        protected is None and method not in _UNBALANCED,
    )
    return ArcCosts(
        working=np.stack([_scaled(unprotected), hops if protected is None else _scaled(protected)]),
        balance=np.array(balanced, np.float64),
        spare=hops if protected is None else _SPARE_TIE * hops,
        backup=_BACKUP_LENGTH_COST * length if protected is None else _scaled(protected),
        length=length,
        price=np.zeros(graph.pool_count),
        bias=np.zeros((2, graph.arc_count)),
    )


def _scaled(cost: Floats) -> Floats:
    """To a mean of 1."""
    return cost / cost.mean() if cost.any() else cost.copy()
