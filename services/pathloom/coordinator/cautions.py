"""What an operator should know of a plan, though it is valid."""

from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.failures import describe_risk
from pathloom.network.warnings import input_warnings, shortened
from pathloom.problems.plan.request import PlanProblem
from pathloom.v1 import network_pb2

# Of the line rate. Above it, the slightest burst is dropped.
_FULL = 0.99


def request_warnings(problem: PlanProblem) -> Iterator[str]:
    yield from input_warnings(problem.graph, problem.demands)
    yield from problem.sids.warnings() if problem.segment_routed else ()
    stale = (network_pb2.Risk(kind=kind, id=name) for kind, name in sorted(problem.removed.excluded))
    dropped = [f"{describe_risk(risk)} has left the network: its exclusion is dropped" for risk in stale]
    yield from shortened(dropped, "exclusions are dropped")
    down = [
        f"the pinned {part} of demand {problem.demands.ids[demand]} {why}: the pin is set aside"
        for demand, part, why in problem.policies.set_aside
    ]
    yield from shortened(down, "pins are set aside")


def load_warnings(problem: PlanProblem, reserved: Floats) -> Iterator[str]:
    """`reserved` is per pool, what the demands hold, spare included."""
    graph = problem.graph
    full = np.flatnonzero((reserved > 0) & (graph.load + reserved >= _FULL * graph.line_rate))
    if len(full) and not problem.request.HasField("max_utilisation"):
        others = f" and {len(full) - 1:,} more are" if len(full) > 1 else " is"
        yield (
            f"{graph.describe_pool(full[0])}{others} planned to {_FULL:.0%} of the line rate or more, spare "
            "included: max_utilisation (--max-utilisation) keeps headroom"
        )
