"""The console's first screen: what is down, draining, hot, degraded or out of step, and how the feeds are."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Literal, NamedTuple

from pathloom.cli.output import amount, counted, pool_text
from pathloom.cli.report.columns import Columns, word_of
from pathloom.cli.summaries.cautions import Cautions
from pathloom.cli.summaries.live import time_text
from pathloom.live.policy import control_with_defaults
from pathloom.live.summary import utilisation
from pathloom.v1 import feed_pb2
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2 as net

_MOST_ITEMS = 30
Level = Literal["good", "warning", "bad", "unknown"]


class Item(NamedTuple):
    """One line of a tile. A click on it picks the link, node or demand with this id."""

    text: str
    kind: str = ""
    id: str = ""


def _tile(title: str, level: Level, value: str, items: Iterable[Item] = ()) -> Columns:
    rest = iter(items)
    shown = list(islice(rest, _MOST_ITEMS))
    if more := sum(1 for _ in rest):
        shown.append(Item(f"and {more:,} more"))
    return {"title": title, "level": level, "value": value, "items": shown}


def _count_tile(title: str, level: Level, items: Sequence[Item]) -> Columns:
    return _tile(title, level, f"{len(items):,}", items) if items else _tile(title, "good", "none")


def _element(risk: net.Risk, remark: str = "") -> Item:
    is_router = risk.kind == net.RISK_KIND_NODE
    return Item(
        f"{'router' if is_router else 'link'} {risk.id}{remark}", "node" if is_router else "link", risk.id
    )


class Tiles:
    """What depends on the revision alone is worked out once. `hot` is the share above which a link is hot."""

    def __init__(self, revision: pb.Revision, hot: float) -> None:
        self.uid = revision.summary.uid
        network = revision.definition.network
        self._down = [
            *(
                net.Risk(kind=net.RISK_KIND_NODE, id=x.id)
                for x in network.nodes
                if x.state == net.NODE_STATE_DOWN
            ),
            *(
                net.Risk(kind=net.RISK_KIND_LINK, id=x.id)
                for x in network.links
                if x.state == net.LINK_STATE_DOWN
            ),
        ]
        cautions = Cautions(revision.plan)
        self._draining = _draining(revision, cautions)
        self._summary = revision.summary
        self._by_counters = revision.policy.HasField("control")
        self._threshold = control_with_defaults(revision.policy).threshold if self._by_counters else hot
        planned = sorted(revision.plan.loads, key=utilisation, reverse=True)
        basis = f"As planned at {time_text(revision.summary.plan_time)}."
        self._planned_hot = self._hot(planned, basis if planned else "The traffic is not known.")
        self._degraded = _degraded(revision, cautions)

    def now(self, network: pb.NetworkSummary) -> list[Columns]:
        """With the failures that are still being planned, and the reporters as they are."""
        pces = [x for x in network.reporters if x.heartbeat.kind == feed_pb2.REPORTER_KIND_PCE]
        feeds = [x for x in network.reporters if x.heartbeat.kind != feed_pb2.REPORTER_KIND_PCE]
        down = [_element(risk, ": just failed") for risk in network.failing]
        down += [_element(risk) for risk in self._down if risk not in network.failing]
        tiles = [_count_tile("Down", "bad", down), self._draining, self._hot_now(feeds), self._degraded]
        if network.failing:
            tiles[2:] = (_in_doubt(tile, "Not yet known for the new failure.") for tile in tiles[2:])
        topology = [x for x in feeds if x.heartbeat.kind == feed_pb2.REPORTER_KIND_TOPOLOGY]
        if topology and all(x.state != feed_pb2.REPORTER_STATE_WORKING for x in topology):
            tiles[0] = _in_doubt(tiles[0], "No feed sees all of the network now.")
        return [*tiles, _in_step(pces), _feeds(feeds)]

    def _hot_now(self, feeds: Sequence[feed_pb2.Reporter]) -> Columns:
        """A reading that changes nothing makes no revision, so a plan by counters has old loads."""
        counting = [x for x in feeds if x.state != feed_pb2.REPORTER_STATE_STALE and x.heartbeat.fullest]
        if counting:
            loads = (load for feed in counting for load in feed.heartbeat.fullest)
            by_pool = {pool_text(load.pool): load for load in sorted(loads, key=utilisation)}
            fullest = sorted(by_pool.values(), key=utilisation, reverse=True)
            # A feed tells only of its fullest, so if all of those are hot there may be more.
            is_cut = any(utilisation(feed.heartbeat.fullest[-1]) > self._threshold for feed in counting)
            tile = self._hot(fullest, "As measured now.", " or more" * is_cut)
            is_taken = all(feed.state == feed_pb2.REPORTER_STATE_WORKING for feed in counting)
            return tile if is_taken else _in_doubt(tile, "The reading is not acted on: see Feeds.")
        return (
            self._hot([], "No counter feed has a sound reading.") if self._by_counters else self._planned_hot
        )

    def _hot(self, loads: Sequence[net.PoolLoad], basis: str, more: str = "") -> Columns:
        """`loads` has the fullest first, and `basis` says where they come from, or why there are none."""
        control = self._summary.control
        title = f"Hot, above {100 * self._threshold:.3g}%"
        remarks = [Item("The controller oscillated, and has stopped acting.")] * control.stopped
        remarks += [Item(f"Recommended: {control.recommendation}")] * bool(control.recommendation)
        if not loads:
            return _tile(title, "unknown", "unknown", [*remarks, Item(basis)])
        hot = [load for load in loads if utilisation(load) > self._threshold]
        items = [
            Item(f"{pool_text(x.pool)}: {utilisation(x):.1%}", "link", x.pool.link) for x in hot or loads[:1]
        ]
        level: Level = "bad" if utilisation(loads[0]) > 1 + 1e-6 else "warning" if hot or remarks else "good"
        return _tile(title, level, f"{len(hot):,}{more}" if hot else "none", [*remarks, *items, Item(basis)])


def _in_doubt(tile: Columns, why: str) -> Columns:
    """Bad news stands, but good news is no longer known to hold."""
    changed = {"level": "unknown", "value": "unknown"} if tile["level"] == "good" else {}
    return tile | changed | {"items": [Item(why), *tile["items"]]}


def _draining(revision: pb.Revision, cautions: Cautions) -> Columns:
    network = revision.plan.network
    verdicts = {(x.element.kind, x.element.id): cautions.maintenance(x) for x in revision.plan.maintenance}
    verdicts |= {
        (net.RISK_KIND_LINK, link): "it flaps, and is held back" for link in revision.summary.held_links
    }
    risks = [
        net.Risk(kind=net.RISK_KIND_NODE, id=x.id)
        for x in network.nodes
        if x.state == net.NODE_STATE_DRAINING
    ]
    risks += [
        net.Risk(kind=net.RISK_KIND_LINK, id=x.id)
        for x in network.links
        if x.state == net.LINK_STATE_DRAINING
    ]
    remarks = (verdicts.get((risk.kind, risk.id)) for risk in risks)
    items = [
        _element(risk, f": {remark}" if remark else "") for risk, remark in zip(risks, remarks, strict=True)
    ]
    return _count_tile("Draining", "warning", items)


def _degraded(revision: pb.Revision, cautions: Cautions) -> Columns:
    plan = revision.plan
    summary = revision.summary
    faults = {x.demand: "off its constraints, pin, group or pair" for x in plan.routes if x.off_policy}
    faults |= {x.demand: f"not fully protected, as {cautions.degraded(x)}" for x in plan.routes if x.degraded}
    lost = {x.demand: f"{amount(x.bandwidth)} Mb/s left out: {x.explanation}" for x in plan.left_out}
    items = [Item(f"{name}: {text}", "demand", name) for name, text in (lost | faults | lost).items()]
    if summary.repair_owed:
        owed = Item(
            f"A repair has been owed since {time_text(summary.owed_since)}: {summary.repair_obstacle}"
        )
        return _tile("Degraded", "bad", f"{len(items):,}, repair owed", [owed, *items])
    return _count_tile("Degraded", "bad" if lost else "warning", items)


def _in_step(pces: Sequence[feed_pb2.Reporter]) -> Columns:
    """Only the PCE that programs the routers can say that they are in step."""
    items = [item for pce in pces for item in _said_by(pce)]
    acting = next((pce for pce in pces if pce.holds_lease), None)
    if acting is None:
        return _tile("Out of step", "unknown", "unknown", [Item("No PCE programs the routers."), *items])
    beat = acting.heartbeat
    if beat.failed_policies:
        return _tile("Out of step", "bad", counted(len(beat.failed_policies), "demand"), items)
    if beat.problems or acting.state != feed_pb2.REPORTER_STATE_WORKING:
        return _tile("Out of step", "bad", counted(max(len(beat.problems), 1), "problem"), items)
    return _tile("Out of step", "good", "none", items)


def _feeds(feeds: Sequence[feed_pb2.Reporter]) -> Columns:
    if not feeds:
        return _tile("Feeds", "unknown", "no feed", [Item("It knows only what it is told.")])
    troubled = [feed for feed in feeds if feed.state != feed_pb2.REPORTER_STATE_WORKING]
    items = [item for feed in sorted(feeds, key=lambda feed: feed not in troubled) for item in _said_by(feed)]
    if not troubled:
        return _tile("Feeds", "good", "fresh", items)
    level: Level = "warning" if all(x.state == feed_pb2.REPORTER_STATE_PARTIAL for x in troubled) else "bad"
    return _tile("Feeds", level, f"{len(troubled)} of {len(feeds)} in trouble", items)


def _said_by(reporter: feed_pb2.Reporter) -> list[Item]:
    beat = reporter.heartbeat
    kind = "PCE" if beat.kind == feed_pb2.REPORTER_KIND_PCE else "Feed"
    state = f"{kind} {beat.name} is {word_of(feed_pb2.ReporterState, reporter.state)}"
    if reporter.state == feed_pb2.REPORTER_STATE_STALE:
        return [Item(f"{state}: last heard {time_text(reporter.heard_time)}")]
    failed = (Item(f"{each.demand}: {each.reason}", "demand", each.demand) for each in beat.failed_policies)
    return [Item(state), *failed, *map(Item, beat.problems)]
