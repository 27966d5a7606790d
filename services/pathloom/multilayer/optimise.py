"""The order in which the methods get their turn."""

import copy

from pathloom.multilayer.construction import construct
from pathloom.multilayer.diving import dive
from pathloom.multilayer.hardware import equipment_cost
from pathloom.multilayer.master import Master
from pathloom.multilayer.neighbourhood import improve
from pathloom.multilayer.relaxation import Relaxation
from pathloom.multilayer.separation import Separator
from pathloom.multilayer.workshop import Workshop
from pathloom.solver.deadline import Deadline

# Up to this many candidate links, the integer master alone usually settles a problem at once.
_FEW_LINKS = 30
# The strong relaxation keeps several numbers per demand and link.
_MOST_RELAXED = 4_000_000
_STEPS_PER_ROUND = 30


def optimise(workshop: Workshop, deadline: Deadline) -> Master:
    """Leave the best design and bound in the workshop. The master can explain a proof that none exists."""
    problem = workshop.problem
    construct(workshop, deadline.share(0.5))
    separator = Separator(workshop)
    master = Master(workshop, separator)

    def is_open(stage: str) -> bool:
        workshop.stage = stage
        return not (workshop.settled or deadline.expired)

    def search(patience: int, share: float) -> None:
        if is_open("searching") and not len(workshop.stranded):
            start = workshop.best.design if workshop.best else problem.installed_design()
            improve(workshop, start, patience, deadline.share(share))

    master.tighten(30 if problem.link_count <= _FEW_LINKS else 4, deadline.share(0.3))
    if problem.link_count <= _FEW_LINKS:
        search(10, 0.3)
        if is_open("branching"):
            master.tighten(30, deadline.share(0.3))
            master.branch(2_000, deadline.share(0.5))
    relaxable = problem.link_count * len(problem.traffic.need) <= _MOST_RELAXED
    relaxation, effort = None, 1
    while is_open("relaxing"):
        if relaxable:
            relaxation = relaxation or Relaxation(problem, separator)
            _relax(relaxation, master, 30 * effort, deadline.share(0.3))
            if is_open("diving") and not len(workshop.stranded):
                design = dive(
                    copy.deepcopy(relaxation, {id(problem): problem, id(separator): separator}),
                    workshop.random,
                    0.7,
                    20,
                    deadline.share(0.4),
                )
                if equipment_cost(problem, design) < float("inf"):
                    improve(workshop, design, 10 * effort, deadline.share(0.3))
        search(20 * effort, 0.3)
        if is_open("branching"):
            master.tighten(10, deadline.share(0.1))
            master.branch(500 * effort**2, deadline.share(0.3 if workshop.best else 0.8))
        if master.undecided and effort > 2:
            break
        effort += 1
    return master


def _relax(relaxation: Relaxation, master: Master, rounds: int, deadline: Deadline) -> None:
    iterating = deadline.share(0.9)
    for turn in range(rounds):
        relaxation.iterate(_STEPS_PER_ROUND, iterating)
        if iterating.expired:
            break
        relaxation.renew_cuts(sites=turn % 2 == 0)
    master.tighten(0, deadline, relaxation.cuts, relaxation.inequality(deadline))
