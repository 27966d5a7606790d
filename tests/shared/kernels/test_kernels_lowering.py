"""Borrowed arguments and indexing behave as Python's do, and no reference is lost or leaked."""

import sys
from itertools import product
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


@kernel
def moved_about(table, flags, row, column):
    table[row, column] = flags[row] + table[-1, np.uint64(1)] + 0.75
    flags[column] = table[0, row]
    table[row][0] = table[np.int32(column), column]
    table[1] = 7
    return table[row, column], flags[-2]


@pytest.mark.parametrize("view", [lambda table: table[:3, :3].copy(), lambda table: table.T[::2, ::-2]])
def test_indexing_is_as_in_numpy_from_either_end_and_for_any_strides(view):
    for row, column in product(range(-3, 3), repeat=2):
        ours, theirs = (
            (view(np.arange(25, dtype=np.int32).reshape(5, 5)), np.array([True, False, True]))
            for _ in range(2)
        )
        assert moved_about(*ours, row, column) == moved_about.py_func(*theirs, row, column)
        assert all(map(np.array_equal, ours, theirs))
