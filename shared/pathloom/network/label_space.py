"""The MPLS labels that may be allocated."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pathloom.kernels.arrays import Bools
from pathloom.network.validation import Faults
from pathloom.v1 import forwarding_pb2 as pb

# RFC 3032: a label has 20 bits, and those below 16 are reserved.
FIRST_LABEL, LAST_LABEL = 16, 2**20 - 1


@dataclass(frozen=True, eq=False)
class LabelSpace:
    free: Bools  # per label, from 0

    def __contains__(self, label: int) -> bool:
        return label <= LAST_LABEL and bool(self.free[label])

    def __len__(self) -> int:
        return sum(map(len, self._ranges))

    def __iter__(self) -> Iterator[int]:
        return itertools.chain.from_iterable(self._ranges)

    @cached_property
    def _ranges(self) -> list[range]:
        edges = (np.flatnonzero(self.free[1:] != self.free[:-1]) + 1).tolist()
        return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def read_label_space(allowed: pb.LabelRange, avoid: Sequence[pb.LabelRange], prefix: str = "") -> LabelSpace:
    """Faults are placed at `label_range` and `avoid_labels`, after `prefix`."""
    faults = Faults()
    ranges = [_read_range(allowed, f"{prefix}label_range", faults)]
    ranges += [_read_range(labels, f"{prefix}avoid_labels[{at}]", faults) for at, labels in enumerate(avoid)]
    faults.raise_any()
    return _label_space(*ranges)


@lru_cache(1)
def _label_space(allowed: range, *avoided: range) -> LabelSpace:
    """A plan asks for its label space several times, and the next plan for the same."""
    free = np.zeros(LAST_LABEL + 2, np.bool_)
    free[allowed.start : allowed.stop] = True
    for labels in avoided:
        free[labels.start : labels.stop] = False
    free.flags.writeable = False
    return LabelSpace(free)


def _read_range(labels: pb.LabelRange, place: str, faults: Faults) -> range:
    first = labels.first if labels.HasField("first") else FIRST_LABEL
    last = labels.last if labels.HasField("last") else LAST_LABEL
    if not FIRST_LABEL <= first <= last <= LAST_LABEL:
        faults.add(
            place, f"must run upwards within {FIRST_LABEL} to {LAST_LABEL}, not from {first} to {last}"
        )
    return range(first, last + 1)
