"""A design that has passed verification, with the rule under which it is sold."""

import hashlib
from copy import deepcopy
from functools import cached_property

from pathloom.errors import InputError, InvalidAnswerError, Violation
from pathloom.kernels.arrays import Ints
from pathloom.store.vpn.account_list import list_accounts
from pathloom.store.vpn.accounts import Accounts
from pathloom.store.vpn.records import DomainState
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest, DesignHoseResponse


class VerifiedDesign:
    def __init__(
        self, request: DesignHoseRequest, design: DesignHoseResponse, rule: pb.AdmissionRule.ValueType
    ) -> None:
        self.request = request
        self.design = design
        self.rule = rule
        self.digest = bytes([rule]) + design_digest(request, design)

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(list_accounts(self.request, self.design, self.rule), lambda: self.design)

    def differs_only_in_proof(self, request: DesignHoseRequest, design: DesignHoseResponse) -> bool:
        """How far a solve gets with its bound depends on the clock."""
        ours, theirs = _without_proof(self.design), _without_proof(design)
        return design_digest(self.request, ours) == design_digest(request, theirs)

    def state(self, name: str, generation: int, vpn_count: int, used: Ints) -> DomainState:
        summary = pb.Domain(
            name=name,
            rule=self.rule,
            theta=self.design.outcome.objective,
            generation=generation,
            vpn_count=vpn_count,
            headroom=self.accounts.headroom(used),
        )
        return DomainState(summary, self.digest, used)


def design_digest(request: DesignHoseRequest, design: DesignHoseResponse) -> bytes:
    """The same for two solves that differ only in their options and the time that they took."""
    request = deepcopy(request)
    design = deepcopy(design)
    request.ClearField("options")
    design.outcome.ClearField("seconds")
    both = pb.GetDomainResponse(design_request=request, design=design)
    return hashlib.sha256(both.SerializeToString(deterministic=True)).digest()


def _without_proof(design: DesignHoseResponse) -> DesignHoseResponse:
    bare = deepcopy(design)
    bare.ClearField("certificate")
    bare.outcome.Clear()
    bare.outcome.objective = design.outcome.objective
    return bare


def verify_design(message: pb.InstallDomainRequest | pb.ReplaceDomainRequest) -> None:
    """Every promise to a VPN rests on the design, so the caller's word for it is not taken."""
    from pathloom.verify.hose import verify_hose  # needs the compiler, which most calls do without

    for field in ("design_request", "design"):
        if not message.HasField(field):
            raise InputError(field, "is missing")
    if not message.design.outcome.objective > 0:
        raise InputError("design.outcome.objective", "must be positive: this design carries nothing")
    try:
        verify_hose(message.design_request, message.design)
    except InvalidAnswerError as error:
        raise InputError("design", f"fails verification: {error}") from None
    except InputError as error:
        first, *others = (Violation(f"design_request.{v.place}", v.problem) for v in error.violations)
        raise InputError(*first, others, error.omitted) from None
