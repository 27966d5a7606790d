"""What the request lets each demand choose from; and so, whether a refusal or a shared risk was needed."""

import math
from dataclasses import replace

import numpy as np

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Ints
from pathloom.problems.restoration.request import Path, RestorationProblem, read_path_sets
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.checks import demand_positions, require
from pathloom.verify.distances import distances_from
from pathloom.verify.findings import Findings
from pathloom.verify.restoration.pair_search import ArcPrices, PairSearch, TooLargeError, Topology, members
from pathloom.verify.restoration.routes import Design, Response
from pathloom.verify.stretch import references


class Choices:
    def __init__(self, problem: RestorationProblem, response: Response, design: Design | None) -> None:
        graph, demands = problem.graph, problem.demands
        self.problem, self.topology = problem, Topology(problem)
        self._max_length = np.full(len(demands), math.inf)
        if problem.max_stretch < math.inf:
            by_position = design is not None and design.ties_by_position
            reference = references(graph, demands, node_disjoint=problem.nodes_fail, by_position=by_position)
            self._max_length = problem.max_stretch * np.where(reference > 0, reference, math.inf)
        # By demand, the limit that the answer holds it to: where that is lifted, the length of its route.
        self._held: dict[int, float] = {}
        if design is not None:
            limits = np.maximum(self._max_length[design.owners], design.longest)
            self._held = dict(zip(design.owners.tolist(), limits.tolist(), strict=True))
        self.routes: dict[int, tuple[Path, Path]] = {}
        if design is not None:
            roles = (
                (tuple(path.tolist()) for path in role.each()) for role in (design.working, design.backup)
            )
            self.routes = dict(zip(design.owners.tolist(), zip(*roles, strict=True), strict=True))
        owners = demand_positions(demands, (entry.demand for entry in response.path_sets), "`path_sets`")
        try:
            self._chosen_sets = read_path_sets(response.path_sets, owners.tolist(), graph, demands)
        except InputError as error:
            raise InvalidAnswerError(str(error)) from None
        for demand, paths in self._chosen_sets.items():
            name = demands.ids[demand]
            require(not problem.generate and demand not in problem.given, f"demand {name} needs no path set")
            used = {path for path in self.routes.get(demand, ()) if path and path != self._anchor(demand)}
            require(used <= set(paths), f"demand {name} leaves the path set that was chosen for it")

    def search(self, demand: int) -> PairSearch:
        """Over all that the request allows the demand if it would otherwise be left out."""
        problem, listed = self.problem, None
        if not problem.generate and demand in problem.given:
            start = tuple(problem.pins.backup.path(demand).tolist())
            listed = [*problem.given[demand], *([start] if start else [])]
        max_length = math.inf if problem.lift_stretch else float(self._max_length[demand])
        bandwidth = float(problem.demands.bandwidth[demand])
        return PairSearch(self.topology, demand, bandwidth, max_length, self._anchor(demand), listed)

    def least_price(
        self, demand: int, prices: ArcPrices, cutoff: float, *, anchored: bool, free: bool
    ) -> float:
        """No more than a Mb/s pays on any of its most diverse pairs, nor than `cutoff`.

        If `anchored`, it keeps its working path; if `free`, the stretch limit may be lifted for it.
        """
        wide = self.search(demand)
        route = self.routes.get(demand)
        if wide.ends[0] == wide.ends[1] or self.problem.pins.frozen[demand]:
            return wide.price_of(prices, wide.anchor, tuple(self.problem.pins.backup.path(demand).tolist()))
        if demand in self._chosen_sets:
            wide = replace(wide, listed=self._chosen_sets[demand])
        if anchored and route:
            wide = replace(wide, anchor=route[0])
        held = demand in self._held and not free
        search = replace(wide, max_length=self._held[demand]) if held else wide
        if wide.listed is not None:
            pairs = wide.listed_pairs() if wide.can_be_carried() else []
            paid = (search.price_of(prices, *pair) for pair in pairs if all(map(search.within_limit, pair)))
            return min([cutoff, *paid])
        if route and not wide.shared_count(route):
            return search.least_price(prices, 0, min(cutoff, search.price_of(prices, *route)))
        if not wide.can_be_carried():
            return cutoff
        if wide.cutting == wide.risks(wide.some_path or ()) or not wide.has_pair_sharing(wide.cutting):
            return min(cutoff, search.least_working_price(prices))
        return search.least_price(prices, wide.cutting, cutoff)

    def _anchor(self, demand: int) -> Path:
        return tuple(self.problem.pins.working.path(demand).tolist())


def recheck_left_out(choices: Choices, response: Response, owners: Ints, findings: Findings) -> set[int]:
    """Each cause must be the right one. Returns the demands that are proved not to fit even alone."""
    hopeless, doubted = set(), 0
    if response.left_out:
        findings.skip("left_out.explanation")
    for demand, entry in zip(owners.tolist(), response.left_out, strict=True):
        if entry.cause == pb.CAUSE_TIME_LIMIT:
            findings.skip("left_out.cause")
            continue
        search = choices.search(demand)
        try:
            cause = _cause(search)
            if (
                entry.cause == pb.CAUSE_OVERSIZED
                and cause == pb.CAUSE_CONGESTION
                and choices.problem.best_diversity
            ):
                if not _needs_an_arc_twice(search):
                    doubted += 1
                    continue
                cause = pb.CAUSE_OVERSIZED
        except TooLargeError:
            doubted += 1
            continue
        if (
            cause == pb.CAUSE_DISCONNECTED
            and search.listed is not None
            and entry.cause == pb.CAUSE_CONSTRAINTS
        ):
            cause = entry.cause  # as earlier releases said of an empty path set
        require(entry.cause == cause, f"the cause for leaving out {entry.demand} is {pb.Cause.Name(cause)}")
        if cause != pb.CAUSE_CONGESTION:
            hopeless.add(demand)
    if doubted:
        findings.claim(f"the causes for leaving out {doubted:,} of the demands", "left_out.cause")
    if hopeless:
        findings.confirm(
            f"{len(hopeless):,} of the demands cannot be carried even alone, for the causes given."
        )
    return hopeless


def recheck_shared_risks(choices: Choices, findings: Findings) -> None:
    """No route that the request does not fix may share more risks than it must."""
    problem, doubted, exposed = choices.problem, 0, 0
    for demand, route in choices.routes.items():
        search = choices.search(demand)
        if problem.pins.frozen[demand] or not (count := search.shared_count(route)):
            continue
        exposed += 1
        try:
            if search.listed is not None:
                fewest = search.shared_count(search.listed_pairs()[0])
            else:
                fewest = search.cutting.bit_count()
                fewest += count > fewest and not search.has_pair_sharing(search.cutting)
                if fewest > search.cutting.bit_count() and count > fewest:
                    doubted += 1
                    continue
        except TooLargeError:
            doubted += 1
            continue
        require(count == fewest, f"demand {problem.demands.ids[demand]} has a pair that shares fewer risks")
    if doubted:
        findings.claim(f"that {doubted:,} of the routes could not share fewer risks")
    elif exposed:
        findings.confirm("No route could share fewer risks.")


def _cause(search: PairSearch) -> pb.Cause.ValueType:
    """The first requirement without which the demand could be carried."""
    any_length = replace(search, max_length=math.inf)
    any_width = replace(any_length, bandwidth=0.0)
    if search.can_be_carried():
        return pb.CAUSE_CONGESTION
    if search.max_length < math.inf and any_length.can_be_carried():
        return pb.CAUSE_CONSTRAINTS
    if any_width.some_path is not None:
        too_wide = any_length.some_path is None or any_width.can_be_carried()
        return pb.CAUSE_OVERSIZED if too_wide else pb.CAUSE_UNPROTECTABLE
    graph, (source, target) = search.topology.problem.graph, search.ends
    joined = distances_from(graph, np.ones(graph.arc_count), source)[target] < math.inf
    return pb.CAUSE_CONSTRAINTS if joined else pb.CAUSE_DISCONNECTED


def _needs_an_arc_twice(search: PairSearch) -> bool:
    """Whether all its pairs cross an arc twice that has room for only one of the two paths."""
    narrow = set(np.flatnonzero(search.topology.width < 2 * search.bandwidth).tolist())
    if search.listed is not None:
        return all(narrow.intersection(working, backup) for working, backup in search.listed_pairs())
    path, link = search.some_path or (), search.topology.problem.graph.arcs.link
    has_backup = search.cutting != search.risks(path)
    return has_backup and any(link[arc] in members(search.cutting) for arc in narrow.intersection(path))
