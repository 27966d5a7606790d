"""Keeps one demand in the live network for each path that a router has made and delegated to us.

The demand goes when a synchronised router no longer delegates the path. It stays while the router is
away, since its traffic probably still flows.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pathloom.errors import InputError
from pathloom.pcep.candidates import spare_candidates
from pathloom.pcep.comparison import Verdict
from pathloom.pcep.demands import demand_of, disjoint_group, objective_of
from pathloom.pcep.live_network import LiveNetwork
from pathloom.pcep.objectives import confined
from pathloom.pcep.policies import Key, Revision, delegated_id, delegated_name, is_ours
from pathloom.pcep.protocol.codes import Metric
from pathloom.pcep.protocol.messages import Constraints, Disjointness, Report
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import Router
from pathloom.rpc.logs import log
from pathloom.v1.coordinator_pb2 import DisjointGroup
from pathloom.v1.network_pb2 import Demand
from pathloom.v1.pcep_pb2 import POLICY_STATE_FAILED, POLICY_STATE_WANTED


class Delegations:
    def __init__(self, reconciler: Reconciler, live: LiveNetwork) -> None:
        self._reconciler = reconciler
        self._live = live
        # Demands that the live network would not take, with its reason. They are tried anew at each revision.
        self._refused: dict[str, tuple[Demand, str]] = {}
        self._refused_at = 0
        self._settled: object = None  # the revision and the delegations that last needed no update
        self._unfit: dict[str, Demand] = {}  # demands on a cheapest path that the planner could not take
        self._grouped: dict[str, DisjointGroup] = {}  # by demand, the group that was last sent for it

    def not_adopted(self) -> dict[Key, Verdict]:
        """Why each delegated path that the newest revision lacks is not in it."""
        revision = self._reconciler.revision
        if revision is None:
            return {}
        when = "with the next revision" if self._reconciler.programming else "once the PCE is told to program"
        verdicts = {}
        for key, _, demand in self._delegated(revision):
            if isinstance(demand, str):
                verdicts[key] = Verdict(POLICY_STATE_FAILED, f"it is delegated, but {demand}")
            elif refusal := self._refusal(demand):
                verdicts[key] = Verdict(POLICY_STATE_FAILED, f"the live network refuses it: {refusal}")
            elif demand != _unconfined(revision.demands.get(demand.id)):
                verdicts[key] = Verdict(POLICY_STATE_WANTED, f"it is delegated, and becomes a demand {when}")
        return verdicts

    def members(self, group: bytes) -> dict[str, Disjointness]:
        """The demands of the delegated paths in a disjoint group."""
        revision = self._reconciler.revision
        asked = {delegated_id(key): wish for key, wish, _ in (self._delegated(revision) if revision else ())}
        members = _groups(asked).get(group, {})
        return {name: place for name, place in members.items() if revision and name in revision.demands}

    async def update_network(self) -> None:
        """Make the network's demands agree with the delegations, in one update."""
        revision = self._reconciler.revision
        if revision is None or revision.is_provisional or not self._reconciler.programming:
            return
        if revision.number != self._refused_at:
            self._refused = {}
            self._refused_at = revision.number
        wanted = {
            demand.id: (demand, asked)
            for _, asked, demand in self._delegated(revision)
            if isinstance(demand, Demand) and not self._refusal(demand)
        }
        ended = [
            name
            for name, demand in revision.demands.items()
            if name not in wanted and self._has_ended(demand)
        ]
        if not ended and self._settled == (revision, wanted):
            return
        changed = []
        for plain, asked in wanted.values():
            metric = objective_of(asked)
            demand = await self._minimised(plain, metric, revision) if metric else plain
            if demand != revision.demands.get(demand.id):
                changed.append(demand)
        groups = self._changed_groups({name: asked for name, (_, asked) in wanted.items()}, revision)
        await self._write(changed, ended, groups)
        for name in ended:
            self._unfit.pop(name, None)
            self._grouped.pop(name, None)
        self._settled = None if changed or ended or groups else (revision, wanted)

    def _has_ended(self, demand: Demand) -> bool:
        """Whether it stands for a path that its router is known to delegate no longer, or for no demand."""
        name = delegated_name(demand)
        router = self._reconciler.by_node.get(demand.source) if name else None
        if router is None or not router.synchronised:
            return False
        report = router.paths.get(name)
        if report and report.delegated:
            return demand.id not in self._refused
        # Around a failover, it may still be delegating to the other PCE.
        return not (report and self._reconciler.lease.has_rival and not router.delegates_to_us)

    async def _minimised(self, demand: Demand, metric: Metric, revision: Revision) -> Demand:
        """The demand on its cheapest path, unless the planner cannot take that, as with too many labels."""
        cheapest = await asyncio.to_thread(confined, demand, metric, revision)
        if cheapest == self._unfit.get(demand.id):
            return demand
        self._unfit.pop(demand.id, None)
        if cheapest == demand:
            return demand
        if cheapest == revision.demands.get(demand.id):
            fits = demand.id in revision.routes
        elif demand.id in revision.routes:
            # Traffic that flows is not staked on it.
            fits = all(left.demand != demand.id for left in (await self._live.preview(cheapest)).left_out)
        else:
            fits = True
        if not fits:
            self._unfit[demand.id] = cheapest
        return cheapest if fits else demand

    def _changed_groups(self, asked: Mapping[str, Constraints], revision: Revision) -> list[DisjointGroup]:
        """A group of one ends its demand's grouping, so those come first."""
        members = _groups(asked)
        changed = {}
        for name, wish in asked.items():
            together = members.get(wish.disjointness.group, {}) if wish.disjointness else {}
            group = disjoint_group(together or {name: Disjointness(b"")})
            # A new demand is in no group yet, and a lone member's partners may not have connected.
            if (
                len(group.demands) == 1
                and name not in self._grouped
                and (together or name not in revision.demands)
            ):
                self._grouped[name] = group
            if self._grouped.get(name) != group:
                changed[tuple(group.demands)] = group
        return sorted(changed.values(), key=lambda group: len(group.demands))

    async def _write(
        self, changed: Sequence[Demand], ended: Sequence[str], groups: Sequence[DisjointGroup] = ()
    ) -> None:
        if not (changed or ended or groups):
            return
        try:
            await self._live.update(changed, ended, groups)
        except InputError as error:
            if not changed:
                raise
            if len(changed) == 1 and not ended and not groups:
                self._refused[changed[0].id] = (_unconfined(changed[0]), error.violations[0].problem)
                self._reconciler.doubt()
                log("pcep delegation refused", logging.WARNING, demand=changed[0].id, reason=str(error))
                return
            # One bad demand must not keep the others out: find it by halving. The groups follow next time.
            half = len(changed) // 2
            await self._write(changed[:half], ended)
            await self._write(changed[half:], [])
        else:
            self._grouped.update((name, group) for group in groups for name in group.demands)

    def _refusal(self, demand: Demand) -> str:
        refused, reason = self._refused.get(demand.id, (None, ""))
        return reason if refused == demand else ""

    def _delegated(self, revision: Revision) -> Iterator[tuple[Key, Constraints, Demand | str]]:
        """Each delegated path with what it asks for and its demand, or why it can have none."""
        for node, router in self._reconciler.by_node.items():
            own = {name: report for name, report in router.paths.items() if not is_ours(name)}
            if not (router.synchronised and own):
                continue
            spares = spare_candidates(own, _reserving(router, revision))
            for name, report in own.items():
                if report.delegated:
                    asked = (
                        replace(report.constraints, bandwidth=0.0) if name in spares else report.constraints
                    )
                    yield Key(node, name), asked, _demand(Key(node, name), report, asked, revision)


def _reserving(router: Router, revision: Revision) -> set[str]:
    demands = ((name, revision.demands.get(delegated_id(Key(router.node, name)))) for name in router.paths)
    return {name for name, demand in demands if demand and demand.bandwidth}


def _groups(asked: Mapping[str, Constraints]) -> dict[bytes, dict[str, Disjointness]]:
    groups: defaultdict[bytes, dict[str, Disjointness]] = defaultdict(dict)
    for name, wish in asked.items():
        if wish.disjointness and wish.disjointness.group:
            groups[wish.disjointness.group][name] = wish.disjointness
    return groups


def _unconfined(demand: Demand | None) -> Demand:
    """As its router gives it. Only an objective excludes links."""
    plain = Demand()
    if demand:
        plain.CopyFrom(demand)
    if plain.constraints.exclude_links:
        plain.constraints.ClearField("exclude_links")
        if not plain.constraints.ByteSize():
            plain.ClearField("constraints")
    return plain


def _demand(key: Key, report: Report, asked: Constraints, revision: Revision) -> Demand | str:
    if revision.steered:
        return "a steered network takes no delegated paths"
    if not report.is_sr:
        return "it is not segment-routed"
    if unsupported := report.constraints.unsupported:
        return f"it requires {unsupported.what}, which Pathloom does not support"
    demand = demand_of(delegated_id(key), key.router, report.endpoint, asked, revision)
    return demand or "its endpoint is not the IPv4 router id of another node"
