"""Which of a router's own candidate paths are spares. A policy's traffic takes one of them at a time."""

from collections import defaultdict
from collections.abc import Container, Hashable, Mapping

from pathloom.pcep.protocol.codes import Operational
from pathloom.pcep.protocol.messages import Report

_RANK: dict[int, int] = {Operational.ACTIVE: 2, Operational.UP: 1, Operational.GOING_UP: 1}


def spare_candidates(paths: Mapping[str, Report], reserving: Container[str]) -> set[str]:
    """The names of those that need no bandwidth, since a better path of their policy is in use.

    `reserving` names those that have it now. They keep it in a tie, as when FRR reports a path as down for
    a moment after each update. A path without a list is no spare unless it is known to be the lesser: it
    would get a list for nothing, take the traffic, and lose the list again.
    """
    policies: defaultdict[Hashable, list[str]] = defaultdict(list)
    for name, report in paths.items():
        if policy := _policy(report):
            policies[policy].append(name)
    spares: set[str] = set()
    for names in policies.values():
        listed = [name for name in names if paths[name].labels != ()]
        if not listed:
            continue
        in_use = max(
            listed,
            key=lambda name: (
                _RANK.get(paths[name].operational, 0),
                _preference(paths[name]),
                name in reserving,
            ),
        )
        best = _preference(paths[in_use])
        spares.update(name for name in names if _preference(paths[name]) < best)
        spares.update(name for name in listed if name != in_use and _preference(paths[name]) == best)
    return spares


def _policy(report: Report) -> Hashable:
    """FRR reports no colour, but calls a path POLICY-CANDIDATE. Nothing, if the policy cannot be told."""
    if report.candidate:
        return report.candidate.color, report.endpoint
    named = report.name.rpartition("-")[0]
    return (named, report.endpoint) if named and not report.name.startswith("-") else None


def _preference(report: Report) -> int:
    return report.candidate.preference if report.candidate else 0
