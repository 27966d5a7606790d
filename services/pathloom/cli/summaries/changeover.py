"""A changeover for a person: what failed, what is down meanwhile, and what each move changes."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from pathloom.cli.output import MOST_ROWS, amount, counted, route_text, say, segments_text, table
from pathloom.cli.summaries.cautions import some_of
from pathloom.network.paths import PathCodec
from pathloom.network.read_network import read_network
from pathloom.network.to_trees import TreeCodec
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_POLICY_MOVES = {pb.MOVE_KIND_SET_UP: "add a policy", pb.MOVE_KIND_TEAR_DOWN: "back to the IGP"}
# A demand's id, or the ingress, root and class of traffic on trees.
_Subject = str | tuple[str, str, int]


class _Way(NamedTuple):
    bandwidth: float
    path: network_pb2.Path
    backup: network_pb2.Path


class _Carriage:
    """The paths of one plan, by what they carry."""

    def __init__(self, plan: pb.PlanResponse) -> None:
        self.plan = plan
        self._routes = {route.demand: route for route in plan.routes}

    def ways(self, subject: _Subject) -> list[_Way]:
        if not isinstance(subject, str):
            return self._on_trees.get(subject, [])
        route = self._routes.get(subject)
        return (
            [_Way(part.bandwidth, part.path, route.backup) for part in route.split or [route]]
            if route
            else []
        )

    def follows_igp(self, subject: _Subject) -> bool:
        """Whether it is on segment lists, which the IGP leads around what is down."""
        route = self._routes.get(subject) if isinstance(subject, str) else None
        return bool(route and (route.segments.segments or route.split_segments))

    def segments(self, demand: str) -> str:
        """Its policy in a steered plan, if it has one."""
        return segments_text(self._routes.get(demand, pb.PlannedRoute()).segments.segments)

    @cached_property
    def _on_trees(self) -> dict[_Subject, list[_Way]]:
        if not self.plan.network.nodes:  # as in the delta of a watch
            return {}
        graph = read_network(self.plan.network, need_capacity=False)
        trees = TreeCodec(graph)
        paths = PathCodec(graph)
        ways: defaultdict[_Subject, list[_Way]] = defaultdict(list)
        for tree in trees.read_all(self.plan.trees, "trees"):
            for node, bandwidth, arcs in trees.paths(tree):
                subject = graph.node_ids[node], graph.node_ids[tree.root], tree.traffic_class
                way = _Way(bandwidth, network_pb2.Path(), network_pb2.Path())
                paths.write(way.path, node, list(arcs))
                ways[subject].append(way)
        return ways


class Changeover:
    """The moves of a plan. Without the plan before it, nothing is said of old paths or of lost traffic."""

    def __init__(self, plan: pb.PlanResponse, previous: pb.PlanResponse | None = None) -> None:
        self.moves = [
            (number, move) for number, step in enumerate(plan.changes.steps, 1) for move in step.moves
        ]
        self.header = ("Step", "Traffic", "Mb/s", "Move", *(("Before", "After") if previous else ("Path",)))
        self._plan = plan
        self._previous = previous
        self._new = _Carriage(plan)
        self._old = _Carriage(previous or pb.PlanResponse())
        self._up = _links_up(plan.network)
        self._hits = set(map(_subject, plan.changes.hits))

    def _failures(self) -> list[str]:
        """What is out of service, and since when."""
        down = _out_of_service(self._plan.network)
        if self._previous is None:
            return [f"Out of service: {some_of(down)}."] if down else []
        before = self._previous.network
        earlier = set(_out_of_service(before))
        present = set(_elements(self._plan.network))
        sentences = {
            "Failed since the previous plan": [name for name in down if name not in earlier],
            "Gone from the network": [name for name in _elements(before) if name not in present],
            "Still out of service": [name for name in down if name in earlier],
        }
        return [f"{words}: {some_of(names)}." for words, names in sentences.items() if names]

    def lines(self) -> list[str]:
        """What has failed, and what that and the steps mean for the traffic."""
        return [*self._failures(), *filter(None, [self.interruptions()])]

    def interruptions(self) -> str:
        """What is down before its step, what the steps themselves stop, and what they leave behind."""
        if self._plan.steered:  # The IGP carries whatever no policy does.
            return ""
        lines = []
        waiting = [(step, rate) for step, move in self.moves if (rate := self._down(move)) > 0]
        if waiting:
            asked = sum(demand.bandwidth for demand in self._plan.demands)
            down = f"{amount(sum(rate for _, rate in waiting))} of {amount(asked)} Mb/s"
            lines.append(f"{down} is down before the changeover, and flows again by step {waiting[-1][0]}.")
        elif self._previous is None and any(move.kind == pb.MOVE_KIND_SET_UP for _, move in self.moves):
            lines.append("What is set up does not flow until its step.")
        left_out = {entry.demand for entry in self._plan.left_out}
        dropped = sum(
            move.kind == pb.MOVE_KIND_TEAR_DOWN and move.demand in left_out for _, move in self.moves
        )
        if dropped:
            lines.append(f"The plan no longer carries {counted(dropped, 'demand')}.")
        if self._hits:
            lines.append(f"{counted(len(self._hits), 'flow')} must be interrupted.")
        elif self.moves:
            lines.append(f"The steps interrupt no {'other ' * bool(lines)}traffic.")
        return " ".join(lines)

    def rows(self) -> Iterator[tuple[object, ...]]:
        """One for each move, under `header`."""
        for step, move in self.moves:
            if self._plan.steered:
                yield self._policy_row(step, move)
                continue
            subject = _subject(move)
            old = [] if move.hose else self._old.ways(subject)
            new = [] if move.hose or move.kind == pb.MOVE_KIND_TEAR_DOWN else self._new.ways(subject)
            rates = dict.fromkeys(amount(sum(way.bandwidth for way in ways)) for ways in (old, new) if ways)
            action, before, after = self._change(move, old, new)
            action += ", interrupted" * (subject in self._hits)
            yield (
                step,
                _name(move),
                " to ".join(rates),
                action,
                *((before, after) if self._previous else (after,)),
            )

    def _policy_row(self, step: int, move: pb.Move) -> tuple[object, ...]:
        """The rate is the definition's, which counters may have replaced, so it is left out."""
        before, after = (carriage.segments(move.demand) or "the IGP" for carriage in (self._old, self._new))
        action = _POLICY_MOVES.get(move.kind, "replace the policy")
        return step, move.demand, "-", action, *((before, after) if self._previous else (after,))

    def _change(self, move: pb.Move, old: list[_Way], new: list[_Way]) -> tuple[str, str, str]:
        action = pb.MoveKind.Name(move.kind).removeprefix("MOVE_KIND_").lower().replace("_", " ")
        if move.kind == pb.MOVE_KIND_REPROTECT and len(new) == 1:
            if not old or old[0].path == new[0].path:
                before, after = self._texts([way.backup for way in old], [new[0].backup])
                action = "new backup" if after else "drop the backup"
                return action, before and f"backup {before}", after and f"backup {after}"
            action = "stay on the backup" if old[0].backup == new[0].path else action
        before, after = self._texts([way.path for way in old], [way.path for way in new])
        if len(new) == 1 and new[0].backup.links:
            after += f"; backup {route_text(new[0].backup)}"
        return action, before, after

    def _texts(self, old: list[network_pb2.Path], new: list[network_pb2.Path]) -> tuple[str, str]:
        """By their links if the routers are the same, as on parallel links."""
        by_links = old != new and [path.nodes for path in old] == [path.nodes for path in new]

        def text(path: network_pb2.Path) -> str:
            over = f" over {', '.join(path.links)}" * by_links
            return route_text(path) + over

        before = (text(path) + " (broken)" * (not self._up.issuperset(path.links)) for path in old)
        return "; ".join(before), "; ".join(map(text, new))

    def _down(self, move: pb.Move) -> float:
        """Mb/s that was asked for before, does not flow before the changeover, and flows after this move."""
        subject = _subject(move)
        if move.hose or move.kind == pb.MOVE_KIND_TEAR_DOWN or self._previous is None:
            return 0.0
        old = self._old.ways(subject)
        carried = sum(way.bandwidth for way in self._new.ways(subject))
        if move.kind == pb.MOVE_KIND_SET_UP and subject not in self._hits:
            return carried if old or subject in self._left_out_before else 0.0
        if self._old.follows_igp(subject):
            return 0.0
        broken = (way for way in old if not self._up.issuperset(way.path.links))
        return min(carried, sum(way.bandwidth for way in broken if not self._is_whole(way.backup)))

    def _is_whole(self, backup: network_pb2.Path) -> bool:
        return bool(backup.links) and self._up.issuperset(backup.links)

    @cached_property
    def _left_out_before(self) -> set[_Subject]:
        before = self._old.plan
        names = {entry.demand for entry in before.left_out}
        return {*names, *((x.source, x.target, x.priority) for x in before.demands if x.id in names)}


def show_moves(changeover: Changeover, most: int = MOST_ROWS) -> None:
    """The first moves, as a table."""
    table(changeover.header, islice(changeover.rows(), most), most)
    if len(changeover.moves) > most:
        say(f"... and {len(changeover.moves) - most:,} more; --json lists all")


def _subject(move: pb.Move) -> _Subject:
    return move.demand or (move.source, move.destination, move.traffic_class)


def _name(move: pb.Move) -> str:
    trees = f"trees from {move.source} to {move.destination}, class {move.traffic_class}"
    return "the hose design" if move.hose else move.demand or trees


def _elements(network: network_pb2.Network) -> list[str]:
    return [*(f"router {node.id}" for node in network.nodes), *(f"link {link.id}" for link in network.links)]


def _out_of_service(network: network_pb2.Network) -> list[str]:
    routers = [f"router {node.id}" for node in network.nodes if node.state == network_pb2.NODE_STATE_DOWN]
    return routers + [
        f"link {link.id}" for link in network.links if link.state == network_pb2.LINK_STATE_DOWN
    ]


def _links_up(network: network_pb2.Network) -> set[str]:
    down = {node.id for node in network.nodes if node.state == network_pb2.NODE_STATE_DOWN}
    working = (link for link in network.links if link.state != network_pb2.LINK_STATE_DOWN)
    return {link.id for link in working if down.isdisjoint((link.source, link.target))}
