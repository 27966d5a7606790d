"""The colour of a demand's SR policies. A router knows a policy by its colour and its endpoint.

    colour = base + slot * 2^24, wrapped into 1 to 2^32 - 1
    base   = the demand's own colour; or else 2^30 + 24 bits of a hash of its id
    slot   = 0 for the working path or the first part of a split, 1 for the backup, N for part N

So it follows from the demand alone, and is the same in exported configuration and over PCEP.
"""

import zlib

MAX_COLOR = 2**32 - 1  # RFC 9256, section 2.1
SLOTS = 64
SLOT_SIZE = 2**24
_DERIVED = 2**30


def policy_color(name: str, chosen: int | None, slot: int) -> int:
    """`chosen` is the demand's own colour, if it has one."""
    base = _DERIVED + zlib.crc32(name.encode()) % SLOT_SIZE if chosen is None else chosen
    return (base + slot * SLOT_SIZE - 1) % MAX_COLOR + 1
