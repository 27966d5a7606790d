"""The coordinator on a warm server: re-planning after a failure, and what it adds to its services' time."""

import argparse
import statistics
import time
from pathlib import Path

from benchmarks.serving import served
from pathloom.client import Client
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_FAILED_LINKS = 11
_REPEATS = 5


def timed(client: Client, request: pb.PlanRequest) -> tuple[float, pb.PlanResponse]:
    start = time.perf_counter()
    plan = client.plan(request)
    return time.perf_counter() - start, plan


def replanning(client: Client) -> None:
    print("| germany50 | First plan, s | Re-plan median, s | Slowest, s | Moves of live traffic | Left out |")
    print("|---|---|---|---|---|---|")
    for name, protection in (("unprotected", None), ("protected", network_pb2.PROTECTION_SHARED)):
        request = load_request(
            pb.PlanRequest, "topohub:sndlib/germany50", options=LoadOptions(capacity=400)
        ).request
        for demand in request.demands if protection else ():
            demand.protection = network_pb2.PROTECTION_SHARED
        # A failure can leave a router on one link; its traffic should still be carried.
        request.options.time_limit, request.best_diversity = 10, True
        first, plan = timed(client, request)
        request.previous.CopyFrom(plan)
        seconds, rerouted, left_out = [], 0, 0
        for link in request.network.links[:: len(request.network.links) // _FAILED_LINKS]:
            link.state = network_pb2.LINK_STATE_DOWN
            taken, plan = timed(client, request)
            link.ClearField("state")
            seconds.append(taken)
            rerouted += sum(
                move.kind == pb.MOVE_KIND_REROUTE for step in plan.changes.steps for move in step.moves
            )
            left_out += len(plan.left_out)
        times = f"{first:.2f} | {statistics.median(seconds):.2f} | {max(seconds):.2f}"
        print(f"| {name} | {times} | {rerouted} | {left_out} |")


def overhead(client: Client, data: Path) -> None:
    print("\n| Network | Plan, s | Its services, s | Added by the coordinator |\n|---|---|---|---|")
    for name, repeats in (("rf1755", _REPEATS), ("rf1239", 1)):
        graph = data / "repetita" / f"{name}_real_hard.graph"
        if not graph.exists():
            print(f"| {name} | skipped: {graph} is absent | | |")
            continue
        request = load_request(pb.PlanRequest, str(graph), str(graph.with_suffix(".demands"))).request
        runs = []
        for _ in range(repeats):
            total, plan = timed(client, request)
            services = sum(stage.seconds for stage in plan.stages)
            runs.append((total / services - 1, total, services))
        added, total, services = sorted(runs)[repeats // 2]
        print(f"| {name} | {total:.2f} | {services:.2f} | {added:.1%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="replanning, overhead; default: both")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    args = parser.parse_args()
    with (
        served("coordinator", "pathset", "restoration", "placement", "labels", "--workers", "1") as server,
        Client(server.address) as client,
    ):
        if "replanning" in args.parts or not args.parts:
            replanning(client)
        if "overhead" in args.parts or not args.parts:
            overhead(client, args.data)


if __name__ == "__main__":
    main()
