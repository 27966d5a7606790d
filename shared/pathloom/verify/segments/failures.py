"""Replays failures on a steering. Traffic follows its list up to the first segment that is gone."""

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.failures import ALL_KINDS, describe_risk, single_failures
from pathloom.problems.segments.periods import PeriodMessage
from pathloom.verify.analysis import check_analysis
from pathloom.verify.checks import close, require
from pathloom.verify.findings import Findings
from pathloom.verify.segments.routes import Legs, Routes

# Failures replayed, times nodes, times arcs: a few seconds for each analysis, and minutes for a promise.
_ANALYSIS_WORK = 20_000_000
_PROMISE_WORK = 1_000_000_000


def delivered(routes: Routes, legs: Legs, owners: int) -> tuple[Legs, Bools]:
    """The legs that are still followed, and per owner whether its traffic is lost."""
    parted = routes.distance[legs.end, legs.start] == np.inf
    gone = np.where(legs.arc < 0, parted, ~np.append(routes.problem.up, True)[legs.arc])
    first_gone = np.full(owners, len(gone))
    np.minimum.at(first_gone, legs.owner[gone], np.flatnonzero(gone))
    return legs.where(np.arange(len(gone)) < first_gone[legs.owner]), first_gone < len(gone)


def check_failures(
    routes: Routes, legs: Legs, igp: Legs, response: PeriodMessage, findings: Findings
) -> None:
    """The promise for the request's `failures`, given the legs of the steering and those of the IGP."""
    problem = routes.problem
    failures = problem.failures
    if not failures:
        return
    if len(failures) * routes.graph.node_count * routes.graph.arc_count > _PROMISE_WORK:
        findings.claim("the worst peak under failures", "failure_peak", "igp_failure_peak")
        return
    worst = np.zeros(2)
    for risk, links in zip(failures.risks, failures.links, strict=True):
        failed = Routes(problem.without(links))
        followed, lost = zip(*(delivered(failed, x, len(problem.demands)) for x in (legs, igp)), strict=True)
        require(
            not (lost[0] & ~lost[1]).any(), f"without {describe_risk(risk)}, more is lost than on the IGP"
        )
        loads = [(failed.graph.load + failed.loads(x, problem.traffic)) * problem.per_rate for x in followed]
        worst = np.maximum(worst, np.max(loads, axis=(1, 2), initial=0))
    for name, true in zip(("failure_peak", "igp_failure_peak"), worst.tolist(), strict=True):
        require(close(getattr(response, name), true), f"`{name}` is {true}, not {getattr(response, name)}")
    findings.confirm(
        f"None of {len(failures):,} failures loses more than on the IGP; the worst fills a link to "
        f"{worst[0]:.2%}, and on the IGP to {worst[1]:.2%}."
    )


def check_analyses(
    routes: Routes, legs: Legs, igp: Legs, sample: int, response: PeriodMessage, findings: Findings
) -> None:
    """Both analyses, which are of this one of the problem's samples."""
    graph = routes.graph
    demands = routes.problem.demands
    traffic = routes.problem.traffic[:, [sample]]
    sent = traffic[igp.owner, 0]
    at_node = np.bincount(np.append(igp.start, igp.end), np.tile(sent, 2), graph.node_count).astype(
        np.float64
    )
    undelivered = float(traffic[routes.distance[demands.target, demands.source] == np.inf].sum())
    most = max(_ANALYSIS_WORK // max(graph.node_count * graph.arc_count, 1), 2)
    for name, own in (("analysis", legs), ("igp_baseline", igp)):

        def under(links: Ints, own: Legs = own) -> tuple[Floats, float]:
            failed = Routes(routes.problem.without(links))
            followed, lost = delivered(failed, own, len(traffic))
            return graph.load + failed.loads(followed, traffic)[0], float(traffic[lost].sum())

        known = graph.load + routes.loads(own, traffic)[0], undelivered, at_node, under
        check_analysis(
            single_failures(graph, ALL_KINDS), getattr(response, name), *known, name, findings, most
        )
