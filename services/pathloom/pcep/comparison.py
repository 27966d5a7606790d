"""Compares one policy with what its router reports. Every rule on what may be sent to a router is here."""

from typing import NamedTuple

from pathloom.pcep.policies import Key, Policy, Revision, is_ours
from pathloom.pcep.protocol.codes import Operational
from pathloom.pcep.protocol.messages import Dialect, Labels, Report
from pathloom.pcep.router import Action, Router
from pathloom.v1.pcep_pb2 import (
    POLICY_STATE_ACCEPTED,
    POLICY_STATE_ACTIVE,
    POLICY_STATE_FAILED,
    POLICY_STATE_FOREIGN,
    POLICY_STATE_LEFT_OUT,
    POLICY_STATE_UNWANTED,
    POLICY_STATE_WANTED,
    PolicyState,
)

_RIGHT = {POLICY_STATE_ACCEPTED, POLICY_STATE_ACTIVE, POLICY_STATE_LEFT_OUT, POLICY_STATE_FOREIGN}
# FRR 8.4 also reads a colour as the header of a TLV, and corrupts its memory if it knows the upper 16 bits
# as a TLV type. They are 0 or in this range unless a demand chooses a colour of over 16 bits.
_SAFE_UPPER_BITS = range(256, 2**15)
_NOT_UP: dict[int, str] = {
    Operational.DOWN: "down",
    Operational.GOING_DOWN: "going down",
    Operational.GOING_UP: "going up",
}


class Verdict(NamedTuple):
    state: PolicyState.ValueType
    reason: str = ""
    action: Action | None = None  # what would put it right, if anything may be sent
    is_down: bool = False  # the router has the list, and says that it forwards nothing by it

    @property
    def is_right(self) -> bool:
        return self.state in _RIGHT


def compare(key: Key, policy: Policy | None, router: Router | None, revision: Revision) -> Verdict:
    """`policy` is None for a path that the plan does not know, and `router` if it is not listed."""
    if policy and policy.fault:
        return Verdict(POLICY_STATE_FAILED, policy.fault)
    labels = policy.labels if policy else ()
    if router is None or not router.synchronised:
        return _unseen(key, policy, router, revision)
    report = router.paths.get(key.name)
    if policy is None and not is_ours(key.name):
        return Verdict(POLICY_STATE_FOREIGN, "it is not delegated to this PCE")
    if policy and labels:
        verdict = _carried(key, policy, report, router, revision)
    else:
        verdict = _not_carried(key, policy, report)
    if policy and policy.broken and verdict.is_right:
        return Verdict(POLICY_STATE_FAILED, policy.absence)
    if report and report.created and not report.delegated and is_ours(key.name):
        verdict = verdict._replace(action=Action.CLAIM)
    elif verdict.action and report and not report.delegated:
        return Verdict(POLICY_STATE_FAILED, "the router has not delegated it to this PCE")
    if verdict.action and (lack := _lacking_capability(verdict.action, router)):
        return Verdict(POLICY_STATE_FAILED, lack)
    if verdict.action and not verdict.is_right and (failure := router.failure(key.name, labels)):
        orphan = (
            "it is not delegated to this PCE, which claimed it: " if failure.action is Action.CLAIM else ""
        )
        return Verdict(POLICY_STATE_FAILED, orphan + failure.reason, verdict.action)
    return verdict


def too_deep(labels: Labels, router: Router, revision: Revision, own_limit: int | None = None) -> str:
    """Why the router cannot push these labels, or nothing. FRR does not enforce its own limit."""
    node = revision.nodes[router.node]
    in_network = node.max_sid_depth if node.HasField("max_sid_depth") else None
    announced = router.open.max_sid_depth if router.open else None
    limits = [limit for limit in (announced, in_network, own_limit) if limit is not None]
    if not limits or len(labels) <= min(limits):
        return ""
    advice = (
        "" if in_network == min(limits) else ": give the node that max_sid_depth, so that plans keep to it"
    )
    return f"it needs {len(labels)} labels, and the router takes {min(limits)}{advice}"


def _unseen(key: Key, policy: Policy | None, router: Router | None, revision: Revision) -> Verdict:
    why = "no --pcep-router names its router" if router is None else "its router has no synchronised session"
    if policy and policy.labels:
        return Verdict(POLICY_STATE_WANTED, why)
    if policy and policy.broken:
        return Verdict(POLICY_STATE_FAILED, policy.absence)
    if router is None or key.router in revision.down:
        return Verdict(POLICY_STATE_LEFT_OUT, policy.absence if policy else "")
    return Verdict(POLICY_STATE_UNWANTED, f"{why}, so it may still be there")


def _carried(key: Key, policy: Policy, report: Report | None, router: Router, revision: Revision) -> Verdict:
    color = policy.candidate(router.dialect).color
    if color and report and report.candidate and report.candidate.color != color:
        return Verdict(POLICY_STATE_WANTED, "the router has it in a policy of another colour", Action.REMOVE)
    if report and report.labels == policy.labels:
        return _installed(report, key.name, router, is_backup=color != policy.color)
    if not is_ours(key.name) and not (report and report.endpoint == policy.endpoint):
        return Verdict(POLICY_STATE_WANTED, "the router no longer has this path of its own")
    own_limit = report.constraints.max_sid_depth if report else None
    if problem := too_deep(policy.labels, router, revision, own_limit):
        return Verdict(POLICY_STATE_FAILED, problem)
    if (
        report is None
        and router.dialect is Dialect.PLAIN
        and color >> 16
        and color >> 16 not in _SAFE_UPPER_BITS
    ):
        return Verdict(POLICY_STATE_FAILED, f"FRR cannot take colour {color}: give one from 1 to 65535")
    if report is None:
        return Verdict(POLICY_STATE_WANTED, "the router does not have it", Action.INITIATE)
    return Verdict(POLICY_STATE_WANTED, "the router has another segment list", Action.UPDATE)


def _installed(report: Report, name: str, router: Router, is_backup: bool) -> Verdict:
    if report.operational in (Operational.UP, Operational.ACTIVE):
        return Verdict(POLICY_STATE_ACTIVE)
    if report.error_code:
        return Verdict(
            POLICY_STATE_FAILED, f"the router has the list, but reports LSP error {report.error_code}"
        )
    state = _NOT_UP.get(report.operational, "in an unknown state")
    # Some routers report every candidate path but the one in use as down.
    is_spare = is_backup or (not is_ours(name) and name in router.paths.spares)
    is_down = report.operational != Operational.GOING_UP and not is_spare
    return Verdict(POLICY_STATE_ACCEPTED, f"the router reports it as {state}", is_down=is_down)


def _not_carried(key: Key, policy: Policy | None, report: Report | None) -> Verdict:
    why = policy.absence if policy else "the plan does not have it"
    ours = is_ours(key.name)
    is_gone = report is None or (not ours and report.labels == ())
    if is_gone or (report and policy and policy.tolerated and report.labels == policy.tolerated):
        return Verdict(POLICY_STATE_LEFT_OUT, why)
    # A router's own path cannot be removed, only emptied.
    return Verdict(POLICY_STATE_UNWANTED, why, Action.REMOVE if ours else Action.UPDATE)


def _lacking_capability(action: Action, router: Router) -> str:
    assert router.open
    if action is Action.UPDATE:
        return "" if router.open.takes_updates else "the router takes no updates"
    return "" if router.open.takes_initiations else "the router takes no PCE-initiated policies"
