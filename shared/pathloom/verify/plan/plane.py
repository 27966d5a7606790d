"""Checks a plan's forwarding state: its label tables, or its segment lists."""

from itertools import chain, islice, repeat

import numpy as np

from pathloom.network.label_space import FIRST_LABEL
from pathloom.problems.forwarding.lists import read_lists
from pathloom.v1 import forwarding_pb2
from pathloom.verify.checks import require
from pathloom.verify.findings import Findings
from pathloom.verify.forwarding.entries import check_forwarding
from pathloom.verify.plan.carriage import Carriage, reading_answer
from pathloom.verify.segments.lists import ListedPath, check_lists


def check_plane(carriage: Carriage, findings: Findings, *, saved: bool) -> None:
    """A `saved` plan may be of an earlier release."""
    if carriage.problem.segment_routed:
        _check_lists(carriage, findings, saved)
    else:
        _check_tables(carriage, findings)


def _check_tables(carriage: Carriage, findings: Findings) -> None:
    plan = carriage.plan
    request = carriage.problem.request
    listed = np.any(
        [carriage.routes.has(x) for x in ("segments", "backup_segments", "split_segments")], axis=0
    )
    carriage.refuse(carriage.demand[listed], "has a segment list in a plan of label tables")
    previous = carriage.succession.installed.labels if carriage.succession else None
    asked = carriage.flows.table_request(request.table_options, previous)
    counts = forwarding_pb2.LabelCounts()
    counts.CopyFrom(plan.label_counts)
    if previous and (plan.fingerprints, counts) == (
        request.previous.fingerprints,
        request.previous.label_counts,
    ):
        # A plan that is returned unchanged keeps its counts too.
        counts.kept = counts.transit_entries if plan.tables == request.previous.tables else counts.kept
    check_forwarding(asked, carriage.flows.tables, counts, findings, exact=True)
    labels = [tree.label for tree in plan.trees]
    first_free = list(islice(chain(asked.labels, repeat(0)), len(labels)))
    # Plans without totals date from before `table_options` applied to trees.
    unheeding = not plan.HasField("totals") and labels == list(range(FIRST_LABEL, FIRST_LABEL + len(labels)))
    require(labels == first_free or unheeding, "the trees do not have the first labels that are free")


def _check_lists(carriage: Carriage, findings: Findings, saved: bool) -> None:
    problem = carriage.problem
    plan = carriage.plan
    has_tables = plan.tables or plan.trees or plan.hose.routes or plan.HasField("label_counts")
    require(not has_tables, "a segment-routed plan has label tables, or traffic that needs them")
    with reading_answer():
        lists = read_lists(carriage.flows)
    names = [problem.demands.ids[demand] for demand in carriage.demand[lists.route].tolist()]
    working = len(carriage.flows.sent.owner)
    check_lists(
        problem.sids,
        (
            ListedPath(
                f"{'a path' if i < working else 'the backup'} of demand {name}", arcs, lists.rows.message(i)
            )
            for i, (name, arcs) in enumerate(zip(names, lists.paths.each(), strict=True))
        ),
        saved=saved,
    )
    findings.confirm(
        f"All {len(names):,} segment lists follow exactly their paths, within their ingresses' depth."
    )
