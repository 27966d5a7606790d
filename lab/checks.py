"""What must be true of the routers after each event."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lab.backbone import PORTS, SHALLOW, SHALLOW_DEPTH, Backbone, customer_address
from lab.controller import Controller
from lab.label_tables import LabelTables
from lab.machine import LabError, wait_for
from lab.narration import note
from pathloom.v1 import pcep_pb2
from pathloom.v1.coordinator_pb2 import PlannedRoute, PlanResponse
from pathloom.v1.network_pb2 import Path

PATIENCE_SECONDS = 120
_PING = f"ping -q -I {customer_address(1)} {customer_address(4)}"
_PINGS = 30
_PING_BYTES = 1200
_PINGS_A_SECOND = 10  # while a link is cut

_Lists = dict[tuple[str, str], list[int]]  # by demand and role


class Checks:
    def __init__(self, network: Backbone, controller: Controller) -> None:
        self._network = network
        self._controller = controller
        self._has_packets = network.routers.machine.has_mpls

    def wait_for_sessions(self) -> None:
        def are_up() -> bool:
            return all(
                router.session == pcep_pb2.SESSION_STATE_UP for router in self._controller.status().routers
            )

        wait_for("every router's PCEP session", are_up, PATIENCE_SECONDS)

    def settle(self, what: str, has_happened: Callable[[PlanResponse], bool]) -> PlanResponse:
        """Wait for a plan in which it has happened, and for the routers to forward by that plan."""
        began = time.monotonic()

        def reported_plan() -> tuple[int, PlanResponse] | None:
            number, plan = self._controller.newest()
            status = self._controller.status()
            is_there = (
                status.in_step and status.wanted_revision == number and self._reported() == _lists(plan)
            )
            return (number, plan) if is_there and has_happened(plan) else None

        wait_for(what, lambda: has_happened(self._controller.newest()[1]), PATIENCE_SECONDS, pause=0.1)
        self.wait_for_sessions()
        number, plan = wait_for(
            "the routers to report the plan's lists", reported_plan, PATIENCE_SECONDS, 0.1
        )
        seconds = time.monotonic() - began
        note(f"Checked: after {seconds:.1f} s the routers have the lists of revision {number}.")
        if plan.left_out:
            raise LabError(f"the plan leaves out {plan.left_out[0].demand}: {plan.left_out[0].explanation}")
        self._decode(plan)
        east = route_of(plan, "east")
        note(f"east runs {' > '.join(east.path.nodes)}, by the labels {list(east.segments.labels)}.")
        return plan

    def ping(self, plan: PlanResponse) -> None:
        """Where the kernel has MPLS, packets must cross exactly the planned links."""
        if not self._has_packets:
            return
        ping = f"{_PING} -s {_PING_BYTES}"
        # The kernel takes a moment longer than pathd.
        self._network.routers.run("r1", f"for try in $(seq 30); do {ping} -c 3 -i 0.2 -w 2 && break; done")
        before = self._network.bytes_sent()
        answer = self._network.routers.run("r1", f"{ping} -c {_PINGS} -i 0.05")
        after = self._network.bytes_sent()
        sent = {port: after[port] - before[port] for port in after}
        crossed = {port for port in sent if sent[port] >= _PINGS * _PING_BYTES}
        planned = {
            PORTS[address]
            for name in ("east", "west")
            for address in addresses(plan, route_of(plan, name).path, leaving=True)
        }
        ports = sorted(f"{port.router}:{port.interface}" for port in crossed)
        note(f"Pings from r1 to r4 and their replies left by {', '.join(ports)}.")
        require(f" {_PINGS} received" in answer, f"all {_PINGS} pings were answered")
        require(crossed == planned, "those are exactly the planned paths of east and west")

    @contextmanager
    def counting_lost_pings(self) -> Iterator[None]:
        """Pings go on throughout the block."""
        if not self._has_packets:
            yield
            return
        run = self._network.routers.run
        pid = int(run("r1", f"{_PING} -i {1 / _PINGS_A_SECOND} >/run/pings 2>&1 & echo $!"))
        yield
        summary = run(
            "r1", f"sleep 1; kill -INT {pid}; while kill -0 {pid}; do sleep 0.1; done; cat /run/pings"
        )
        counts = re.search(r"(\d+) packets transmitted, (\d+) received", summary)
        if counts is None:
            raise LabError(f"ping ended without its summary: {summary}")
        sent, received = map(int, counts.groups())
        note(f"The cut cost {sent - received} of {sent} pings, at {_PINGS_A_SECOND} a second.")

    def _decode(self, plan: PlanResponse) -> None:
        """A backup's list is exact only during its failures, so it need only arrive."""
        reported = self._reported()
        strays: list[str] = []

        def lead_where_planned() -> bool:
            tables = LabelTables(self._network)
            strays.clear()
            for (demand, role), labels in reported.items():
                path = route_of(plan, demand).path
                trace = tables.follow(path.nodes[0], labels)
                is_exact = role == "backup" or trace.next_hops == set(addresses(plan, path, leaving=False))
                is_too_deep = path.nodes[0] == SHALLOW and len(labels) > SHALLOW_DEPTH
                if is_too_deep or not is_exact or trace.ends != {path.nodes[-1]}:
                    strays.append(f"{demand}, {role}: {labels} give {trace}, not {list(path.links)}")
            return not strays

        try:
            # The IGP may still be converging.
            wait_for("the labels to lead along their paths", lead_where_planned, 20, pause=0.5)
        except LabError:
            note("\n".join(strays))
            raise
        note(f"Checked: by the routers' own tables, all {len(reported)} reported lists lead where planned.")

    def _reported(self) -> _Lists:
        policies = [policy for policy in self._controller.policies() if policy.reported_labels]
        by_hand = [list(policy.reported_labels) for policy in policies if policy.name == "own-fixed"]
        if by_hand not in ([], [[16003]]):
            raise LabError(f"the path that r2 did not delegate has become {by_hand}")
        return {
            (policy.demand or policy.name, policy.role): list(policy.reported_labels)
            for policy in policies
            if policy.name != "own-fixed"
        }


def require(holds: bool, claim: str) -> None:
    if not holds:
        raise LabError(f"it is not true that {claim}")
    note(f"Checked: {claim}.")


def route_of(plan: PlanResponse, demand: str) -> PlannedRoute:
    return next(route for route in plan.routes if route.demand == demand)


def addresses(plan: PlanResponse, path: Path, leaving: bool) -> list[str]:
    """Of the ports by which the path leaves its routers, or enters them. A LAN has none."""
    links = {link.id: link for link in plan.network.links}
    ends = zip(map(links.__getitem__, path.links), path.nodes if leaving else path.nodes[1:], strict=False)
    given = (link.source_address if link.source == node else link.target_address for link, node in ends)
    return [address.partition("/")[0] for address in given if address]


def _lists(plan: PlanResponse) -> _Lists:
    return {
        (route.demand, role): list(segments.labels)
        for route in plan.routes
        for role, segments in (("working", route.segments), ("backup", route.backup_segments))
        if segments.labels
    }
