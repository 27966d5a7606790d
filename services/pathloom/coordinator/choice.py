"""Chooses the routes of a plan. From the second step on there is a valid routing, which only improves.

1. Keep what is given: the multilayer design's paths, and the previous plan's flows.
2. Restore broken traffic, and then admit the rest, greedily by priority.
3. If something is still wanting, negotiate among all kinds of demand.
4. Have the services optimise each kind, unless most of it is live traffic, which should not move.
"""

from dataclasses import dataclass

import numpy as np

from pathloom.coordinator.calls import Calls
from pathloom.coordinator.replanning.previous import Previous
from pathloom.coordinator.replanning.seeding import admit_designed, admit_previous
from pathloom.coordinator.replanning.towards import move_towards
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

# Shares of the time left: for routing everything again, for negotiating before the services are called,
# for the services if something is wanting even then, and for negotiating after them.
_REBUILD_SHARE = 0.2
_NEGOTIATION_SHARE = 0.3
_SERVICE_SHARE = 0.75
_LAST_SHARE = 0.85
# With less time left than this many first routings take, it is all spent on routing everything again.
_SERVICES_WORTH_CALLING = 8
# Broken traffic waits for a re-plan, so that negotiates for only this share of the time, or these seconds.
_QUICK_SHARE = 0.005
_QUICK_SECONDS = 0.1
# It takes this share if flowing traffic would be torn down.
_TEARING_SHARE = 0.1
# With more demands than this left out again, the network is full, and a re-plan does not wait for them.
_MANY_LEFT_OUT = 50
# Negotiation by moves is slower than routing everything again when more demands than this are short.
_FEW_SHORT = 10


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
    return Admission(router, score)


def choose_routes(
    admission: Admission, previous: Previous, calls: Calls, run: Run, deadline: Deadline
) -> Choice:
    routing, negotiation = admission.router.routing, Negotiation(admission, run.seed)
    is_live = routing.instance.table.earlier != NEW
    mostly_new = 2 * previous.is_new.sum() > len(is_live)

    def time_to_negotiate() -> tuple[Deadline, bool]:
        """Until when, and whether patiently: traffic that is still flowing is worth more time than any."""
        broken = admission.broken(admission.order)
        if mostly_new or negotiation.is_small:
            return deadline.share(_NEGOTIATION_SHARE), True
        if admission.score.claims[broken, FLOWING].any():
            return deadline.share(_TEARING_SHARE), True
        return deadline.within(max(_QUICK_SHARE * deadline.remaining, _QUICK_SECONDS)), False

    run.report("first routes")
    started = run.elapsed
    admission.restore_broken(deadline)
    negotiation.restore_broken(*time_to_negotiate())
    admission.admit_all(deadline)
    first_seconds = run.elapsed - started
    cut_short = deadline.expired

    run.report("negotiation")
    if not is_live.any() and not negotiation.is_small and len(admission.short(admission.order)) > _FEW_SHORT:
        has_time_for_services = deadline.remaining > _SERVICES_WORTH_CALLING * first_seconds
        negotiation.rebuild(
            deadline.share(_REBUILD_SHARE) if has_time_for_services else deadline, first_seconds
        )
    until, patient = time_to_negotiate()
    short = admission.short(admission.order)
    is_futile = not patient and len(short) > _MANY_LEFT_OUT and not previous.is_new[short].any()
    gained = not is_futile and negotiation.improve(until, patient)
    verdict = None
    if mostly_new:
        is_settled = negotiation.exhaustive or not len(admission.short(admission.order))
        # What is proved not to fit is not offered again.
        is_hopeful = (routing.ledger.flow_of >= 0) | routing.instance.table.splits | (not is_settled)
        stages = Stages(admission, calls, ~is_live & is_hopeful, first_seconds)
        stages.improve(deadline if is_settled else deadline.share(_SERVICE_SHARE))
        verdict, cut_short = stages.verdict, cut_short or stages.cut_short
        if not is_settled:
            run.report("negotiation")
            negotiation.improve(deadline.share(_LAST_SHARE), True)
            gained = True
    if gained and not negotiation.exhaustive and not deadline.expired:
        admission.admit_all(deadline)  # into the room that the changes have left
    admission.reinstate_dropped()
    if routing.instance.problem.request.towards.routes:
        move_towards(admission, deadline)
    slots = routing.instance.problem.request.table_options.split_table_size
    is_rounded = bool(slots) and round_to_slots(admission, slots)
    admission.router.relations.clear_stale_marks()
    admission.causes.examine(admission.short(admission.order), deadline)  # those that made way for others
    return Choice(
        admission, negotiation.exhaustive and not is_rounded, cut_short or negotiation.interrupted, verdict
    )
