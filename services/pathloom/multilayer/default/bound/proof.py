"""A valid inequality from the relaxation's prices, however far they are from converged.

Give demand d the lengths u[e, d], and let L[d] be a proved lower bound on the length of one Mb/s of
it (routability/requirement.py). A link at level l earns at most S[e, l]: its capacity, filled with the
dearest demands, each up to what it may lose to one failure. So every design obeys

    sum over e of S[e, level of e] >= sum over d of bandwidth[d] * L[d].
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.multilayer.cuts.inequalities import SAFETY
from pathloom.multilayer.default.bound.halves import Halves
from pathloom.multilayer.default.bound.relaxation import Relaxation
from pathloom.multilayer.hardware.model import Cuts, HardwareModel
from pathloom.multilayer.routability.requirement import price_demands
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.v1 import multilayer_pb2 as pb

_DEMANDS_PER_CHECK = 128
# A certificate keeps a demand's surcharges down to this share of the mean length, and at most so many.
_LEAST_SURCHARGE = 0.01
_MOST_SURCHARGES = 200_000


class Proof(NamedTuple):
    cut: Cuts
    lengths: Floats  # [demand, pool]
    multipliers: Floats  # [demand, risk]


def prove(problem: Problem, model: HardwareModel, relaxation: Relaxation, deadline: Deadline) -> Proof:
    """The relaxation's own multipliers are tried on every demand, and the best ones while time lasts."""
    traffic = problem.traffic
    # The exact search has absolute tolerances, and works best with lengths near 1.
    unit = max(float(relaxation.lengths.mean()), 1e-300)
    lengths = np.ascontiguousarray(relaxation.lengths.T, np.float64) / unit
    multipliers = relaxation.multipliers / unit
    least = np.zeros(len(traffic.need))
    arguments = problem.pools, traffic, lengths, multipliers, least
    largest_first = np.argsort(-traffic.need, kind="stable")
    with Halves(relaxation.two_cores) as halves:
        halves.run(price_demands, len(least), *arguments, False, largest_first)
        for first in range(0, len(least), _DEMANDS_PER_CHECK):
            if not deadline.expired:
                chosen = largest_first[first : first + _DEMANDS_PER_CHECK]
                halves.run(price_demands, len(chosen), *arguments, True, chosen)
    slopes = SAFETY * (traffic.need @ least) / problem.link_count - _earnings(problem, lengths)
    return Proof(model.cuts(unit * slopes[None]), unit * lengths, unit * multipliers)


def _earnings(problem: Problem, lengths: Floats) -> Floats:
    """S[link, level]. A duplex link earns in each direction."""
    order = np.argsort(-lengths, axis=0)
    falling = np.take_along_axis(lengths, order, axis=0)
    widths = problem.traffic.most_lost[order]
    offsets = np.cumsum(widths, axis=0) - widths
    capacities = problem.per_pool(problem.offers.capacity).T
    filled = (np.clip(capacity - offsets, 0, widths) for capacity in capacities)
    earned = np.transpose([(falling * amounts).sum(axis=0) for amounts in filled])
    per_link: Floats = problem.by_way(earned).sum(axis=0)
    return per_link


def write_certificate(
    problem: Problem, model: HardwareModel, proof: Proof, deadline: Deadline
) -> tuple[float, pb.MultilayerCertificate] | None:
    """The Lagrange multipliers of the hardware model with this one inequality, and about what they prove."""
    solution = model.build(proof.cut).solve(deadline)
    if not 0 < solution.bound < np.inf:
        return None
    scale = max(-solution.duals[-1], 0.0) * model.unit
    shared = proof.lengths.min(axis=0)
    surcharges = proof.lengths - shared
    floor = _LEAST_SURCHARGE * proof.lengths.mean()
    if (surcharges > floor).sum() > _MOST_SURCHARGES:
        floor = np.quantile(surcharges, 1 - _MOST_SURCHARGES / surcharges.size)
    priced_risks = np.flatnonzero(proof.multipliers.any(axis=0))
    certificate = pb.MultilayerCertificate(
        links=[link.id for link in problem.links] * problem.ways,
        link_prices=(scale * shared).tolist(),
        risks=[problem.risks[risk] for risk in priced_risks],
    )
    for position, own, multipliers in zip(
        problem.traffic.demand.tolist(), surcharges, proof.multipliers[:, priced_risks], strict=True
    ):
        links = np.flatnonzero(own > floor)
        risks = np.flatnonzero(multipliers)
        certificate.demands.add(
            demand=problem.request.demands[position].id,
            links=links.tolist(),
            link_prices=(scale * own[links]).tolist(),
            risks=risks.tolist(),
            risk_prices=(scale * multipliers[risks]).tolist(),
        )
    port_prices, fibre_prices = model.row_prices(solution.duals)
    for node, prices in zip(problem.physical.node_ids, port_prices.tolist(), strict=True):
        if priced := {kind: price for kind, price in zip(problem.port_types, prices, strict=True) if price}:
            certificate.ports.add(node=node, prices=priced)
    for risk, price in zip(model.limited[fibre_prices > 0], fibre_prices[fibre_prices > 0], strict=True):
        certificate.fibre_prices[problem.risks[risk].id] = price
    return solution.bound * model.unit, certificate
