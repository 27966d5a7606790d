"""Numbers and quantities as files spell them."""

import math
import re

from pathloom.errors import InputError
from pathloom.formats.speeds import MEGABITS, speed_named
from pathloom.formats.wording import quoted
from pathloom.network.limits import MAX_NUMBER

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_RATE = re.compile(
    r"(?i:([kmgt]?)(?:ilo|ega|iga|era)?)(?:(B)(?:ps|/s)|(?i:(?:b|bits?)(?:ps|/s|/sec|e| per second)?|e))?"
)
# Nobody overbooks more than tenfold: a larger bare number is a percentage or a rate.
_MOST_BARE_SHARE = 10
_MILLISECONDS = {"s": 1e3, "ms": 1.0, "msec": 1.0, "us": 1e-3, "usec": 1e-3, "µs": 1e-3, "μs": 1e-3}
_KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "miles": 1.609344, "ft": 3.048e-4}
_KILOMETRES |= {"kilometres": 1.0, "kilometers": 1.0, "metres": 1e-3, "meters": 1e-3, "feet": 3.048e-4}
MONEY = re.compile(r"[$€£¥]|\b[kKM]?(?:EUR|USD|GBP|CHF|NOK|SEK|DKK|JPY|CAD|AUD|INR|CNY|PLN|BRL)\b")
PER_KM = re.compile(r" ?(?:/|per) ?km$", re.IGNORECASE)
_CURRENCIES = str.maketrans({"€": "EUR", "£": "GBP", "$": "USD"})


def number(value: object, place: str, what: str) -> float:
    """Any finite number, given as one or as text."""
    try:
        result = float(value) if isinstance(value, str | float) or type(value) is int else math.nan
    except (ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(place, f"{what} must be a number, not {quoted(value)}")
    return result


def amount(value: object, place: str, what: str, scale: float = 1.0) -> float:
    """A number that is not negative, times `scale`."""
    result = number(value, place, what)
    # Dividing keeps 9953280 kb/s at 9953.28 Mb/s, where multiplying by 0.001 does not.
    result = result * scale if scale >= 1 else result / (1 / scale)
    if not 0 <= result <= MAX_NUMBER:
        raise InputError(place, f"{what} must be from 0 to {MAX_NUMBER:g}, not {quoted(value)}")
    return result


def rate_unit(text: str) -> float | None:
    """Mb/s in one `G`, `Gbps`, `Gbit/s`, `GbE` or the like. `MB/s` and `MBps` count bytes."""
    match = _RATE.fullmatch(text)
    if match is None or text.lower() in ("", "e"):
        return None
    return MEGABITS[match[1].lower()] * (8 if match[2] else 1)


def delay_unit(text: str) -> float | None:
    """Milliseconds in one `us`, `ms` or `s`."""
    return _MILLISECONDS.get(text.lower())


def length_unit(text: str) -> float | None:
    """Kilometres in one `km`, `m` or `mi`."""
    return _KILOMETRES.get(text.lower())


def bandwidth(value: object, place: str, what: str, unit: float | None = None) -> float:
    """Mb/s in `10G`, `2.5 Gbps`, `2x10GE`, `OC-48`, or a bare number of `unit` Mb/s."""
    digits, suffix = _split(value)
    scale = rate_unit(suffix) if suffix else unit or 1.0
    is_text = scale is None or (isinstance(digits, str) and digits[:1].isalpha())
    if is_text and (named := speed_named(str(value))) is not None:
        return named
    if scale is None:
        raise InputError(place, f"{what} must be a rate such as 2500, 10G or 2.5 Gbps, not {quoted(value)}")
    return amount(digits, place, what, scale)


def delay(value: object, place: str, what: str, unit: float | None = None) -> float:
    """Milliseconds in `250 us`, or a bare number of `unit` ms."""
    digits, suffix = _split(value)
    scale = delay_unit(suffix) if suffix else unit or 1.0
    if scale is None:
        raise InputError(place, f"{what} must be a time such as 2.5 or 250 us, not {quoted(value)}")
    return amount(digits, place, what, scale)


def distance(value: object, place: str, what: str) -> float:
    """Kilometres in `800 m`, `50 mi`, or a bare number of them."""
    digits, suffix = _split(value)
    scale = length_unit(suffix) if suffix else 1.0
    if scale is None:
        raise InputError(place, f"{what} must be a distance such as 80 or 80 km, not {quoted(value)}")
    return amount(digits, place, what, scale)


def money(value: object, place: str, what: str) -> tuple[float, str]:
    """The figure and the currency, if any, of `1200` or `1200 €`."""
    digits, suffix = _split(value)
    if suffix and not MONEY.search(suffix):
        raise InputError(place, f"{what} must be such as 1200 or 1200 EUR, not {quoted(value)}")
    currency = PER_KM.sub("", suffix) if PER_KM.search(what) else suffix
    return amount(digits, place, what), currency.translate(_CURRENCIES)


def is_bare(value: object) -> bool:
    """Whether it is a number without a unit."""
    return not isinstance(value, str) or bool((match := _QUANTITY.fullmatch(value.strip())) and not match[2])


def share(value: object, place: str, what: str) -> float:
    """From `0.8` or `80 %`."""
    digits, suffix = _split(value)
    result = amount(digits, place, what, 0.01 if suffix == "%" else 1.0)
    if suffix not in ("", "%") or (not suffix and result > _MOST_BARE_SHARE):
        raise InputError(place, f"{what} must be a share such as 0.8 or 80%, not {quoted(value)}")
    return result


def _split(value: object) -> tuple[object, str]:
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    return (match[1], match[2]) if match else (value, "")
