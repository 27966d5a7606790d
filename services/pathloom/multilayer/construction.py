"""A first design: build generously, route, and give back what the routing does not use."""

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.multilayer.hardware.sites import equipment_cost, site_costs, usable_levels
from pathloom.multilayer.routability.exact_routing import route_exactly
from pathloom.multilayer.routability.whole_flows import routing_load
from pathloom.multilayer.state import SearchState
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline


def construct(state: SearchState, deadline: Deadline) -> None:
    """First with one link per fibre, which is cheap and diverse; then with as many as are allowed."""
    problem = state.problem
    for limit in (np.minimum(problem.limit, 1), problem.limit):
        limit = np.where(problem.layer.risk_ends[:, 0] < 0, problem.limit, limit)
        design = _generous_design(problem, limit)
        if state.examine(design, deadline):
            break
    else:
        if len(state.oracle.unseeded) and (
            routing := route_exactly(problem, problem.capacity_of(design), deadline)[0]
        ):
            state.offer(design, routing)
    trim(state, deadline)


def _generous_design(problem: Problem, limit: Ints) -> Ints:
    """Links over the fewest fibres first, and all of them a level at a time, so that none is starved."""
    layer = problem.layer
    offers = problem.offers
    usable = usable_levels(problem)
    design = problem.installed_design()
    ports = problem.ports_of(design)
    crossings = problem.crossings_of(design)
    order = np.lexsort((np.where(usable, offers.cost, 0).max(axis=1), np.diff(layer.risk_start)))
    for level in range(1, usable.shape[1]):
        for link in order[usable[order, level]].tolist():
            risks = layer.risks[layer.risk_start[link] : layer.risk_start[link + 1]]
            ends = layer.ends[link]
            is_new = design[link] == 0
            if is_new and (crossings[risks] >= limit[risks]).any():
                continue
            wanted = ports[ends] + offers.ports[link, level] - offers.ports[link, design[link]]
            if np.isfinite(site_costs(problem.hardware, ends, wanted)).all():
                crossings[risks] += is_new
                design[link] = level
                ports[ends] = wanted
    return design


def trim(state: SearchState, deadline: Deadline) -> None:
    """Keep the best routing, and move each link in turn to the cheapest level that holds its load."""
    if not state.best:
        return
    problem = state.problem
    design = state.best.design.copy()
    routing = state.best.routing
    load = problem.by_way(routing_load(routing, problem.pool_count)).max(axis=0)
    holds = problem.offers.capacity >= load[:, None]
    cost = state.cost
    for link, level in np.argwhere(holds & np.isfinite(problem.offers.cost)).tolist():
        if level < design[link] and not deadline.expired:
            trial = design.copy()
            trial[link] = level
            if (trial_cost := equipment_cost(problem, trial)) < cost:
                design = trial
                cost = trial_cost
    state.offer(design, routing)
