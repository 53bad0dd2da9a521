"""Checks of single numbers that users pass, each failing with an `InputError` that names the number."""

import math
from contextlib import suppress
from numbers import Integral, Real

from rarewalk.errors import InputError


def require_finite(name: str, value: object) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise InputError(f"{name} must be a finite number, but is {value!r}")


def require_whole(name: str, value: object, *, least: int, most: float = math.inf) -> int:
    """`value` as an integer. 1e6 will do, since that is how large sizes are typed."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, but is {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not least <= number <= most:
        allowed = f"at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be {allowed}, but is {number:,}")
    return number
