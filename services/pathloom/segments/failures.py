"""What failures do to a steering of one period."""

from dataclasses import replace

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.segments.periods import PeriodMessage
from pathloom.routing.segments.reconvergence import analyse_igp
from pathloom.routing.segments.shares import Shares
from pathloom.segments.lists import ListSpace
from pathloom.solver.deadline import Deadline

# A small analysis is finished even when the search has used up the time.
_LEAST_ANALYSIS_SECONDS = 0.25


def failure_peaks(space: ListSpace, lists: Ints) -> Floats:
    """Per failure that the request names, the peak over all samples. `lists` has one for every demand."""
    problem = space.problem
    peaks = np.zeros(len(problem.failures))
    if not problem.failures:
        return peaks
    graph = problem.graph
    shares = Shares(graph, problem.sids.igp, space.source, space.target, space.policies(lists))
    intact = shares.loads(problem.traffic)
    for failure, links in enumerate(problem.failures.links):
        load = graph.load + shares.loads_after(shares.rerouted(links), problem.traffic, intact).max(axis=1)
        peaks[failure] = (load * problem.per_rate).max(initial=0, where=~np.isin(graph.pool_link, links))
    return peaks


def write_analyses(response: PeriodMessage, space: ListSpace, lists: Ints, deadline: Deadline) -> None:
    """Every single failure in the busiest sample, with the policies and without."""
    problem = space.problem
    busiest = np.searchsorted(problem.samples, response.busiest_sample)
    demands = replace(problem.demands, bandwidth=problem.traffic[:, busiest].copy())
    analyses = (response.analysis, space.policies(lists), 0.55), (response.igp_baseline, None, 0.9)
    for analysis, rows, share in analyses:
        time = deadline.share(share)
        least = Deadline(_LEAST_ANALYSIS_SECONDS)

        def out_of_time(time: Deadline = time, least: Deadline = least) -> bool:
            return time.expired and least.expired

        analysis.CopyFrom(analyse_igp(problem.graph, problem.sids.igp, demands, out_of_time, rows))
