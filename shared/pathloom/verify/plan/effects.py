"""Rechecks a plan's failure analysis and its IGP baseline, failure by failure and from scratch."""

import numpy as np
from scipy import sparse

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.failures import ALL_KINDS, Failures, single_failures
from pathloom.network.igp import Igp, costed_out, igp_of
from pathloom.network.paths import Paths
from pathloom.verify.analysis import check_analysis
from pathloom.verify.checks import require
from pathloom.verify.ecmp import Ecmp, batches
from pathloom.verify.findings import Findings
from pathloom.verify.plan.carriage import Carriage

# Failures times targets times arcs for the baseline: about ten seconds. Beyond it a sample is replayed.
_MOST_IGP_WORK = 100_000_000


def check_effects(carriage: Carriage, hose: Floats, findings: Findings) -> None:
    """`hose` is the hose design's worst case, per pool. An analysis may have been added later."""
    plan = carriage.plan
    graph = carriage.problem.graph
    present = plan.HasField("analysis")
    require(present == plan.HasField("igp_baseline"), "the failure analysis and the IGP baseline go together")
    require(present or carriage.problem.request.skip_analysis, "the failure analysis is missing")
    if not present:
        return
    failures = single_failures(graph, ALL_KINDS)
    _check_own(carriage, failures, hose, findings)
    if not plan.HasField("totals") and not graph.igp_metric.all():
        findings.skip("igp_baseline")  # such a plan dates from before a metric of 0 was told from a small one
        return
    try:
        _check_baseline(carriage, costed_out(igp_of(graph), graph), failures, findings)
    except InvalidAnswerError:
        if not (graph.link_draining.any() or graph.node_draining.any()):
            raise
        # Earlier releases left drains out of the baseline. Their plans are valid, but for that figure.
        _check_baseline(carriage, igp_of(graph), failures, Findings())
        findings.skip("igp_baseline")


def _check_own(carriage: Carriage, failures: Failures, hose: Floats, findings: Findings) -> None:
    graph = carriage.problem.graph
    flows = carriage.flows
    sent = flows.sent
    backups = flows.entries.backups.take(sent.owner)
    protected, detours, detoured = flows.detours

    def incidence(paths: Paths, column: Ints, columns: int) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(len(paths.arcs)), column[paths.arcs], paths.start), (paths.size, columns)
        )

    every = sent.paths, backups, detours
    path_pools, backup_pools, detour_pools = (incidence(x, graph.arcs.pool, graph.pool_count) for x in every)
    on_path, on_backup, on_detour = (incidence(x, graph.arcs.link, graph.link_count).T.tocsr() for x in every)
    intact = graph.load + hose + sent.weight @ path_pools
    has_backup = backups.hops > 0

    def under(links: Ints) -> tuple[Floats, float]:
        broken = np.unique(on_path[links].indices)
        switches = has_backup[broken] & ~np.isin(broken, on_backup[links].indices)
        size = sent.weight[broken]
        load = intact - size @ path_pools[broken] + (size * switches) @ backup_pools[broken]
        if len(protected):
            in_use = np.isin(graph.arcs.link[protected], links)
            in_use[on_detour[links].indices] = False
            load += (detoured * in_use) @ detour_pools
        return load, size[~switches].sum()

    keys = flows.entries.keys
    at_node = _at_node(graph.node_count, keys.source[sent.owner], keys.target[sent.owner], sent.weight)
    undelivered = (carriage.problem.demands.bandwidth - carriage.amount).sum()
    check_analysis(
        failures, carriage.plan.analysis, intact, undelivered, at_node, under, "analysis", findings
    )


def _check_baseline(carriage: Carriage, igp: Igp, failures: Failures, findings: Findings) -> None:
    graph = carriage.problem.graph
    demands = carriage.problem.demands
    baseline = carriage.plan.igp_baseline
    if baseline.not_analysed == len(failures) and baseline.ListFields() == baseline.ListFields()[-1:]:
        return
    targets, row = np.unique(demands.target, return_inverse=True)

    def route(links: Ints) -> tuple[Floats, Floats]:
        """The load per pool, and the Mb/s delivered per demand."""
        left = igp._replace(weight=np.where(np.isin(graph.arcs.link, links), np.inf, igp.weight))
        load = graph.load.copy()
        delivered = demands.bandwidth.copy()
        for batch in batches(graph, len(targets)):
            ecmp = Ecmp(graph, left, targets[batch])
            some = np.flatnonzero((row >= batch.start) & (row < batch.stop))
            state = (row[some] - batch.start) * graph.node_count + demands.source[some]
            delivered[some[ecmp.distance.ravel()[state] == np.inf]] = 0.0
            load += ecmp.loads(np.bincount(state, delivered[some], ecmp.distance.size).astype(np.float64))
        return load, delivered

    intact, delivered = route(np.zeros(0, np.int64))

    def under(links: Ints) -> tuple[Floats, float]:
        load, still = route(links)
        return load, (delivered - still).sum()

    at_node = _at_node(graph.node_count, demands.source, demands.target, delivered)
    undelivered = (demands.bandwidth - delivered).sum()
    most = _MOST_IGP_WORK // max(len(targets) * graph.arc_count + len(demands), 1)
    check_analysis(failures, baseline, intact, undelivered, at_node, under, "igp_baseline", findings, most)


def _at_node(node_count: int, source: Ints, target: Ints, bandwidth: Floats) -> Floats:
    travelling = np.tile(bandwidth * (source != target), 2)
    return np.bincount(np.concatenate([source, target]), travelling, node_count).astype(np.float64)
