"""The state of every policy and router against the newest revision, for operators and for Prometheus."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from pathloom.pcep import metrics
from pathloom.pcep.comparison import Verdict, compare
from pathloom.pcep.policies import Key, delegated_id, is_ours
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import Router
from pathloom.v1 import pcep_pb2
from pathloom.v1.pcep_pb2 import GetPcepStatusResponse, PcepPolicy, PcepRouter, PolicyCount, PolicyState


class Survey:
    """A look at the reconciler. Use it before the event loop runs anything else."""

    def __init__(self, reconciler: Reconciler, not_adopted: Mapping[Key, Verdict]) -> None:
        """`not_adopted` says why each delegated path that is no demand is none."""
        self._reconciler = reconciler
        self._verdicts: dict[Key, Verdict] = {}
        if revision := reconciler.revision:
            reported = [
                Key(node, name) for node, router in reconciler.by_node.items() for name in router.paths
            ]
            for key in {*revision.policies, *reported}:
                router = reconciler.by_node.get(key.router)
                self._verdicts[key] = compare(key, revision.policies.get(key), router, revision)
            self._verdicts.update(not_adopted)

    def policies(self) -> Iterator[PcepPolicy]:
        revision = self._reconciler.revision
        for key, verdict in self._verdicts.items():
            assert revision
            router = self._reconciler.by_node.get(key.router)
            shown = PcepPolicy(router=key.router, name=key.name, state=verdict.state)
            shown.reason = "; ".join(filter(None, (verdict.reason, self._next(key, verdict, router))))
            if report := router and router.paths.get(key.name):
                shown.endpoint = report.endpoint
                shown.reported_labels.extend(report.labels or ())
            if policy := revision.policies.get(key):
                shown.demand = policy.demand
                shown.role = policy.role
                shown.color = policy.candidate(router.dialect).color if router else policy.color
                shown.endpoint = policy.endpoint
                shown.bandwidth = policy.bandwidth
                shown.wanted_labels.extend(policy.labels)
                for segment in policy.segments:
                    shown.wanted_segments.add(node=segment.node or None, link=segment.link or None)
            yield shown

    def status(self) -> GetPcepStatusResponse:
        reconciler = self._reconciler
        counts: defaultdict[str, Counter[PolicyState.ValueType]] = defaultdict(Counter)
        for key, verdict in self._verdicts.items():
            counts[key.router][verdict.state] += 1
        behind = {
            key.router for key, verdict in self._verdicts.items() if verdict.is_down or not verdict.is_right
        }
        routers = [_listed(router) for router in reconciler.routers.values()]
        for node in sorted(counts.keys() - reconciler.by_node.keys()):
            routers.append(PcepRouter(node=node, session=pcep_pb2.SESSION_STATE_NOT_LISTED))
        for router in routers:
            router.in_step = bool(router.node) and router.node not in behind
            router.policies.extend(
                PolicyCount(state=s, count=n) for s, n in sorted(counts[router.node].items())
            )
        steps_left = len(reconciler.rollout.revisions_left()) if reconciler.rollout else 0
        return GetPcepStatusResponse(
            programming=reconciler.lease.is_wanted,
            standby=reconciler.lease.is_wanted and not reconciler.programming,
            wanted_revision=reconciler.revision.number if reconciler.revision else 0,
            in_step=reconciler.revision is not None and not behind and not steps_left,
            steps_left=steps_left,
            routers=routers,
        )

    def failures(self) -> dict[str, str]:
        """By demand, why a router does not forward by one of its policies, and will not soon.

        A path that the plan lacks, such as one that a router will not remove, goes by its own name.
        """
        revision = self._reconciler.revision
        found = {}
        for key, verdict in self._verdicts.items():
            if not (verdict.is_down or verdict.state == pcep_pb2.POLICY_STATE_FAILED):
                continue
            if revision and (policy := revision.policies.get(key)):
                found[policy.demand] = f"{policy.role} policy at {key.router}: {verdict.reason}"
            else:
                name = f"{key.router}:{key.name}" if is_ours(key.name) else delegated_id(key)
                found[name] = f"policy at {key.router}: {verdict.reason}"
        return found

    def _next(self, key: Key, verdict: Verdict, router: Router | None) -> str:
        """What the PCE is doing about it."""
        rollout = self._reconciler.rollout
        if verdict.action is None or router is None:
            return ""
        if rollout is None and self._reconciler.lease.is_wanted:
            return "this PCE stands by"
        if rollout is None:
            return f"once told to program, the PCE will {verdict.action} it"
        if router.awaits(key.name):
            return "the change is sent"
        if verdict.state == pcep_pb2.POLICY_STATE_FAILED:
            return "it will be tried again"
        if verdict.is_right:
            return "it is not delegated to this PCE, which is claiming it"
        return rollout.held.get(key, "it waits for its turn")


def publish(status: GetPcepStatusResponse) -> None:
    metrics.ROUTERS.set(sum(bool(router.address) for router in status.routers))
    metrics.SESSIONS_UP.set(sum(router.session == pcep_pb2.SESSION_STATE_UP for router in status.routers))
    metrics.OUT_OF_STEP.set(sum(bool(router.node) and not router.in_step for router in status.routers))
    metrics.PROGRAMMING.set(status.programming and not status.standby)
    metrics.STANDBY.set(status.standby)
    metrics.FOLLOWING.set(not status.problem)
    metrics.IN_STEP.set(status.in_step)
    counts = [count for router in status.routers for count in router.policies]
    for name, state in PolicyState.items():
        if state:
            total = sum(count.count for count in counts if count.state == state)
            metrics.POLICIES.labels(name.removeprefix("POLICY_STATE_").lower()).set(total)


def _listed(router: Router) -> PcepRouter:
    if router.session is None:
        session = pcep_pb2.SESSION_STATE_DOWN
    elif router.open is None:
        session = pcep_pb2.SESSION_STATE_OPENING
    elif not router.synchronised:
        session = pcep_pb2.SESSION_STATE_SYNCHRONISING
    else:
        session = pcep_pb2.SESSION_STATE_UP
    return PcepRouter(
        node=router.node,
        address=router.address,
        session=session,
        reason="" if router.session else router.ending,
        max_sid_depth=router.open.max_sid_depth if router.open else None,
        changes_sent=router.changes_sent,
        dialect=router.dialect if router.open else "",
    )
