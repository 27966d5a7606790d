"""Made-up demands: a gravity model with exponentially distributed masses."""

import heapq
import math
import random
from itertools import permutations

from pathloom.errors import InputError
from pathloom.formats.connectivity import connectivity
from pathloom.formats.draft import Draft
from pathloom.network.limits import MAX_DEMANDS


def add_gravity_demands(draft: Draft, total: float, most_pairs: int | None, seed: int) -> None:
    """One demand per ordered pair in one component, in proportion to the product of their masses.

    Masses go to the nodes in order of id, so the order of a file makes no difference.
    """
    uniform = random.Random(seed).random
    mass = {name: -math.log(1 - uniform()) for name in sorted(draft.nodes)}
    components = connectivity(draft.network).components
    if most_pairs is not None:
        # A node with that many heavier ones beside it is in none of the heaviest pairs.
        components = [heapq.nlargest(most_pairs + 1, nodes, key=mass.__getitem__) for nodes in components]
    count = sum(len(nodes) * (len(nodes) - 1) for nodes in components)
    if min(count, most_pairs or count) > MAX_DEMANDS:
        raise InputError(
            "--gravity", f"{count:,} pairs pass the limit of {MAX_DEMANDS:,}; give --gravity-pairs"
        )
    every = (pair for nodes in components for pair in permutations(nodes, 2))
    pairs = sorted(heapq.nlargest(most_pairs or count, every, key=lambda pair: mass[pair[0]] * mass[pair[1]]))
    scale = total / (math.fsum(mass[source] * mass[target] for source, target in pairs) or 1)
    for source, target in pairs:
        volume = float(f"{scale * mass[source] * mass[target]:.6g}")
        draft.add_demand("--gravity", "", source, target, bandwidth=volume)
    draft.tally(
        f"made up {{}}, {total:,g} Mb/s in all, by a gravity model with seed {seed}", "demand", len(pairs)
    )
