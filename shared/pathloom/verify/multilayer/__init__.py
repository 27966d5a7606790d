"""Checks of multilayer designs, from the messages alone."""

from pathloom.verify.multilayer.design import request_at_limit, verify_multilayer, verify_sweep

__all__ = ["request_at_limit", "verify_multilayer", "verify_sweep"]
