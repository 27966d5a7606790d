"""Chooses the routes of a plan. From the second step on there is a valid routing, which only improves.

1. Keep what is given: the multilayer design's paths, and the previous plan's flows.
2. Restore broken traffic, and then admit the rest, greedily by priority.
3. If something is still wanting, negotiate among all kinds of demand.
4. Have the services optimise each kind, unless most of it is live traffic, which should not move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.replanning.previous import Previous
from pathloom.coordinator.replanning.seeding import admit_designed, admit_previous
from pathloom.coordinator.replanning.towards import move_home, move_towards
from pathloom.coordinator.rounding import round_to_slots
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.negotiation import Negotiation
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.routing import Routing
from pathloom.coordinator.routes.score import FLOWING, Score
from pathloom.coordinator.stages import Stages, Verdict
from pathloom.kernels.arrays import Floats
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2


class Tuning(NamedTuple):
    """How the steps share the time, and when each is worth taking."""

    # Shares of the time left: for routing everything again, for negotiating before the services are called,
    # for the services if something is wanting even then, and for negotiating after them.
    rebuild_share: float = 0.2
    negotiation_share: float = 0.3
    service_share: float = 0.75
    last_share: float = 0.85
    # With less time left than this many first routings take, it is all spent on routing everything again.
    services_worth_calling: int = 8
    # Broken traffic waits for a re-plan, so that negotiates for only this share of the time, or these
    # seconds.
    quick_share: float = 0.005
    quick_seconds: float = 0.1
    # It takes this share if flowing traffic would be torn down.
    tearing_share: float = 0.1
    # Once a link is back, this share may go into making room for the backups that were lost.
    regaining_share: float = 0.2
    # With more demands than this left out again, the network is full, and a re-plan does not wait for them.
    many_left_out: int = 50
    # Negotiation by moves is slower than routing everything again when more demands than this are short.
    few_short: int = 10


TUNING = Tuning()


@dataclass(frozen=True, eq=False)
class Choice:
    admission: Admission
    exhaustive: bool  # whether it is proved that no routing carries more, by priority
    cut_short: bool  # whether more time might have given a better one
    verdict: Verdict | None

    @property
    def routing(self) -> Routing:
        return self.admission.router.routing

    @property
    def is_wanting(self) -> bool:
        """Whether more room might let it carry more, or better."""
        admission = self.admission
        return bool(
            len(admission.broken(admission.order))
            or len(admission.short(admission.order))
            or len(admission.faulty(admission.order))
        )

    @property
    def measures(self) -> Floats:
        """Those of `Score`, but for the change."""
        return self.admission.score.measures(np.sort(self.admission.order))[:-1]


def start_routing(
    routing: Routing, design: multilayer_pb2.DesignMultilayerResponse, previous: Previous
) -> Admission:
    router = Router(routing)
    admit_designed(routing, design)
    score = Score(routing, admit_previous(router, previous))
    score.hold_backups()
    return Admission(router, score, previous.history)


def choose_routes(
    admission: Admission, previous: Previous, calls: Calls, run: Run, deadline: Deadline
) -> Choice:
    """Improve the routing that `start_routing` has begun, until nothing is wanting or time is up."""
    routing = admission.router.routing
    negotiation = Negotiation(admission, run.seed)
    is_live = routing.instance.table.earlier != NEW
    mostly_new = 2 * previous.is_new.sum() > len(is_live)

    def time_to_negotiate() -> tuple[Deadline, bool]:
        """Until when, and whether patiently: traffic that is still flowing is worth more time than any."""
        broken = admission.broken(admission.order)
        if mostly_new or negotiation.is_small:
            return deadline.share(TUNING.negotiation_share), True
        if admission.score.claims[broken, FLOWING].any():
            return deadline.share(TUNING.tearing_share), True
        return deadline.within(max(TUNING.quick_share * deadline.remaining, TUNING.quick_seconds)), False

    run.report("first routes")
    started = run.elapsed
    admission.restore_broken(deadline)
    negotiation.restore_broken(*time_to_negotiate())
    routing.close_headroom()
    if previous.has_more_room and not negotiation.is_small:
        _regain_backups(admission, negotiation, deadline.share(TUNING.regaining_share))
    admission.admit_all(deadline)
    first_seconds = run.elapsed - started
    cut_short = deadline.expired

    run.report("negotiation")
    if (
        not is_live.any()
        and not negotiation.is_small
        and len(admission.short(admission.order)) > TUNING.few_short
    ):
        has_time_for_services = deadline.remaining > TUNING.services_worth_calling * first_seconds
        negotiation.rebuild(
            deadline.share(TUNING.rebuild_share) if has_time_for_services else deadline, first_seconds
        )
    until, patient = time_to_negotiate()
    short = admission.short(admission.order)
    if patient and len(short):  # the solvers of exact steps can overrun
        calls.hand_over()
    is_full = len(short) + admission.deferred.sum() > TUNING.many_left_out
    is_futile = not patient and is_full and not previous.is_new[short].any()
    gained = not is_futile and negotiation.improve(until, patient)
    verdict = None
    if mostly_new:
        is_settled = negotiation.exhaustive or not len(admission.short(admission.order))
        # What is proved not to fit is not offered again.
        is_hopeful = (routing.ledger.flow_of >= 0) | routing.instance.table.splits | (not is_settled)
        stages = Stages(admission, calls, ~is_live & is_hopeful & ~admission.deferred, first_seconds)
        stages.improve(deadline if is_settled else deadline.share(TUNING.service_share))
        verdict = stages.verdict
        cut_short |= stages.cut_short
        if not is_settled:
            run.report("negotiation")
            negotiation.improve(deadline.share(TUNING.last_share), True)
            gained = True
    if gained and not negotiation.exhaustive and not deadline.expired:
        admission.admit_all(deadline)  # into the room that the changes have left
    exhaustive = negotiation.exhaustive
    if (patient or mostly_new) and not deadline.expired and admission.top_up(deadline):
        exhaustive = False  # what it missed was too small for the solver to see
    exhaustive &= _settle(admission, deadline)
    return Choice(admission, exhaustive, cut_short or negotiation.interrupted, verdict)


def _regain_backups(admission: Admission, negotiation: Negotiation, deadline: Deadline) -> None:
    """Once a link is back: by as few moves of other traffic as it takes."""
    admission.mend(admission.exposed(admission.order), deadline)
    if len(admission.exposed(admission.order)):
        move_home(admission, deadline)
        negotiation.regain_backups(deadline)


def _settle(admission: Admission, deadline: Deadline) -> bool:
    """The last steps, which no negotiation follows. Returns whether they leave its proof standing."""
    routing = admission.router.routing
    relations = admission.router.relations
    problem = routing.instance.problem
    routing.open_headroom()
    admission.reinstate_dropped()
    routing.close_headroom()
    if problem.request.towards.routes:
        move_towards(admission, deadline)
    members = np.flatnonzero(relations.relaxable)
    is_relaxed = bool(routing.is_short(members, routing.instance.bandwidth[members]).any())
    if is_relaxed:
        admission.relax_groups(deadline)
    slots = problem.request.table_options.split_table_size
    is_rounded = bool(slots) and round_to_slots(admission, slots)
    relations.clear_stale_marks()
    short = routing.is_short(admission.order, routing.instance.bandwidth[admission.order])
    admission.causes.examine(admission.order[short], deadline)  # those that made way for others, or waited
    return not (is_relaxed or is_rounded or problem.may_use_headroom)
