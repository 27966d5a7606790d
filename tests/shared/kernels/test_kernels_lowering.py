"""Borrowed arguments behave as Python's do, and no reference is lost or leaked."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from pathloom.kernels.decorator import kernel


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray


class Nest(NamedTuple):
    pair: Pair
    rounds: int


@kernel
def left_of(pair):
    return pair.left


@kernel
def shuffled(nest, spare):
    """`kept` is borrowed. `spare` and `pair` start as arguments, and are assigned again."""
    kept = nest.pair.right
    pair = nest.pair
    for _ in range(nest.rounds):
        pair = Pair(spare, left_of(pair))
        spare = np.empty(1)
        spare[0] = pair.right[0] + kept[0]
    return kept, left_of(pair), pair.right, spare


@pytest.mark.parametrize("rounds", range(4))
def test_a_kernel_answers_as_python_does_and_gives_every_reference_back(rounds):
    arrays = [np.array([value]) for value in (1.0, 10.0, 100.0)]
    nest = Nest(Pair(*arrays[:2]), rounds)
    shuffled(nest, arrays[2])
    before = list(map(sys.getrefcount, arrays))
    assert np.array_equal(shuffled(nest, arrays[2]), shuffled.py_func(nest, arrays[2]))
    assert list(map(sys.getrefcount, arrays)) == before
