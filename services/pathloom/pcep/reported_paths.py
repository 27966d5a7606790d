"""The paths that a router has reported in one session, each under a name of its own."""

from dataclasses import replace
from functools import cached_property
from itertools import count

from pathloom.pcep.candidates import spare_candidates
from pathloom.pcep.policies import is_ours
from pathloom.pcep.protocol import codes
from pathloom.pcep.protocol.codes import ProtocolError
from pathloom.pcep.protocol.messages import Report


class ReportedPaths(dict[str, Report]):
    """By name, the last report of each path's newest instance.

    In make-before-break a path has two instances for a while, and the old one is removed last.
    """

    def __init__(self) -> None:
        super().__init__()
        self.were_handed_over = False  # one of them was at first delegated elsewhere
        self._names: dict[int, str] = {}
        self._replaced: dict[str, Report] = {}  # instances that are on their way out

    @cached_property
    def spares(self) -> set[str]:
        """The candidate paths that a better one of their policy keeps out of use."""
        return spare_candidates(self, ())

    def take(self, report: Report) -> str:
        """Record the report, and return its path's name."""
        vars(self).pop("spares", None)
        name = self._names.get(report.plsp_id)
        if name is None:
            return report.name if report.removed else self._add(report)
        known = self[name]
        self.were_handed_over |= report.delegated and not known.delegated
        older = self._replaced.get(name)
        is_other = bool(report.instance and known.instance) and report.instance != known.instance
        if older and is_other and report.instance == older.instance:
            if report.removed:
                del self._replaced[name]
        elif not report.removed:
            if is_other:
                self._replaced[name] = known
            self[name] = _completed(report, known)
        elif older and report.instance == known.instance:
            self[name] = self._replaced.pop(name)
        elif not is_other:
            self.drop(name)
        return name

    def drop(self, name: str) -> None:
        """Forget every instance of the path."""
        if known := self.pop(name, None):
            del self._names[known.plsp_id]
            self._replaced.pop(name, None)

    def _add(self, report: Report) -> str:
        """A name is fixed for the session, and need only be in the first report."""
        name = report.name
        if not name:
            raise ProtocolError("the first report of a path has no name", codes.NAME_MISSING)
        if is_ours(name):
            self.drop(name)
        # FRR's name is POLICY-CANDIDATE, and neither part need be unique or, for the first, there at all.
        if name.startswith("-"):
            name = f"{name}@{report.endpoint}"
        # Twins are numbered in turn, since each session has other PLSP-IDs and their demands must outlast it.
        if name in self:
            name = next(twin for turn in count(2) if (twin := f"{name}#{turn}") not in self)
        self._names[report.plsp_id] = name
        self[name] = report
        return name


def _completed(report: Report, known: Report) -> Report:
    """What a later report leaves out stands (RFC 8697, 6.3.1)."""
    constraints = report.constraints
    if constraints.disjointness is None and known.constraints.disjointness:
        constraints = replace(constraints, disjointness=known.constraints.disjointness)
    return replace(
        report,
        endpoint=report.endpoint or known.endpoint,
        is_sr=report.is_sr or known.is_sr,
        candidate=report.candidate or known.candidate,
        constraints=constraints,
    )
