"""Resource quantities and durations, read as Kubernetes reads them."""

import math
import re
from fractions import Fraction
from functools import lru_cache

_LONGEST = 100
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_SUFFIXES = {
    **{suffix: Fraction(1000) ** power for power, suffix in enumerate(["n", "u", "m", "", *"kMGTPE"], start=-3)},
    **{f"{prefix}i": Fraction(1024) ** power for power, prefix in enumerate("KMGTPE", start=1)},
}
_SCALE = r"(?:[eE]([+-]?[0-9]{1,2})|([KMGTPE]i|[numkMGTPE]))?"
_QUANTITY = re.compile(f"([+-]?{_NUMBER}){_SCALE}")
QUANTITY_PATTERN = f"^{_NUMBER}{_SCALE}$"

_SECONDS = {"ns": 1e-9, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}
_DURATION_PART = re.compile(f"({_NUMBER})({'|'.join(_SECONDS)})")


def quantity(text: str | float) -> Fraction:
    """The exact value of a quantity such as `100m`, `1e3` or `1.5Gi`."""
    written = str(text).strip()
    found = len(written) <= _LONGEST and _QUANTITY.fullmatch(written)
    if not found:
        raise ValueError(f"{written[:_LONGEST]!r} is not a quantity")
    number, exponent, suffix = found.groups()
    return Fraction(number) * (Fraction(10) ** int(exponent) if exponent else _SUFFIXES[suffix or ""])


@lru_cache(maxsize=4096)
def amount(resource: str, text: str | float) -> int:
    """A quantity in the scheduler's whole units: millicores for CPU, else bytes or pieces, rounded up."""
    return math.ceil(quantity(text) * (1000 if resource == "cpu" else 1))


def seconds(text: str) -> float:
    """The length of a Go duration such as `90s` or `1h30m`."""
    body = text[1:] if text.startswith(("+", "-")) else text
    total, position = 0.0, 0
    while found := _DURATION_PART.match(body[:_LONGEST], position):
        total += float(found[1]) * _SECONDS[found[2]]
        position = found.end()
    if body != "0" and (not body or position < len(body)):
        raise ValueError(f"{text[:_LONGEST]!r} is not a duration")
    return -total if text.startswith("-") else total
