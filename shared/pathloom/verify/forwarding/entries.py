"""Checks that tables forward what was asked, and nothing else, by walking a packet down every branch."""

from typing import NamedTuple

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.forwarding import Branches, TableRequest
from pathloom.network.label_space import LAST_LABEL
from pathloom.network.paths import Paths
from pathloom.problems.forwarding.tables import TableColumns
from pathloom.v1 import forwarding_pb2 as pb
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.findings import Findings
from pathloom.verify.forwarding.walk import Walk, Walker


class Forwarding(NamedTuple):
    """What the tables were found to do."""

    branches: Branches  # owned by the request's entries; each owner's weights sum to 1
    protected: Ints  # the arcs that have a detour


def check_forwarding(
    request: TableRequest,
    tables: TableColumns,
    counts: pb.LabelCounts | None,
    findings: Findings,
    *,
    exact: bool,
) -> Forwarding:
    """Unless `exact`, a split table may round each share by one slot."""
    for table in np.flatnonzero(tables.router < 0)[:1]:
        raise InvalidAnswerError(f"the tables name an unknown router {tables.tables.message(table).node!r}")
    require(np.bincount(tables.router).max(initial=0) <= 1, "a router has two tables")
    checker = _Checker(request, tables, exact)
    protected, detours = checker.detours()
    branches = checker.branches(protected)
    backups = checker.backups()
    checker.standby_sets()
    kept = checker.labels()
    if counts is not None:
        _check_counts(request, tables, counts, [branches.paths, backups, detours], kept)
    findings.confirm(
        f"Packets of all {len(request.entries):,} ingress entries follow their paths to their destinations."
    )
    findings.confirm(f"So do {backups.size:,} backups and {len(protected):,} detours.")
    counted = "" if counts is None else ", and they are as counted"
    findings.confirm(f"Every label that a router receives is one that it allocated{counted}.")
    return Forwarding(branches, protected)


class _Checker:
    def __init__(self, request: TableRequest, tables: TableColumns, exact: bool) -> None:
        self._request = request
        self._graph = request.graph
        self._tables = tables
        self._slots = request.options.split_table_size
        self._share_error = TOLERANCE if exact or not self._slots else 1 / self._slots
        self._pops_early = request.options.penultimate_hop_popping
        self._walker = Walker(tables)
        entries = request.entries
        self._entry = entries.keys.find(tables.keys)  # per ingress entry of the tables, the request's
        present = np.bincount(self._entry[self._entry >= 0], minlength=len(entries))
        self._refuse(np.flatnonzero(present == 0), "has no ingress entry")
        require(len(self._entry) == len(entries), "there are ingress entries for traffic that was not given")

    def detours(self) -> tuple[Ints, Paths]:
        """The protected arcs, and the paths round them."""
        graph = self._graph
        given = self._request.detours
        protected, ways = self._tables.detours
        require((protected >= 0).all(), "a router has a detour for a link that does not leave it")
        arc = protected[ways.owner]
        walk = self._walker.walk(ways, graph.arcs.head[arc], pops_early=self._pops_early)
        guarded = np.repeat(arc, walk.paths.hops)
        misplaced = np.setdiff1d(protected, given.owner)
        if self._request.options.protect_links:
            misplaced = np.setdiff1d(misplaced, self._request.entries.branches.paths.arcs)
        is_given = np.isin(arc, given.owner)
        found = Branches(arc, walk.paths, ways.weight)
        faults = {
            "is repeated": np.flatnonzero(np.bincount(protected) > 1),
            "is empty": np.setdiff1d(protected, arc),
            "was not asked for": misplaced,
            "uses that link": guarded[graph.arcs.link[guarded] == graph.arcs.link[walk.paths.arcs]],
            "has detours of its own": guarded[walk.detoured],
            "is not as given": self._wrong_splits(given, found.only(is_given), graph.arc_count),
            "is not one path": np.flatnonzero(
                np.bincount(arc[~is_given], 1 + abs(ways.weight[~is_given] - 1)) > 1
            ),
        }
        for problem, arcs in faults.items():
            for pool in graph.arcs.pool[arcs[:1]]:
                raise InvalidAnswerError(f"the detour of {graph.describe_pool(pool)} {problem}")
        return protected, walk.paths

    def branches(self, protected: Ints) -> Branches:
        entries = self._request.entries
        ways = self._tables.branches
        owner = self._entry[ways.owner]
        walk = self._walker.walk(ways, entries.keys.target[owner], pops_early=self._pops_early)
        wanted = entries.branches.only(entries.branches.paths.hops > 0)
        wrong = self._wrong_splits(wanted, Branches(owner, walk.paths, ways.weight), len(entries))
        self._refuse(wrong, "does not follow its paths in their shares")
        asked = entries.bandwidth[self._entry]
        as_asked = np.abs(self._tables.ingress.doubles("bandwidth") - asked) <= TOLERANCE * asked
        self._refuse(self._entry[~as_asked], "has another bandwidth in its ingress entry")
        mistaken = self._tables.uses_detours != entries.uses_detours[self._entry]
        self._refuse(self._entry[mistaken], "is wrong about detours at its ingress")
        self._check_detoured(walk, owner, protected)
        return Branches(owner, walk.paths, ways.weight / np.bincount(owner, ways.weight)[owner])

    def backups(self) -> Paths:
        entries = self._request.entries
        ways = self._tables.backups
        owner = self._entry[ways.owner]
        walk = self._walker.walk(ways, entries.keys.target[owner], pops_early=self._pops_early)
        every = Branches(np.arange(len(entries)), entries.backups, np.ones(len(entries)))
        found = Branches(owner, walk.paths, ways.weight)
        wrong = self._wrong_splits(every.only(entries.backups.hops > 0), found, len(entries))
        self._refuse(wrong, "does not follow its backup path")
        self._refuse(np.repeat(owner, walk.paths.hops)[walk.detoured], "takes detours on its backup path")
        return walk.paths

    def standby_sets(self) -> None:
        keys = self._request.entries.keys
        failures = len(self._request.failures)
        _, router, failure = self._tables.standby_sets
        require((failure < failures).all(), "entries stand by for a failure that was not named")
        senders = np.unique(keys.source[keys.flow.lengths == 0])
        wanted = (senders[:, None] * failures + np.arange(failures)).ravel()
        complete = np.array_equal(np.sort(router * failures + failure), wanted)
        require(complete, "the routers with tree traffic do not have one standby set for each failure")

    def labels(self) -> int:
        """Call it after the walks. Returns how many entries the previous tables had too."""
        walker = self._walker
        new = walker.transit
        old = self._request.previous
        walker.refuse(
            ~self._request.labels.free[np.minimum(new.in_label, LAST_LABEL + 1)], "is not free for it"
        )
        twin = walker.find(old.node, old.in_label)
        reused = twin >= 0
        redefined = np.zeros(len(new.node), np.bool_)
        for was, now in zip(old, new, strict=True):
            redefined[twin[reused]] |= was[reused] != now[twin[reused]]
        walker.refuse(redefined, "changes its meaning")
        walker.refuse(~walker.reached, "is on no path")
        walker.refuse(
            (np.diff(new.node, prepend=-1) == 0) & (np.diff(new.in_label, prepend=0) < 0), "is out of order"
        )
        return int(reused.sum())

    def _check_detoured(self, walk: Walk, owner: Ints, protected: Ints) -> None:
        if not (len(protected) or walk.detoured.any()):
            return
        entry = np.repeat(owner, walk.paths.hops)
        should = self._request.entries.uses_detours[entry] & np.isin(walk.paths.arcs, protected)
        should[walk.paths.start[:-1]] = False
        self._refuse(entry[should & ~walk.detoured], "misses a detour")
        self._refuse(entry[~should & walk.detoured], "takes detours that are not meant for it")

    def _wrong_splits(self, wanted: Branches, found: Branches, count: int) -> Ints:
        """The owners, of `count`, whose branches are not the wanted paths in the wanted shares."""

        def per_owner(branches: Branches, values: Floats | Bools) -> Floats:
            return np.bincount(branches.owner, values, count).astype(np.float64)

        paths = Index(Spans.of_ragged(*wanted.paths))
        same_path = paths.find(Spans.of_ragged(*found.paths))
        match = Index(Spans.of_columns(wanted.owner, paths.first)).find(
            Spans.of_columns(found.owner, same_path)
        )
        wrong = per_owner(found, match < 0) > 0
        wrong |= per_owner(wanted, np.bincount(match[match >= 0], minlength=len(wanted.owner)) > 1) > 0
        total = per_owner(found, found.weight)
        wrong |= (total > 0) != (np.bincount(wanted.owner, minlength=count) > 0)
        if self._slots:
            wrong |= (total > self._slots) | (per_owner(found, found.weight % 1) > 0)
        alone = np.bincount(found.owner, minlength=count) == 1
        wrong |= (alone | (not self._slots)) & (total > 0) & (np.abs(total - 1) > TOLERANCE)
        share = np.zeros(len(wanted.owner))
        share[match[match >= 0]] = (found.weight / total[found.owner])[match >= 0]
        # Without any weight, any of the paths will do.
        asked = per_owner(wanted, wanted.weight)[wanted.owner]
        wrong |= per_owner(wanted, np.abs(share * asked - wanted.weight) > self._share_error * asked) > 0
        return np.flatnonzero(wrong)

    def _refuse(self, entries: Ints, problem: str) -> None:
        for entry in entries[:1]:
            what = self._request.entries.keys.describe(entry, self._graph.node_ids)
            raise InvalidAnswerError(f"{what} {problem}")


def _check_counts(
    request: TableRequest, tables: TableColumns, counts: pb.LabelCounts, walked: list[Paths], kept: int
) -> None:
    graph = request.graph
    sizes = np.bincount(tables.transit.node, minlength=graph.node_count)
    unmerged = np.zeros(graph.node_count, np.int64)
    for paths in walked:
        unmerged += np.bincount(graph.arcs.head[paths.arcs], minlength=graph.node_count)
        if request.options.penultimate_hop_popping:
            unmerged -= np.bincount(
                graph.arcs.head[paths.arcs[paths.start[1:] - 1]], minlength=graph.node_count
            )
    true = {
        "most_per_router": sizes.max(initial=0),
        "transit_entries": sizes.sum(),
        "ingress_entries": len(tables.ingress),
        "most_without_merging": unmerged.max(initial=0),
        "kept": kept,
    }
    for field, count in true.items():
        stated = getattr(counts, field)
        require(
            stated == count, f"the label counts give {field} as {stated:,}, but the tables have {count:,}"
        )
    busiest = [graph.node_ids[node] for node in np.flatnonzero(sizes == sizes.max())] if sizes.any() else [""]
    require(counts.busiest_router in busiest, "the label counts name the wrong router as the busiest")
