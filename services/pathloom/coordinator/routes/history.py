"""What earlier plans did for each demand, as far as that sets its claim now."""

from typing import NamedTuple

from pathloom.kernels.arrays import Bools


class History(NamedTuple):
    """Per demand of today."""

    ever_carried: Bools  # by the previous plan or one before it
    never_fitted: Bools  # the previous plan left it out for lack of room, and none carried it
    had_protection: Bools  # it had a backup, or was degraded for the lack of one
    settled: Bools  # its stretch was lifted, and since then links have only failed, and none of its own
