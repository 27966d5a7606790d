"""A real server whose path-set solver does what the network's name says, to try the frame's guards."""

import ctypes
import os
import signal
import threading
import time
from pathlib import Path

from pathloom.errors import InputError, Violation
from pathloom.rpc.peers import Peers
from pathloom.v1 import outcome_pb2
from pathloom.v1 import pathset_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse

SECRET = "hunter2"


def solve(request, run):
    answer = pb.FindPathSetsResponse(
        outcome={"status": outcome_pb2.SOLVE_STATUS_FEASIBLE}, unproved=[str(os.getpid())]
    )
    run.report("working", 2, 1)
    match request.network.name:
        case "patient":
            while not run.deadline.expired:
                time.sleep(0.01)
        case "lingering":
            threading.Timer(0.2, run.report, ["late"]).start()
        case "deaf":
            time.sleep(300)
        case "deaf with an answer":
            run.checkpoint(lambda: answer, force=True)
            time.sleep(300)
        case "freeze once":
            if not (mark := Path(request.network.nodes[0].id)).exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGSTOP)
        case "wedged afterwards":  # as a library's thread might, this one keeps the interpreter's lock
            threading.Timer(0.1, ctypes.PyDLL(None).sleep, [300]).start()
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "hog":
            bytearray(2**31)
        case "bug":
            raise RuntimeError(SECRET)
        case "many faults":
            raise InputError(
                "first", "é" * 5000, [Violation(f"field[{i}]", "é" * 300) for i in range(19)], 80
            )
    return answer


def relay(request, run):
    """As the coordinator: the plan is whatever the path-set solver of this server says."""
    with Peers(lambda: run.cancelled) as peers:
        found = peers.call("pathset.FindPathSets", pb.FindPathSetsRequest(network=request.network), 200, None)
    return PlanResponse(outcome=found.outcome)


if __name__ == "__main__":
    import dataclasses

    from pathloom.cli.main import main
    from pathloom.coordinator import service as coordinator
    from pathloom.pathset import service

    solvers = {"FindPathSets": "tests.shared.rpc.misbehaving:solve"}
    service.SERVICE = dataclasses.replace(service.SERVICE, solvers=solvers, warm_up="")
    solvers = {"Plan": "tests.shared.rpc.misbehaving:relay"}
    calls = ("pathset.FindPathSets",)
    coordinator.SERVICE = dataclasses.replace(coordinator.SERVICE, solvers=solvers, warm_up="", calls=calls)
    main()
