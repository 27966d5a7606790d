import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.routing.worst_case import sparse_worst_loads, worst_case


def by_linear_program(shares, ingress, egress):
    senders, receivers = shares.shape
    sums = np.vstack([np.kron(np.eye(senders), np.ones(receivers)), np.tile(np.eye(receivers), senders)])
    return -linprog(-shares.ravel(), A_ub=sums, b_ub=np.concatenate([ingress, egress])).fun


def test_the_largest_share_is_not_always_taken():
    # Sending 0 -> 0 earns 1 and blocks both others, which together earn 1.5.
    load, traffic = worst_case(np.array([[1, 0.75], [0.75, 0]]), np.ones(2), np.ones(2))
    assert load == 1.5
    assert traffic.tolist() == [[0, 1], [1, 0]]


def test_each_pool_has_its_own_worst_case():
    # Pool 0 has all of 0 -> 1, in two halves; pool 1 has half of 1 -> 0; pool 2 has nothing.
    cells, shares = np.array([1, 6, 1]), np.full(3, 0.5)
    assert sparse_worst_loads(cells, shares, 3, np.array([3.0, 8.0]), np.array([6.0, 5.0])).tolist() == [
        3,
        3,
        0,
    ]


@pytest.mark.parametrize("ties", [False, True])
def test_it_agrees_with_a_linear_program(ties):
    random = np.random.default_rng(0)
    for _ in range(100):
        shape = random.integers(1, 12, 2)
        shares = random.random(shape) * (random.random(shape) < random.random())
        ingress, egress = (4 * random.random(size) for size in shape)
        if ties:
            shares, ingress, egress = np.round(3 * shares) / 3, np.round(ingress), np.round(egress)
        load, traffic = worst_case(shares, ingress, egress)
        assert load == pytest.approx(by_linear_program(shares, ingress, egress), abs=1e-9)
        assert traffic.min() >= 0
        assert all(traffic.sum(1) <= ingress + 1e-12)
        assert all(traffic.sum(0) <= egress + 1e-12)
