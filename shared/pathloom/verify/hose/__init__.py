"""Checks a hose design and the proof of its bound."""

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.checks import check_outcome, require
from pathloom.verify.hose.bound import check_bound, check_no_design
from pathloom.verify.hose.design import check_design
from pathloom.verify.hose.terms import Terms


def verify_hose(request: pb.DesignHoseRequest, response: pb.DesignHoseResponse) -> list[str]:
    """Raise InvalidAnswerError, or say what was checked."""
    terms, outcome = Terms(request), response.outcome
    try:
        terms.check_echo(response)
        if outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE:
            check_no_design(terms, response)
            return ["Theta is 0: a pair has no path whose links can all be protected."]
        if outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN:
            require(not response.routes, "has routes, but no answer is claimed")
            return ["There is no design to check."]
        require(0 < outcome.objective < float("inf"), "theta is not a positive number")
        check_design(terms, response)
        check_outcome(outcome, outcome.objective, maximise=True)
        notes = ["Every traffic matrix within theta times the hoses fits, whichever protected link fails."]
        if terms.unprotected.any():
            notes.append(f"Links left unprotected, as requested: {terms.unprotected.sum()}.")
        if outcome.HasField("bound") and response.HasField("certificate"):
            check_bound(terms, response)
            notes.append("The certificate proves the bound, over all paths.")
        elif outcome.HasField("bound"):
            notes.append("The bound was not rechecked: there is no certificate.")
        return notes
    except InputError as error:
        raise InvalidAnswerError(str(error)) from None
