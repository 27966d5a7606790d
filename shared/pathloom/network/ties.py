"""How equally long paths are told apart when stretch is measured."""

import hashlib

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph


def link_noise(graph: Graph) -> Floats:
    """Per link, a number from 0 to 1 that looks random, and depends on nothing but the link's id."""
    digests = b"".join(hashlib.blake2b(name.encode(), digest_size=4).digest() for name in graph.link_ids)
    return np.asarray(np.frombuffer(digests, "<u4") / 2.0**32)
