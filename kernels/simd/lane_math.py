"""Functions of Lanes that are made of their arithmetic. The C library's take one number a call."""

import math

from ..jit import helper
from .lanes import Lanes, choose, split_exponent

_ROOT_TWO, _LOG_TWO = math.sqrt(2.0), math.log(2.0)


@helper
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return choose(left - right, left, right)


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
