"""The perturbation that belongs to a trial residual s, in the parts that both engines share."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from lowprec.inputs import Array, as_fractions
from lowprec.reference.balls import Balls, norm

GOAL = 2
"""Tightening stops once the upper end is within this factor of the lower."""
DAMPING = 0.25
"""This share of their mean is added to Lawson's weights, which otherwise oscillate as s moves."""


class Ends(NamedTuple):
    """What an engine has certified, for a problem without zero rows."""

    lower: float
    row_errors: Array
    s: Array
    h: Array
    exponent: int | None = None
    """If given, the witness's residual is not s itself but r + 2^exponent s."""


def remainder(x: Balls, zz: Any, A_s: Balls, s_d: Any) -> Any:
    """||p||, from z'z, A's and s'(s - r). It is what remains for h to cancel."""
    along_z = s_d / zz
    return norm(np.append(x * along_z - A_s, s_d - along_z - (x * A_s).sum()))


def allowances(t: Array, shares: Array, needed: float) -> tuple[float, Array]:
    """Nearly the least eps with shares' k >= needed, and that k = sqrt(eps^2 - t^2).

    The shares sum to 1, and max(t, needed) is 1, so that eps lies between 1 and sqrt(2).
    """
    low, high, squares = 1.0, 1.5, t * t
    for _ in range(9):
        middle = (low + high) / 2
        if shares @ np.sqrt(middle * middle - squares) >= needed:
            high = middle
        else:
            low = middle
    return high, np.sqrt(high * high - squares)


def perturbation(C: Array, x: Array, ends: Ends) -> Array:
    """E = [dA, db] in Fractions. It is admissible if h's is not zero, or if p is zero."""
    C, s, h = map(as_fractions, (C, ends.s, ends.h))
    z = np.array([*-as_fractions(x), Fraction(1)])
    r = C @ z
    if ends.exponent is not None:
        s = r + s * Fraction(2) ** ends.exponent
    g = -(s @ C)
    g[-1] += s @ s
    p = g - z * ((z @ g) / (z @ z))
    E = np.outer(s - r, z / (z @ z))
    return E + np.outer(h, p / (h @ s)) if p.any() else E


def rounded_up(ball: Any) -> float:
    """A float that is no smaller than any modulus in the ball."""
    bound = ball.abs_upper()
    value = float(bound)
    return value if arb(value) >= bound else math.nextafter(value, math.inf)


def rounded_down(ball: Any) -> float:
    """A float that is no larger than any modulus in the ball."""
    bound = ball.abs_lower()
    value = float(bound)
    return value if arb(value) <= bound else math.nextafter(value, 0)
