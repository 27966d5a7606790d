"""A revision as it is stored: the difference from the one before, and now and then whole.

The encoded revision is compressed by Zstandard (RFC 8878) with the one before as its prefix, so that what is
unchanged costs a few bytes, whatever its field. Stores of schema 0002 have whole revisions, with zlib.
"""

import zlib
from typing import NamedTuple

import pyzstd

from pathloom.rpc.shallow import shallow
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanChanges
from pathloom.v1.outcome_pb2 import SOLVE_STATUS_UNKNOWN

# Reading a revision that is not cached takes up to this many steps.
_LONGEST_CHAIN = 32
# The window must reach back over the whole of the revision before.
_WINDOW_BITS = 30
_PACKING: dict[int, int] = {
    pyzstd.CParameter.enableLongDistanceMatching: 1,
    pyzstd.CParameter.windowLog: _WINDOW_BITS,
    pyzstd.CParameter.checksumFlag: 1,
}
_UNPACKING: dict[int, int] = {pyzstd.DParameter.windowLogMax: _WINDOW_BITS}


class Stored(NamedTuple):
    """A revision in memory."""

    revision: pb.Revision
    encoded: bytes  # exactly as it was packed
    plan: bytes  # the revision's, encoded
    depth: int | None  # revisions back to one that is stored whole; None in schema 0002


class Packed(NamedTuple):
    """Columns of `live_revisions`."""

    content: bytes
    depth: int
    changes: bytes


def pack(revision: pb.Revision, base: Stored | None, encoded_plan: bytes = b"") -> tuple[Packed, Stored]:
    """`base` is the revision before. `encoded_plan` saves serialising the plan, which is most of it."""
    rest = pb.Revision(
        **{field.name: value for field, value in revision.ListFields() if field.name != "plan"}
    )
    whole = shallow(pb.Revision).FromString(rest.SerializeToString())
    plan = encoded_plan or revision.plan.SerializeToString()
    whole.plan.append(plan)
    encoded = whole.SerializeToString()
    if base and base.depth is not None and base.depth + 1 < _LONGEST_CHAIN:
        depth = base.depth + 1
        content = pyzstd.compress(encoded, _PACKING, _prefix(base.encoded))
    else:
        depth = 0
        content = pyzstd.compress(encoded, _PACKING)
    changes = pyzstd.compress(revision.plan.changes.SerializeToString())
    return Packed(content, depth, changes), Stored(revision, encoded, plan, depth)


def unpack(content: bytes, depth: int | None, before: bytes) -> bytes:
    """The encoded revision. `before` is the one before it, which a whole one does not need."""
    if depth is None:
        return zlib.decompress(content)
    return pyzstd.decompress(content, _prefix(before) if depth else None, _UNPACKING)


def read_stored(encoded: bytes, depth: int | None) -> Stored:
    revision = pb.Revision.FromString(encoded)
    mark_planless(revision.summary)
    return Stored(revision, encoded, b"".join(shallow(pb.Revision).FromString(encoded).plan), depth)


def read_summary(encoded: bytes) -> pb.RevisionSummary:
    summary = pb.RevisionSummary.FromString(encoded)
    mark_planless(summary)
    return summary


def mark_planless(summary: pb.RevisionSummary) -> None:
    """Schema 0002 could hold an answer that had no plan, summarised as if nothing were left out."""
    unanswered = summary.outcome.status == SOLVE_STATUS_UNKNOWN and summary.demands
    if unanswered and not summary.left_out and not summary.totals.ByteSize():
        summary.left_out = summary.demands
        summary.repair_owed = True
        summary.repair_obstacle = "the coordinator gave no plan"
        summary.owed_since.CopyFrom(summary.event_time)


def unpack_changes(changes: bytes) -> PlanChanges:
    return PlanChanges.FromString(pyzstd.decompress(changes))


def _prefix(encoded: bytes) -> tuple[pyzstd.ZstdDict, int]:
    return pyzstd.ZstdDict(encoded, is_raw=True).as_prefix
