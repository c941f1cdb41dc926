"""Functions of Lanes that are made of their arithmetic. The C library's take one number a call."""

import math

from ..jit import helper
from .lanes import Lanes, choose, minimum, splat, split_exponent

_ROOT_TWO, _LOG_TWO = math.sqrt(2.0), math.log(2.0)


@helper
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return choose(left - right, left, right)


@helper
def clip(x: Lanes, limit: float) -> Lanes:
    """Return x, held between -limit and limit."""
    return maximum(minimum(x, splat(limit)), splat(-limit))


@helper
def log(x: Lanes) -> Lanes:
    """Return the log of positive numbers to within 1e-13, by the series for atanh."""
    mantissa, exponent = split_exponent(x)
    s = (mantissa - _ROOT_TWO) / (mantissa + _ROOT_TWO)
    s2 = s * s
    s4 = s2 * s2
    low = (2.0 + 2.0 / 3.0 * s2) + s4 * (2.0 / 5.0 + 2.0 / 7.0 * s2)
    high = (2.0 / 9.0 + 2.0 / 11.0 * s2) + s4 * (2.0 / 13.0 + 2.0 / 15.0 * s2)
    return (exponent + 0.5) * _LOG_TWO + s * (low + s4 * s4 * high)


@helper
def exp(x: Lanes) -> Lanes:
    """Return e^x to twelve digits for x between -20 and 20, as the 256th power of a series."""
    r = x * (1.0 / 256.0)
    r2 = r * r
    low = (1.0 + r) + r2 * (1.0 / 2.0 + 1.0 / 6.0 * r)
    high = (1.0 / 24.0 + 1.0 / 120.0 * r) + r2 * (
        1.0 / 720.0 + 1.0 / 5040.0 * r + 1.0 / 40320.0 * r2
    )
    power = low + r2 * r2 * high
    for _ in range(8):
        power = power * power
    return power
