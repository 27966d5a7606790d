"""Why no design exists, in terms of demands, sites and fibres."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Ints
from pathloom.multilayer.hardware.sites import site_costs, usable_levels
from pathloom.multilayer.paper.master import Master
from pathloom.multilayer.routability.requirement import shortest_flow
from pathloom.multilayer.state import SearchState
from pathloom.network.failures import describe_risk
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2

_MOST_NAMED = 5
# The limits that must give are only a pointer, so nearly the fewest will do.
_NEAREST_GAP = 0.3


class Refusal(NamedTuple):
    explanation: str
    obstacle: pb.DesignObstacle


def plain_refusal(problem: Problem) -> Refusal | None:
    """What rules out every design without any search."""
    design = problem.installed_design()
    traffic = problem.traffic
    costs = site_costs(problem.hardware, np.arange(problem.node_count), problem.ports_of(design))
    if len(sites := np.flatnonzero(np.isinf(costs))):
        return _refusal(problem, f"The installed equipment does not fit at {_named(problem, sites)}.", sites)
    if len(fibres := np.flatnonzero(problem.crossings_of(design) > problem.limit)):
        return _refusal(
            problem, f"The installed links exceed the limit of {_named(problem, fibres)}.", fibres
        )
    down = problem.physical.node_down
    for demand in np.flatnonzero(down[traffic.source] | down[traffic.target])[:1]:
        ends = np.array([traffic.source[demand], traffic.target[demand]])
        why = f"cannot be carried while {_named(problem, ends[down[ends]][:1])} is down"
        return _refusal(
            problem, f"{_demand_text(problem, demand)} {why}.", ends[down[ends]], np.array([demand])
        )
    for demand in np.flatnonzero(traffic.most_lost < 1)[:1]:
        why = "may lose less than 1 Mb/s to a failure, but flows are whole numbers"
        return _refusal(problem, f"{_demand_text(problem, demand)} {why}.", demands=np.array([demand]))
    return None


def unroutable_demand(state: SearchState) -> Refusal | None:
    """A demand that could not be routed even alone, on unlimited capacity."""
    problem = state.problem
    traffic = problem.traffic
    usable = usable_levels(problem).any(axis=1)
    for demand in state.oracle.unseeded.tolist():
        # With all lengths zero, a positive lower bound shows that there is no flow at all.
        least, multiplier = shortest_flow(problem.layer, traffic, demand, np.where(usable, 0.0, np.inf))
        if least == math.inf:
            hops = int(traffic.max_hops[demand])
            within = f" within {hops} hop{'s' * (hops != 1)}" * (hops < problem.node_count)
            risks = np.setdiff1d([traffic.source[demand], traffic.target[demand]], problem.layer.ends[usable])
            why = f"has no path{within} of logical links that can be built"
            why += f"; none can end at {_named(problem, risks)}" * bool(len(risks))
        elif least > 1e-6:
            risks = np.flatnonzero(multiplier > 0)
            why = (
                f"may lose {traffic.most_lost[demand]:.0f} of its {traffic.need[demand]:.0f} Mb/s"
                f" to one failure, but the failure of {_named(problem, risks, 'or')} always takes more"
            )
        else:
            continue
        return _refusal(problem, f"{_demand_text(problem, demand)} {why}.", risks, np.array([demand]))
    return None


def explain_master(state: SearchState, master: Master, deadline: Deadline) -> Refusal:
    """For a master that has proved that no design exists."""
    problem = state.problem
    if refusal := _lack_of_capacity(state, deadline):
        return refusal
    if len(risks := _stretched_limits(problem, master, deadline)):
        lacking = risks[risks < problem.node_count], risks[risks >= problem.node_count]
        wants = zip(("slots at", "logical links over"), lacking, strict=True)
        more = " and ".join(f"more {what} {_named(problem, where)}" for what, where in wants if len(where))
        return _refusal(problem, f"No design keeps to the limits; the nearest found needs {more}.", risks)
    return _refusal(
        problem, "No choice of designs carries all demands in whole Mb/s and as diversely as asked."
    )


def _lack_of_capacity(state: SearchState, deadline: Deadline) -> Refusal | None:
    """An inequality that even the largest design on every link would break."""
    problem = state.problem
    inequalities = state.oracle.inequalities
    largest = (problem.offers.capacity * usable_levels(problem)).argmax(axis=1)
    if not len(broken := state.oracle.broken_rows(largest, inequalities.proved)):
        return None
    row = broken[np.diff(inequalities.rows.start)[broken].argmin()]
    lengths = inequalities.lengths(row)
    by_size = np.argsort(-problem.traffic.need, kind="stable").tolist()
    demands = np.array(
        [
            d
            for d in by_size
            if not deadline.expired and shortest_flow(problem.pools, problem.traffic, d, lengths)[0] > 1e-6
        ],
        np.int64,
    )
    links = [problem.links[link] for link in inequalities.links(row)]
    under = {problem.physical.link_index[fibre] for link in links for fibre in link.physical_links}
    names = _listed([link.id for link in links], "and")
    return _refusal(
        problem,
        f"Even at their largest, the logical links {names} cannot carry the demands that depend on them.",
        problem.node_count + np.array(sorted(under), np.int64),
        demands,
    )


def _stretched_limits(problem: Problem, master: Master, deadline: Deadline) -> Ints:
    """The sites and fibres (as risks) whose limits must give, as little as possible, for the master to
    have an answer."""
    model = master.model
    risks = np.concatenate([np.arange(problem.node_count), model.limited])
    program = model.build(master.routing_cuts())
    program.set_costs(np.arange(len(model.cost)), 0.0)
    program.set_integer(np.arange(len(model.cost)))
    excess = -sparse.eye_array(program.row_count, len(risks), k=-problem.link_count)
    columns = program.add_columns(np.ones(len(risks)), matrix=excess, integer=True)
    values = program.solve(deadline, gap=_NEAREST_GAP).values
    return risks[:0] if values is None else risks[values[columns] > 0.5]


def _refusal(
    problem: Problem, explanation: str, risks: Ints | None = None, demands: Ints | None = None
) -> Refusal:
    named = [] if risks is None else [problem.risks[risk] for risk in risks]
    positions = [] if demands is None else problem.traffic.demand[demands].tolist()
    obstacle = pb.DesignObstacle(
        demands=[problem.request.demands[position].id for position in positions],
        sites=[risk.id for risk in named if risk.kind == network_pb2.RISK_KIND_NODE],
        fibres=[risk.id for risk in named if risk.kind == network_pb2.RISK_KIND_LINK],
    )
    return Refusal(explanation, obstacle)


def _demand_text(problem: Problem, demand: int) -> str:
    message = problem.request.demands[problem.traffic.demand[demand]]
    return f"Demand {message.id} from {message.source} to {message.target}"


def _named(problem: Problem, risks: Ints, joint: str = "and") -> str:
    return _listed([describe_risk(problem.risks[risk]) for risk in risks], joint)


def _listed(names: list[str], joint: str) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
