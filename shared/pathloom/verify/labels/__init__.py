"""Checks of to-trees, and the validated forms of the requests for them."""

from pathloom.verify.labels.compress import verify_compress
from pathloom.verify.labels.trees import verify_trees

__all__ = ["verify_compress", "verify_trees"]
