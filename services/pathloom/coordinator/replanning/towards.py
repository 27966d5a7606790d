"""Moves flowing demands onto wanted routes, as far as those fit: to undo drift, or to go back.

Each move is booked beside all the other traffic as it then is, so the routing stays valid, and no demand
loses bandwidth or protection. A move may make room for another, so those that did not fit are tried again.
"""

import numpy as np

from pathloom.coordinator.carriage import Carried, is_permitted, read_routes
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import BACKUP, TOO_LONG, WORKING
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.routing import Routing
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.wire import Rows
from pathloom.problems.plan.request import PlanProblem, Stage
from pathloom.solver.deadline import Deadline

# Spare is shared, so a hop of a backup costs about this much of a working one.
_BACKUP_HOP = 0.5


def move_towards(admission: Admission, deadline: Deadline) -> None:
    """Do what the request's `towards` asks."""
    routing = admission.router.routing
    towards = routing.instance.problem.request.towards
    old, new = _possible_moves(admission.router, Rows.of(towards).children("routes")[0], "towards.routes")
    gain = _cost(routing, old) - _cost(routing, new)
    mends = routing.rank(new) < routing.rank(old)
    order = np.lexsort((-gain, ~mends))
    if towards.HasField("max_moves"):
        order = order[(mends | (gain > 0))[order]]
        moved_already = int(np.count_nonzero(routing.flows.change[routing.active()]))
        _move_in_turn(routing, old[order], new[order], towards.max_moves - moved_already, deadline)
        return
    if not _try_moves(routing, old, new):
        _move_in_turn(routing, old[order], new[order], len(order), deadline)
    admission.admit_all(deadline)  # into the room that the moves have left


def move_home(admission: Admission, deadline: Deadline) -> None:
    """Go back to the previous plan's `homes`, if that regains backups and interrupts nothing."""
    routing = admission.router.routing
    homes = routing.instance.problem.previous_rows.children("homes")[0]
    old, new = _possible_moves(admission.router, homes, "previous.homes", tolerated=TOO_LONG)

    def move() -> None:
        if not _try_moves(routing, old, new):
            _move_in_turn(routing, old, new, len(old), deadline)

    admission.score.attempt(np.sort(routing.flows.demand[old]), move)


def _possible_moves(router: Router, routes: Rows, place: str, tolerated: int = 0) -> tuple[Ints, Ints]:
    """Active flows, and for each a new one on its wanted route that is permitted, and no worse protected.

    The rank of the new one may be worse by `tolerated`.
    """
    routing = router.routing
    problem = routing.instance.problem
    wanted = _read_wanted(problem, routes, place)
    usable = is_permitted(problem, wanted.demand, wanted.paths)
    usable &= (wanted.backups.hops == 0) | is_permitted(problem, wanted.demand, wanted.backups)
    chosen = np.flatnonzero(usable)
    demand = wanted.demand[chosen]
    movable = np.isin(problem.stage[demand], (Stage.PLACEMENT, Stage.RESTORATION))
    chosen = chosen[movable & (routing.ledger.flow_of[demand] >= 0) & ~router.relations.bound[demand]]
    demand = wanted.demand[chosen]
    backed = np.flatnonzero(routing.instance.table.protected[demand])
    backups = wanted.backups.take(chosen[backed]).spread(backed, len(chosen))
    old = routing.ledger.flow_of[demand]
    new = routing.add(demand, routing.flows.bandwidth[old], wanted.paths.take(chosen), backups)
    differs = [
        any(routing.path(before, side) != routing.path(after, side) for side in (WORKING, BACKUP))
        for before, after in zip(old.tolist(), new.tolist(), strict=True)
    ]
    no_worse = (routing.rank(new) <= routing.rank(old) + tolerated) & (
        routing.flows.shared[new] <= routing.flows.shared[old]
    )
    worthwhile = np.array(differs, np.bool_) & no_worse & ~router.too_deep(new)
    return old[worthwhile], new[worthwhile]


def _read_wanted(problem: PlanProblem, routes: Rows, place: str) -> Carried:
    routes = routes.take(np.flatnonzero(routes.has("path")))
    try:
        wanted = read_routes(
            problem, routes.text("demand"), None, routes.child("path"), routes.child("backup")
        )
    except InvalidAnswerError as error:
        raise InputError(place, str(error)) from None
    if (np.bincount(wanted.demand[wanted.demand >= 0]) > 1).any():
        raise InputError(place, "a demand has two routes")
    return wanted


def _cost(routing: Routing, flows: Ints) -> Floats:
    """Mb/s times the working path's length, in links of mean length, and times the hops that it reserves."""
    length = routing.instance.problem.length
    working = routing.lists(flows, WORKING)
    mean_length = length.mean() if length.any() else 1.0
    hops = working.hops + _BACKUP_HOP * routing.lists(flows, BACKUP).hops
    return np.asarray(routing.flows.bandwidth[flows] * (working.totals(length) / mean_length + hops))


def _move_in_turn(routing: Routing, old: Ints, new: Ints, most: int, deadline: Deadline) -> None:
    waiting = list(range(len(old)))
    while waiting:
        unfit = []
        for move in waiting:
            if most <= 0 or deadline.expired:
                return
            if _try_moves(routing, old[move : move + 1], new[move : move + 1]):
                most -= 1
            else:
                unfit.append(move)
        waiting = unfit if len(unfit) < len(waiting) else []


def _try_moves(routing: Routing, old: Ints, new: Ints) -> bool:
    """All or none."""
    routing.release(old)
    if refused := len(routing.admit(new)):
        routing.restore(routing.flows.demand[old], old)
    return not refused
