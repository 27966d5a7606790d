"""The hose stage: a design for VPNs on the capacity that the demands have left.

A design that is in service goes on. Where the hose service has nothing better, or is away, it is bent round
what has failed (`hose_paths`) and sized to the room that there is (`hose_sizing`).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from pathloom.coordinator.calls import NO_ANSWER, Calls, within_part
from pathloom.coordinator.hose_paths import OldPaths, bend, sites_cut_off
from pathloom.coordinator.hose_sizing import Places, Size, Sizing
from pathloom.errors import InputError
from pathloom.kernels.arrays import Floats
from pathloom.network.read_network import read_network
from pathloom.network.warnings import shortened
from pathloom.problems.hose.in_plan import design_request, read_vpns
from pathloom.problems.hose.link_loads import Shares
from pathloom.problems.hose.request import HoseRequest, read_request
from pathloom.problems.plan.request import PlanProblem
from pathloom.solver.deadline import Deadline
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.v1.hose_plan_pb2 import HoseState
from pathloom.verify.hose import verify_hose

# Figures that differ by less, relatively, are the same.
_SAME = 1e-9
# VPNs change their paths only for a design that offers this many times as much.
_WORTH_MOVING = 1.01
# Of the time that is left, what a design for VPNs gets. The rest is for sizing it, or for another.
_DESIGN_SHARE = 0.6
# A re-plan waits this long for a late design, which is less than its own server waits for it.
_LATENESS_SECONDS = 1.5


@dataclass(frozen=True, eq=False)
class Offer:
    """A design, which has no routes if there is none."""

    design: pb.DesignHoseResponse
    state: HoseState
    on_draining: bool = False
    size: Size | None = None  # if it was sized here
    interrupts: bool = False  # whether the VPNs cannot be on their old and their new paths at once
    provisional: str = ""


class HoseStage:
    def __init__(self, problem: PlanProblem, fingerprint: str) -> None:
        """`fingerprint` is that of the request's `hose`."""
        self._problem = problem
        self._previous = problem.request.previous
        self._same_request = self._previous.fingerprints.hose == fingerprint
        self._vpns = read_vpns(problem)
        self._in_service = bool(self._previous.hose.routes) or problem.request.HasField("vpns")
        self._old = OldPaths(problem.graph, self._previous.hose)
        self._places = Places(problem.graph)
        graph = problem.graph
        # Whether a design is offered the draining links: only as the last resort.
        self._drain_options = (False, True)[: 1 + (graph.link_draining.any() or graph.node_draining.any())]

    def installed(self) -> Floats | None:
        """Per pool, what the previous design reserves, if that is still valid with no demand beside it."""
        kept = self._kept(np.zeros(self._problem.graph.pool_count), on_draining=True)
        return kept.size.whole if kept and kept.size else None

    def held_for_vpns(self, flowing: Floats) -> Floats:
        """Per pool, what the VPNs need beside the demands that are still `flowing`."""
        best = min(self._bent(flowing), key=self._rank, default=None)
        return best.size.least if best and best.size else np.zeros_like(flowing)

    def choose(self, reserved: Floats, calls: Calls | None, deadline: Deadline) -> Offer:
        """The design beside what the demands reserve. Without `calls`, the hose service is not asked."""
        if self._problem.request.HasField("vpns"):
            offer = self._choose_for_vpns(reserved, calls, deadline)
        else:
            offer = self._choose(reserved, calls, deadline)
        if offer.size:
            asked = design_request(self._problem, reserved, offer.state, on_draining=offer.on_draining)
            verify_hose(asked, offer.design)
        return offer

    def without_design(self, reason: str) -> Offer:
        """It stops every VPN."""
        outcome = outcome_pb2.Outcome(status=outcome_pb2.SOLVE_STATUS_UNKNOWN, explanation=reason)
        state = HoseState(sites_out=self._sites_out)
        for sites in self._vpns:
            state.hit_vpns.add(vpn=sites.vpn, explanation="there is no hose design", stopped=True)
        nothing = np.zeros(self._problem.graph.pool_count)
        self._write_traffic(state, {}, nothing, nothing)
        return Offer(pb.DesignHoseResponse(outcome=outcome), state)

    def _choose(self, reserved: Floats, calls: Calls | None, deadline: Deadline) -> Offer:
        """The installed design if it fits, or else a new one, or else what is left of the installed one."""
        for on_draining in self._drain_options:
            if kept := self._kept(reserved, on_draining=on_draining):
                return kept
            fresh = self._fresh(reserved, calls, deadline, on_draining=on_draining)
            if fresh.design.routes:
                return fresh
            if fresh.provisional:
                break
        bent = min(self._bent(reserved), key=self._rank, default=fresh) if self._in_service else fresh
        return replace(bent, provisional=fresh.provisional)

    def _choose_for_vpns(self, reserved: Floats, calls: Calls | None, deadline: Deadline) -> Offer:
        """The VPNs keep their paths, unless something has changed and a new design is better for them."""
        offers = list(self._bent(reserved))
        if offers and self._is_settled(best := min(offers, key=self._rank)):
            return best
        # Paths that were chosen without regard to detours may hold VPNs that no others do.
        for on_draining, protected in product(self._drain_options, (True, False)):
            until = deadline.share(_DESIGN_SHARE)
            fresh = self._fresh(reserved, calls, until, on_draining=on_draining, protected=protected)
            paths = OldPaths(self._problem.graph, fresh.design)
            if fresh.design.routes and (sized := self._sized(paths, reserved, on_draining=on_draining)):
                offers.append(sized)
            carries_all = any(offer.size and not offer.size.stopped for offer in offers)
            if fresh.provisional or carries_all:
                break
        best = min(offers, key=self._rank, default=None) or self.without_design("No paths have room for one.")
        return replace(best, provisional=fresh.provisional)

    def _is_settled(self, offer: Offer) -> bool:
        """Whether the hose service has nothing new to go on."""
        before = self._previous
        return (
            self._same_request
            and not (before.provisional or before.switched)
            and before.network == self._problem.network
            and not offer.state.hit_vpns
            and not offer.state.degraded_links
            and offer.design.routes == before.hose.routes
            and offer.design.outcome.objective >= before.hose.outcome.objective
        )

    def _rank(self, offer: Offer) -> tuple[float, ...]:
        """Less is better."""
        state = offer.state
        stays = offer.design.routes == self._previous.hose.routes
        return (
            sum(hit.stopped for hit in state.hit_vpns),
            len(state.hit_vpns),
            offer.interrupts,
            offer.on_draining,
            len(state.degraded_links),
            -offer.design.outcome.objective * (_WORTH_MOVING if stays else 1.0),
        )

    @cached_property
    def _sites_out(self) -> list[str]:
        graph = self._problem.graph
        hoses = self._problem.request.hose.hoses or [pb.Hose(node=node) for node in graph.node_ids]
        known = [hose for hose in hoses if hose.node in graph.node_index]
        out = {hose.node for hose in known if graph.node_down[graph.node_index[hose.node]]}
        up = [hose for hose in known if hose.node not in out]
        if up and (self._in_service or self._previous.hose_state.sites_out):
            out.update(sites_cut_off(graph, up))
        return [hose.node for hose in known if hose.node in out]

    def _ask(self, reserved: Floats, *, on_draining: bool) -> HoseRequest | None:
        """None if failures have left no sender with a receiver."""
        state = HoseState(sites_out=self._sites_out)
        request = design_request(self._problem, reserved, state, on_draining=on_draining)
        if state.sites_out and not request.hoses:
            return None
        try:
            return read_request(request)
        except InputError as error:
            if error.violations[0].place == "hoses" and (state.sites_out or self._same_request):
                return None
            raise within_part(error, "hose") from None

    def _fresh(
        self,
        reserved: Floats,
        calls: Calls | None,
        deadline: Deadline,
        *,
        on_draining: bool,
        protected: bool = True,
    ) -> Offer:
        """The hose service's design. One in service does without the detours that cannot be had."""
        if not self._ask(reserved, on_draining=on_draining):
            return self.without_design("No edge node that is up can send to another.")
        if not calls:
            return self._unanswered("the hose service was not asked")
        state = HoseState(sites_out=self._sites_out)
        is_replan = self._problem.request.HasField("previous")
        calls.hand_over()
        while True:
            request = design_request(self._problem, reserved, state, on_draining=on_draining)
            request.method = request.method if protected else pb.HOSE_METHOD_UNPROTECTED
            timeout = deadline.remaining + _LATENESS_SECONDS if is_replan else None
            try:
                design = calls.make("hose design", "hose.DesignHose", request, deadline.remaining, timeout)
            except InputError as error:
                raise within_part(error, "hose") from None
            except NO_ANSWER as error:
                if not is_replan:
                    raise
                return self._unanswered(f"the hose service gave no design: {error}")
            may_degrade = self._in_service and on_draining == self._drain_options[-1]
            if not (design.bridges and may_degrade) or state.degraded_links:
                break
            state.degraded_links.extend(design.bridges)
        if is_replan and design.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN:
            return Offer(design, state, on_draining, provisional="the hose service found no design in time")
        return Offer(design, state, on_draining)

    def _unanswered(self, reason: str) -> Offer:
        return replace(self.without_design(f"{reason[0].upper()}{reason[1:]}."), provisional=reason)

    def _kept(self, reserved: Floats, *, on_draining: bool) -> Offer | None:
        """The previous design, if it is whole beside `reserved`. Its bound spoke of another network."""
        before = self._previous
        if not (self._same_request and before.hose.routes) or before.provisional:
            return None
        theta = before.hose.outcome.objective
        offer = self._sized(self._old, reserved, on_draining=on_draining, most_theta=theta)
        if offer and not offer.state.degraded_links and _is_alike(offer.design, before.hose):
            return offer
        return None

    def _bent(self, reserved: Floats) -> Iterator[Offer]:
        for on_draining in self._drain_options:
            if offer := self._sized(self._old, reserved, on_draining=on_draining):
                yield offer

    def _sized(
        self, old: OldPaths, reserved: Floats, *, on_draining: bool, most_theta: float = math.inf
    ) -> Offer | None:
        """A design on paths as near these as can be."""
        asked = self._ask(reserved, on_draining=on_draining)
        if not (asked and (paths := bend(asked, old))):
            return None
        problem = self._problem
        sizing = Sizing(asked, paths, sorted(self._vpns, key=lambda sites: sites.was_stopped))
        size = sizing.size(most_theta)
        degraded = [problem.graph.link_ids[link] for link in np.flatnonzero(size.degraded)]
        state = HoseState(sites_out=self._sites_out, degraded_links=degraded)
        self._name_hits(state, asked, set(size.stopped))
        during = self._write_traffic(state, sizing.shares, size.sold, size.beyond)
        network = design_request(problem, reserved, state, on_draining=on_draining).network
        design = sizing.design(size, read_network(network))
        if _is_alike(design, self._previous.hose):  # so that rounding makes no step
            design.outcome.objective = self._previous.hose.outcome.objective
            for part in ("routes", "detours", "hoses"):
                design.ClearField(part)
                getattr(design, part).extend(getattr(self._previous.hose, part))
        room = problem.graph.available - reserved + _SAME * problem.graph.capacity
        interrupts = (during > np.maximum.reduce([room, size.sold, self._before]) * (1 + _SAME)).any()
        return Offer(design, state, on_draining, size, bool(interrupts))

    def _name_hits(self, state: HoseState, asked: HoseRequest, stopped: set[str]) -> None:
        graph = asked.graph
        served = np.zeros((2, graph.node_count), np.bool_)
        served[:, asked.hoses.node] = asked.hoses.ingress > 0, asked.hoses.egress > 0
        for sites in self._vpns:
            lacking = (np.stack([sites.ingress, sites.egress]) > 0) & ~served[:, sites.node]
            if sites.vpn in stopped:
                state.hit_vpns.add(vpn=sites.vpn, explanation="its paths have no room for it", stopped=True)
            elif lacking.any():
                names = ", ".join(graph.node_ids[node] for node in sites.node[lacking.any(axis=0)])
                state.hit_vpns.add(vpn=sites.vpn, explanation=f"the design does not serve {names}")

    @cached_property
    def _old_shares(self) -> Shares:
        return self._places.shares(self._old.in_use())

    @cached_property
    def _before(self) -> Floats:
        """Per pool, the most that the VPNs can put on it now."""
        return self._places.total(self._old_shares, (sites for sites in self._vpns if not sites.was_stopped))

    def _write_traffic(self, state: HoseState, shares: Shares, sold: Floats, beyond: Floats) -> Floats:
        """Add the VPNs' loads to a state that has their hits. Returns those during the changeover."""
        stopped = {hit.vpn for hit in state.hit_vpns if hit.stopped}
        old = self._old_shares if self._vpns else {}
        if shares == old and stopped == {sites.vpn for sites in self._vpns if sites.was_stopped}:
            during = sold
        else:
            either = {key: max(old.get(key, 0.0), shares.get(key, 0.0)) for key in {*old, *shares}}
            riding = (sites for sites in self._vpns if not (sites.was_stopped and sites.vpn in stopped))
            during = self._places.total(either, riding)
        if self._problem.request.HasField("vpns"):
            for each in np.column_stack([sold, beyond, self._before, during]).tolist():
                state.vpn_loads.add(sold=each[0], beyond=each[1], before=each[2], during=each[3])
        return during


def hose_warnings(state: HoseState) -> Iterator[str]:
    """What the design lacks, for the plan's outcome."""
    out = [f"the hose design is without {node}, which is down or cut off" for node in state.sites_out]
    yield from shortened(out, "edge nodes are down or cut off")
    bare = [f"hose traffic has no detour round link {link}" for link in state.degraded_links]
    yield from shortened(bare, "links have no detour for hose traffic")
    hits = [f"VPN {hit.vpn} is hit: {hit.explanation}" for hit in state.hit_vpns]
    yield from shortened(hits, "VPNs are hit")


def _is_alike(design: pb.DesignHoseResponse, other: pb.DesignHoseResponse) -> bool:
    ours = _figures(design)
    theirs = _figures(other)
    return ours.keys() == theirs.keys() and all(
        math.isclose(ours[key], theirs[key], rel_tol=_SAME) for key in ours
    )


def _figures(design: pb.DesignHoseResponse) -> dict[tuple[str, ...], float]:
    figures: dict[tuple[str, ...], float] = {("theta",): design.outcome.objective}
    for hose in design.hoses:
        figures["ingress", hose.node] = hose.ingress
        figures["egress", hose.node] = hose.egress
    for route in design.routes:
        for part in route.paths:
            figures["route", route.source, *part.path.links] = part.share
    for detour in design.detours:
        for flow in detour.paths:
            figures["detour", detour.link, detour.source, *flow.path.links] = flow.bandwidth
    return {key: figure for key, figure in figures.items() if figure}
