"""One version of the product, warm, for `benchmarks.regression`. It uses only names that the release has."""

import functools
import gc
import pkgutil
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from pathloom.coordinator.finishing import finish
from pathloom.formats.load import load_contents
from pathloom.launch.catalogue import load_service
from pathloom.problems.plan.request import read_plan_problem
from pathloom.rpc.methods import find_method, message_class
from pathloom.solver.run import Run
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse

_CALLED_BY_A_PLAN = "restoration", "placement", "labels"


def main() -> None:
    """Answers each task with its seconds on the wall, its CPU seconds, and the response if there is one."""
    driver = Connection(int(sys.argv[1]))
    while task := driver.recv():
        work = _prepared(*task)
        gc.collect()
        wall = time.perf_counter()
        cpu = time.process_time()
        response = work()
        seconds = time.perf_counter() - wall, time.process_time() - cpu
        driver.send((*seconds, response.SerializeToString() if hasattr(response, "outcome") else None))


def _prepared(job: str, inputs: list[Any]) -> Callable[[], Any]:
    """`job` is an RPC, "finish" or "load"."""
    if job == "load":
        return lambda: load_contents(*inputs)
    if job == "finish":
        _warm_up("coordinator")
        problem = read_plan_problem(PlanRequest.FromString(inputs[0]))
        plan = PlanResponse.FromString(inputs[1])
        return lambda: finish(problem, plan, Run()) or plan
    service, _, method = job.partition(".")
    solver = load_service(service).solvers[method]
    _warm_up(service)
    if job == "coordinator.Plan":
        solver = "pathloom.launch.in_process:plan"
        for called in _CALLED_BY_A_PLAN:
            _warm_up(called)
    solve = pkgutil.resolve_name(solver)
    request = message_class(find_method(job).input_type).FromString(inputs[0])
    return lambda: solve(request, Run(request.options))


@functools.cache
def _warm_up(service: str) -> None:
    pkgutil.resolve_name(load_service(service).warm_up)()


if __name__ == "__main__":
    main()
