"""Replays a plan's make-before-break steps."""

import numpy as np
from scipy import sparse

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.forwarding import EntryKeys
from pathloom.network.wire import Rows
from pathloom.problems.forwarding.succession import Succession
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.findings import Findings
from pathloom.verify.plan.differences import Differences, find_differences

# Of a pool's capacity: a step that adds less adds only rounding.
_NOISE = 1e-9


def check_steps(succession: Succession, hose: Floats, findings: Findings) -> None:
    """Every change is made once, no step adds to a pool that then holds more than it can, and every
    interruption is a hit. `hose` is the new hose design's worst case, per pool."""
    plan = succession.new.plan
    require(plan.HasField("changes"), "the plan has no steps from the previous one")
    differences = find_differences(succession, hose)
    changes = Rows.of(plan.changes)
    steps = changes.children("steps")[0]
    moves, step = steps.children("moves")
    require(steps.has("moves").all(), "a step is empty")
    unit = _units(succession, moves)
    kind = moves.integers("kind")

    count = np.bincount(unit, minlength=succession.count)
    first = np.zeros(succession.count, np.int64)  # per unit, its first and last move
    last = np.zeros(succession.count, np.int64)
    first[unit[::-1]] = np.arange(len(unit))[::-1]
    last[unit] = np.arange(len(unit))
    needed = differences.kind
    _refuse(succession, (count > 0) & (needed == 0), "needs no move, but has one")
    _refuse(succession, (count == 0) & (needed != 0), "changes, but is in no step")
    interrupted = count > 1
    if len(unit):
        _refuse(succession, (count == 1) & (kind[first] != needed), "has the wrong kind of move")
        restarted = (kind[first] == pb.MOVE_KIND_TEAR_DOWN) & (kind[last] == pb.MOVE_KIND_SET_UP)
        restarted &= (count == 2) & (step[first] < step[last])
        restarted &= ~np.isin(needed, (pb.MOVE_KIND_SET_UP, pb.MOVE_KIND_TEAR_DOWN))
        _refuse(succession, interrupted & ~restarted, "is moved twice")
    _replay(succession, differences, unit, np.where(interrupted[unit], kind, 0), step)

    taker, giver = _entries_that_change(succession)
    binding = (count[taker] > 0) & (count[giver] > 0) & differences.flowing[giver]
    taker, giver = taker[binding], giver[binding]
    early = step[first[giver]] <= step[last[taker]]
    hits = changes.children("hits")[0]
    hit = _units(succession, hits)
    listed = np.bincount(hit, minlength=succession.count)
    required = interrupted | (np.bincount(giver[early & ~interrupted[taker]], minlength=succession.count) > 0)
    allowed = interrupted | (np.bincount(giver[early], minlength=succession.count) > 0)
    _refuse(succession, required & (listed == 0), "is interrupted, but is not among the hits")
    _refuse(succession, listed > allowed, "is among the hits more often than it is interrupted")
    require(np.array_equal(hits.integers("kind"), needed[hit]), "a hit has the wrong kind of move")
    findings.confirm(
        "The steps lead from the previous plan to this one, overload nothing, and list every hit."
    )
    if plan.changes.hits_unavoidable:
        require(len(hit), "hits are called unavoidable, but there are none")
        findings.claim("that no order of moves is free of hits", "changes.hits_unavoidable")
    elif len(hit):
        findings.skip("changes.hits_unavoidable")


def _entries_that_change(succession: Succession) -> tuple[Ints, Ints]:
    """For each demand that needs an entry which is new, or has one which goes: its new unit and its old."""
    before, now = succession.demands
    old_unit = np.append(succession.unit, -1)[before.entry]
    in_both = np.intersect1d(succession.unit, np.arange(succession.new.first_hose))
    changes = ~np.isin(now.entry, in_both) | ~np.isin(old_unit, in_both)
    changes &= (now.entry >= 0) & (old_unit >= 0)
    return now.entry[changes], old_unit[changes]


def _units(succession: Succession, moves: Rows) -> Ints:
    nodes = Index(Spans.of_texts(succession.node_ids))
    ids = moves.text("demand")
    source = moves.text("source")
    target = moves.text("destination")
    traffic_class = moves.integers("traffic_class")
    keys = EntryKeys(ids, nodes.find(source), nodes.find(target), traffic_class, np.full(len(moves), -1))
    names_nothing = ids.lengths + source.lengths + target.lengths + traffic_class == 0
    unit = np.where(
        moves.flags("hose"), np.where(names_nothing, succession.hose, -1), succession.keys.find(keys)
    )
    require((unit >= 0).all(), "a move names something that neither plan has")
    return unit


def _replay(succession: Succession, differences: Differences, unit: Ints, part: Ints, step: Ints) -> None:
    """`part` is, per move, TEAR_DOWN or SET_UP if it is that half of a hit, and else 0."""
    graph = succession.graph
    steps = int(step.max(initial=-1)) + 1

    def by_step(chosen: Bools) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(chosen.sum()), (step[chosen], unit[chosen])), (steps, succession.count)
        )

    direct = by_step(part == 0)
    resumed = by_step(part == pb.MOVE_KIND_SET_UP) @ differences.after
    leaving = by_step(part != pb.MOVE_KIND_SET_UP) @ differences.before
    added = direct @ (differences.during - differences.before) + resumed
    change = direct @ differences.after + resumed - leaving
    load = differences.load.copy()
    for number in range(steps):
        cells = slice(added.indptr[number], added.indptr[number + 1])
        pools = added.indices[cells]
        capacity = graph.capacity[pools]
        too_much = load[pools] + added.data[cells] > capacity * (1 + 2 * TOLERANCE)
        for pool in pools[too_much & (added.data[cells] > _NOISE * capacity)][:1]:
            raise InvalidAnswerError(f"step {number + 1} overloads {graph.describe_pool(pool)}")
        cells = slice(change.indptr[number], change.indptr[number + 1])
        np.add.at(load, change.indices[cells], change.data[cells])


def _refuse(succession: Succession, faulty: Bools, problem: str) -> None:
    for unit in np.flatnonzero(faulty)[:1]:
        is_hose = unit == succession.hose
        what = "the hose design" if is_hose else succession.keys.describe(unit, succession.node_ids)
        raise InvalidAnswerError(f"{what} {problem}")
