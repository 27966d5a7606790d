"""The whole node-arc model (Ouaja and Richards, section 2), given to HiGHS.

    minimise    sum of bandwidth[k] cost[a] x[k, a]
    subject to  x[k, .] is a unit flow from k's source to its target, within its limits
                sum over k, and the arcs a of a pool, of bandwidth[k] x[k, a]  <=  its room
                x is 0 or 1

Column k * arcs + a is x[k, a]. The columns for moves and waypoints come after those.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.network.paths import Paths
from pathloom.placement.paths import best_path
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search
from pathloom.solver.model import Ending, Model

MOST_PAIRS = 3_000_000  # of a demand and an arc; the model then takes about 2 GB
# Passes of rerouting, for an answer that overloads a pool within the solver's tolerance.
_REPAIR_PASSES = 20
# The solver's own gap is narrower, so that its tolerances cannot leave the answer just outside ours.
_GAP_SHARE = 0.99
_HUGE = 1e12  # the solver takes far larger costs for infinite
_MOST_NODES = 10**9  # its option is a 32-bit integer


def solve_node_arc(search: Search) -> None:
    problem = search.problem
    model = _build(problem)
    if search.most_nodes < math.inf:
        model.set_options(mip_max_nodes=int(min(search.most_nodes, _MOST_NODES)))
    search.stage = "solving the node-arc model"
    solution = model.solve(search.deadline, gap=min(_GAP_SHARE * search.gap, 1.0))
    if solution.values is not None:
        repair(search, _paths(problem, solution.values), np.zeros(len(problem.room)), _REPAIR_PASSES)
    if solution.ending != Ending.INFEASIBLE or search.paths is None:
        search.raise_bound(solution.bound * problem.unit_cost)


def flow_rows(problem: PathPacking) -> tuple[Any, Floats]:
    """The conservation of each demand's flow at each node: a matrix, and what its rows must equal."""
    leaves, enters = _incidence(problem)
    supply = np.zeros((problem.size, problem.node_count))
    supply[problem.everyone, problem.source] = 1
    supply[problem.everyone, problem.target] = -1
    return sparse.kron(sparse.eye_array(problem.size), leaves - enters, "csr"), supply.ravel()


def capacity_rows(problem: PathPacking) -> Any:
    """The Mb/s on each pool."""
    arc_count = len(problem.cost)
    draws = sparse.csr_array(
        (np.ones(arc_count), (problem.arcs.pool, np.arange(arc_count))), (len(problem.room) - 1, arc_count)
    )
    return sparse.kron(problem.bandwidth[None], draws, "csr")


def _build(problem: PathPacking) -> Model:
    """Its costs and bandwidths are in the problem's units."""
    model = Model()
    usable = problem.rules.allowed[problem.rules.rule] & (
        problem.bandwidth[:, None] <= problem.room[problem.arcs.pool]
    )
    cost = np.outer(problem.bandwidth, problem.cost) * (not problem.move_cost) / problem.unit_cost
    model.add_columns(np.minimum(cost.ravel(), _HUGE), upper=usable.ravel(), integer=True)
    conservation, supply = flow_rows(problem)
    model.add_rows(supply, supply, conservation)
    typical = problem.unit_bandwidth
    model.add_rows(-np.inf, problem.room[:MOVES] / typical, capacity_rows(problem) / typical)

    per_demand = sparse.eye_array(problem.size, format="csr")
    for per_arc, limit in zip(problem.rules.usage.T, problem.rules.limits.T, strict=True):
        if len(limited := np.flatnonzero(limit < np.inf)):
            model.add_rows(-np.inf, limit[limited], sparse.kron(per_demand[limited], per_arc[None], "csr"))
    if problem.routed.any():
        _count_moves(model, problem)
    for demand in np.flatnonzero(problem.rules.has_waypoints).tolist():
        _order_waypoints(model, problem, demand)
    return model


def _incidence(problem: PathPacking) -> tuple[Any, Any]:
    """Nodes by arcs: those that leave each node, and those that enter it."""
    each_arc = np.arange(len(problem.cost))
    shape = problem.node_count, len(each_arc)
    leaves = sparse.csr_array((np.ones(len(each_arc)), (problem.arcs.tail, each_arc)), shape)
    enters = sparse.csr_array((np.ones(len(each_arc)), (problem.arcs.head, each_arc)), shape)
    return leaves, enters


def _count_moves(model: Model, problem: PathPacking) -> None:
    """A demand moves unless it takes every arc of its previous route."""
    current = problem.current
    forced = problem.routed & (current.hops == 0)
    cost = np.full(problem.size, problem.move_cost / problem.unit_cost)
    moves = model.add_columns(cost, forced, problem.routed, integer=True)
    owner = np.repeat(problem.everyone, current.hops)
    pairs = np.column_stack((owner * len(problem.cost) + current.arcs, moves[owner]))
    model.add_rows(1.0, np.inf, _sums(pairs[problem.routed[owner]], 1.0, model))
    model.add_rows(-np.inf, problem.room[MOVES], _sums(moves[None], 1.0, model))


def _order_waypoints(model: Model, problem: PathPacking, demand: int) -> None:
    """Each node gets a position that rises along the demand's arcs (Miller, Tucker and Zemlin, 1960).

    That rules out cycles, so the flow is one simple path. It enters each waypoint, in rising positions.
    """
    arcs = problem.arcs
    nodes = problem.node_count
    position = model.add_columns(np.zeros(nodes), upper=nodes - 1)
    takes = demand * len(problem.cost) + np.arange(len(problem.cost))
    steps = np.column_stack((position[arcs.head], position[arcs.tail], takes))
    model.add_rows(1.0 - nodes, np.inf, _sums(steps, (1.0, -1.0, -nodes), model))
    waypoints = problem.rules.waypoints.row(problem.rules.rule[demand])
    for waypoint in waypoints[waypoints != problem.source[demand]].tolist():
        model.add_rows(1.0, np.inf, _sums(takes[None, arcs.head == waypoint], 1.0, model))
    neighbours = np.column_stack((position[waypoints[1:]], position[waypoints[:-1]]))
    model.add_rows(1.0, np.inf, _sums(neighbours, (1.0, -1.0), model))


def _sums(columns: Any, weights: Any, model: Model) -> Any:
    """A row of the model for each row of `columns`: the sum of those columns, times `weights`."""
    start = np.arange(len(columns) + 1) * columns.shape[1]
    values = np.broadcast_to(weights, columns.shape).astype(np.float64).ravel()
    return sparse.csr_array((values, columns.ravel(), start), (len(columns), model.column_count))


def _paths(problem: PathPacking, values: Floats) -> Paths:
    """Each demand's path among the arcs that it takes, which may also hold cycles."""
    taken = values[: problem.size * len(problem.cost)].reshape(problem.size, -1) > 0.5
    paths = []
    for demand, current in enumerate(problem.current.each()):
        stays = problem.routed[demand] and len(current) and taken[demand, current].all()
        length = np.where(taken[demand], problem.cost, np.inf)
        paths.append(current if stays else best_path(problem, demand, length, problem.room)[1])
    return Paths.pack(paths)
