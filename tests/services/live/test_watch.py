"""Watch streams, and the client that folds them."""

import random

import pytest

from pathloom.client.watched_plan import KEYED_LISTS, WatchedPlan
from pathloom.errors import NotFoundError
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.network_pb2 import PROTECTION_SHARED
from tests.services.live.support import DOWN, DRAINING, UP, add, demand, link, paths, replica, three_ways


def unordered(plan):
    """The plan, with no regard to the order of its lists."""
    copy = type(plan).FromString(plan.SerializeToString())
    lists = [copy.network.nodes, copy.network.links, *(getattr(copy, n) for n in KEYED_LISTS if "." not in n)]
    for items in (*lists, *(table.ingress for table in copy.tables)):
        items.sort(key=lambda item: item.SerializeToString())
    tables = {table.node: table for table in copy.tables if len(table.ListFields()) > 1}
    copy.ClearField("tables")
    return copy, tables


def random_update(rng):
    name = rng.choice("pqrstu")
    kind = rng.choice([{}, {"protection": PROTECTION_SHARED}, {"splittable": True}])
    topology = three_ways().network
    del topology.links[rng.randrange(6)]
    return rng.choice(
        [
            add(name, rng.choice([5, 40, 90]), rng.sample("ABCDE", 2), **kind),
            add(name, rng.choice([5, 40, 90]), **kind),
            pb.Update(withdraw_demand=name),
            pb.Update(observed=topology),
            pb.Update(topology=topology),
        ]
    )


def test_the_deltas_add_up_to_every_stored_plan(live):
    live.create()
    rng = random.Random(1)
    watched = WatchedPlan()
    with live.watch(tables=True) as watch:
        for message in watch:
            assert message.HasField("delta") == (message.revision.number > 1)
            watched.apply(message)
            stored = live.get(message.revision.number)
            assert (watched.revision, unordered(watched.plan())) == (stored.summary, unordered(stored.plan))
            if message.revision.number == 25:
                break
            while not live.update(random_update(rng)).changed:
                pass


def test_only_what_changed_is_sent_and_another_replica_sends_it_too(two):
    first, second = two
    first.create(three_ways(demand("x"), demand("other", ends="CE")))
    with second.watch() as watch:
        messages = iter(watch)
        whole = next(messages).plan
        assert len(whole.routes) == 2 and not whole.tables
        first.update(link("AD", DOWN))
        changed = next(messages).delta.changed
        assert (paths(changed), [each.id for each in changed.network.links]) == ({"x": "ABD"}, ["AD"])
        assert not (changed.demands or changed.network.nodes or changed.tables)
        first.delete()
        with pytest.raises(NotFoundError):
            next(messages)


def test_a_watch_resumes_at_a_restarted_server_and_misses_nothing(coordinator, tmp_path):
    database = tmp_path / "store.sqlite3"
    breaks = []
    with replica(database, coordinator) as writer:
        writer.create()
        with replica(database, coordinator) as doomed:
            client = type(doomed.client)(doomed.address)
            watch = client.watch_network(pb.WatchNetworkRequest(network="core"), on_break=breaks.append)
            messages = iter(watch)
            assert next(messages).revision.number == 1
        for state in (DOWN, UP, DRAINING):
            writer.update(link("AD", state))
        with replica(database, coordinator, int(doomed.address.rpartition(":")[2])), client, watch:
            resumed = [next(messages) for _ in range(3)]
    assert [(m.revision.number, m.HasField("delta")) for m in resumed] == [(2, True), (3, True), (4, True)]
    assert breaks


def test_a_watcher_whose_revision_is_unknown_gets_the_whole_plan(live):
    live.create(history=2)
    for size in (1, 2, 3):
        newest = live.update(add("y", size)).revision
    for position, content in (
        ({"after_revision": 1}, "plan"),
        ({"after_revision": 2**64 - 1}, "plan"),
        ({"after_revision": 4, "after_uid": "of another network"}, "plan"),
        ({"after_revision": 3}, "delta"),
        ({"after_revision": 4, "after_uid": newest.uid}, None),
    ):
        with live.watch(**position) as watch:
            message = next(iter(watch))
        assert (message.WhichOneof("content"), message.newest) == (content, 4)


def test_a_watcher_that_reads_nothing_holds_up_nobody(live):
    live.create(history=2)
    with live.watch() as stalled, live.watch() as keen:
        stalled_messages, keen_messages = iter(stalled), iter(keen)
        next(stalled_messages), next(keen_messages)
        for number in range(2, 22):
            # Each delta has the name, and together they overflow gRPC's buffers.
            topology = three_ways().network
            topology.name = f"{number:>1000000}"
            live.update(pb.Update(topology=topology))
            assert next(keen_messages).revision.number == number
        caught_up = WatchedPlan()
        skipped = False
        while caught_up.revision.number < 21:
            message = next(stalled_messages)
            skipped |= message.HasField("plan")
            caught_up.apply(message)
    assert skipped and caught_up.plan().network.name == topology.name


def test_trees_beyond_the_label_range_are_watched_too(live):
    ends = ["AD", "AB", "CE", "EC"]
    demands = [demand(each, ends=each, splittable=True) for each in ends]
    options = {"label_range": {"first": 16, "last": 17}, "penultimate_hop_popping": True}
    live.create(three_ways(*demands, table_options=options))
    assert [tree.label for tree in live.get().plan.trees].count(0) == 2
    watched = WatchedPlan()
    with live.watch() as watch:
        messages = filter(watched.apply, watch)
        next(messages)
        live.update(*(pb.Update(withdraw_demand=each) for each in ends[1:]))
        next(messages)
    assert watched.plan().trees == live.get().plan.trees
