"""Takes the steps of successive revisions in order.

A plan proves that no pool is overloaded if each step is finished before the next begins. So a step is
released only when the routers have answered every change of the steps before it.

A change is stuck if its router is away, silent or refuses it. Waiting for that would let one router stop
the repair of the whole network. Instead its traffic is taken to be still on its old path, and only the
later changes that would add load to a pool that it has not yet left are held back. They are then stuck in
their turn. Every other pool carries no more than the plan allowed for.
"""

import enum
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from pathloom.pcep.policies import Key, Policy, Pool, Revision
from pathloom.v1.coordinator_pb2 import MOVE_KIND_TEAR_DOWN

# Steps pile up while a router is stuck. Past this many, the oldest no longer holds anything back.
_MOST_STEPS = 10_000
_NOWHERE: frozenset[Pool] = frozenset()


class Progress(enum.Enum):
    DONE = enum.auto()
    BUSY = enum.auto()  # an answer is due
    STUCK = enum.auto()


@dataclass(slots=True)
class _Change:
    key: Key
    old: Policy | None
    new: Policy | None
    released: bool = False


@dataclass
class _Step:
    revision: int
    changes: list[_Change]


class Rollout:
    def __init__(self, before: Revision | None, revision: Revision) -> None:
        """Begin with the routers at `before`, at `revision`, or anywhere in between."""
        # What the routers may be sent now. They are to have none of our policies but these.
        self.goals = dict(before.policies) if before else {}
        # Why a change is held back, as of the last `advance`.
        self.held: dict[Key, str] = {}
        self._steps: deque[_Step] = deque()
        self.add(before, revision)
        # These may have their new lists already, and must not be taken back to the old.
        self.undecided = set(self.pending())

    def add(self, before: Revision | None, revision: Revision) -> None:
        self._links_up = revision.links_up
        steps = [_Step(revision.number, changes) for changes in _steps(before, revision) if changes]
        if not revision.is_switch:
            self._steps.extend(steps)
            return
        # Traffic is being lost, and the room on its backups is reserved: a switch waits for nothing.
        earlier = defaultdict(list)
        for step in self._steps:
            for change in step.changes:
                earlier[change.key].append(change)
        for step in steps:
            rescues = [change for change in step.changes if self._is_rescue(change)]
            for change in rescues:
                self._release(change, earlier[change.key])
            self._steps.append(_Step(revision.number, [each for each in step.changes if not each.released]))
            # A router takes only so many changes at once, so new lists go before removals.
            rescues.sort(key=lambda change: not _pools(change.new))
            self._steps.appendleft(_Step(revision.number, rescues))

    def pending(self) -> Iterator[Key]:
        return (change.key for step in self._steps for change in step.changes)

    def revisions_left(self) -> list[int]:
        """The revision of each unfinished step."""
        return [step.revision for step in self._steps]

    def advance(self, drive: Callable[[Key], Progress]) -> None:
        """Release what may go now. `drive` brings a router towards the goal for one key."""
        self.held = {}
        occupied: dict[Pool, str] = {}  # by which demand
        unreleased: defaultdict[Key, list[_Change]] = defaultdict(list)
        for position, step in enumerate(self._steps):
            overdue = len(self._steps) - position > _MOST_STEPS
            busy = False
            unfinished = []
            for change in step.changes:
                if not change.released and (obstacle := self._obstacle(change, occupied)):
                    self.held[change.key] = obstacle
                    unreleased[change.key].append(change)
                    unfinished.append(change)
                    continue
                if not change.released:
                    self._release(change, unreleased.pop(change.key, []))
                progress = drive(change.key)
                busy |= progress is Progress.BUSY
                if progress is not Progress.DONE and not overdue:
                    unfinished.append(change)
            step.changes = unfinished
            if busy:
                break
            for change in unfinished:
                occupied.update(self._not_yet_left(change))
        self._steps = deque(step for step in self._steps if step.changes)

    def _release(self, change: _Change, overtaken: list[_Change]) -> None:
        for each in (*overtaken, change):
            each.released = True
        self.held.pop(change.key, None)
        self.undecided.discard(change.key)
        if change.new:
            self.goals[change.key] = change.new
        else:
            self.goals.pop(change.key, None)

    def _obstacle(self, change: _Change, occupied: dict[Pool, str]) -> str:
        if not occupied or change.new is None:
            return ""
        present = self.goals.get(change.key)
        grows = present is None or change.new.bandwidth > present.bandwidth
        for pool in sorted(change.new.pools - (_NOWHERE if grows else _pools(present))):
            if (demand := occupied.get(pool, change.new.demand)) != change.new.demand:
                return f"it waits for demand {demand} to leave link {pool[0]}"
        return ""

    def _not_yet_left(self, change: _Change) -> dict[Pool, str]:
        # A broken path carries nothing.
        if change.old is None or self._is_broken(change.old):
            return {}
        return dict.fromkeys(change.old.pools - _pools(change.new), change.old.demand)

    def _is_rescue(self, change: _Change) -> bool:
        """Whether it takes traffic off a broken path, or takes away a list of a steering."""
        if change.old is None:
            return False
        return self._is_broken(change.old) or (
            change.new is None and not change.old.pools and not change.old.protects
        )

    def _is_broken(self, policy: Policy) -> bool:
        return any(link not in self._links_up for link, _ in policy.pools)


def _pools(policy: Policy | None) -> frozenset[Pool]:
    return policy.pools if policy else _NOWHERE


def _steps(before: Revision | None, revision: Revision) -> list[list[_Change]]:
    """The differences, each in the step of its demand's move. One without a move goes in the first."""
    last_move: dict[str, int] = {}
    torn_down: dict[str, int] = {}
    for index, step in enumerate(revision.steps):
        for move in step.moves:
            last_move[move.demand] = index
            if move.kind == MOVE_KIND_TEAR_DOWN:
                torn_down[move.demand] = index
    steps: list[list[_Change]] = [[] for _ in range(max(len(revision.steps), 1))]
    earlier = before.policies if before else {}
    for key in earlier | revision.policies:
        old = earlier.get(key)
        new = revision.policies.get(key)
        if old is new or old == new:
            continue
        demand = new.demand if new else earlier[key].demand
        index = last_move.get(demand, 0)
        if old and torn_down.get(old.demand, index) < index:
            # A hit: its traffic stops, so that others can move, and starts again later.
            paused = replace(
                old,
                segments=(),
                pools=_NOWHERE,
                absence="it is interrupted while others move",
                tolerated=new.labels if new else (),
            )
            steps[torn_down[old.demand]].append(_Change(key, old, paused))
            old = paused
        steps[index].append(_Change(key, old, new))
    return steps
