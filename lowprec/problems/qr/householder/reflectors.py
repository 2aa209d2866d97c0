"""Householder reflectors: building one, applying one, and multiplying them into Q.

Signs and formulas are those of Cox and Higham (1998), section 5.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowprec.arithmetic import Arithmetic
from lowprec.arithmetic.state import OVERFLOW
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.events import Events
from lowprec.core.scaling import quotient
from lowprec.inputs import Array
from lowprec.problems.qr.householder.scaled import Scaled, norm, sum_of_squares

SIGNS = ("standard", "alternative", "naive", "positive")
FORMS = ("textbook", "sigma", "lapack")


class Reflector(NamedTuple):
    """P = I - beta v v'. That holds of their values alone too, and v's are at most near 1."""

    v: Scaled
    beta: Scaled
    v_1: Scaled
    """x_1 - sigma, as computed."""
    sign: int
    form: str
    random_counter: int
    """Where the random numbers stood once P was built."""

    def apply(self, A: Array, size: Any) -> tuple[Array, Scaled]:
        """A <- P A, in place. See `reflect`."""
        ar, v = self.v.ar, self.v.value
        if not A.size:
            return v[:0], Scaled(ar, v[:0])
        return reflect(ar, v, self.beta.value, self.form, A, size)


def house(
    ar: ArithmeticUnit, x: Array, sign: int, form: str, naive: bool
) -> tuple[Any, Reflector | None]:
    """sigma, of the given sign, and the reflector that takes x to sigma e_1; None if P = I."""
    lead, tail = x.item(0), x[1:]
    tail_size = ar.largest(tail) if len(tail) else 0.0
    cancels = (sign < 0) == (lead < 0)
    if tail_size == 0 and (cancels or lead == 0):
        return lead, None

    x_1, length = _lead_and_length(ar, x, tail_size, form)
    sigma = length if sign > 0 else -length
    parlett = cancels and not naive
    v_1 = -sum_of_squares(ar, tail, tail_size) / (x_1 + sigma) if parlett else x_1 - sigma
    v = _joined(v_1, x, tail_size, sigma)

    e = v.exponent
    if form == "textbook" or naive:  # the naive v_1 may be zero, so nothing is divided by it
        beta = 2.0 / v.squared_length()
    elif form == "sigma":  # without Parlett's v_1, each factor may be as large as 2 sqrt(m)
        beta = -1.0 / ((sigma * v_1).at(2 * e) if parlett else sigma.at(e) * v[0])
    else:
        divisor = v_1.at(v_1.magnitude)
        v = v / divisor
        beta = (-divisor / sigma).at(-2 * v.exponent)
    return sigma.at(0).value, Reflector(v, beta, v_1, sign, form, ar.state.random_counter)


def _lead_and_length(
    ar: ArithmeticUnit, x: Array, tail_size: Any, form: str
) -> tuple[Scaled, Scaled]:
    """x_1 and ||x||_2, both at the exponent of the largest entry of x."""
    lead_size = ar.abs(x.item(0))
    largest = lead_size if lead_size > tail_size else tail_size
    e = ar.exponent(largest)
    length = norm(ar, x, largest, form).at(e)
    return Scaled(ar, x.item(0)).at(e), length


def _joined(v_1: Scaled, x: Array, tail_size: Any, sigma: Scaled) -> Scaled:
    """v = (v_1, x_2, ...), at an exponent that brings its largest entry near 1."""
    ar, lead = v_1.ar, v_1.magnitude
    e = ar.exponent(tail_size) if tail_size != 0 else lead
    if v_1.value != 0:  # v'v = -2 sigma v_1 must fit too, which for a long column takes more
        e = max(e, lead, (sigma.magnitude + lead + 3 - ar.format.emax) // 2)
    v = x.copy()
    v[0] = v_1.at(e).value
    v[1:] = ar.scale(x[1:], -e)
    return Scaled(ar, v, e)


def reflect(
    ar: ArithmeticUnit, v: Array, beta: Any, form: str, A: Array, size: Any = None
) -> tuple[Array, Scaled]:
    """A <- (I - beta v v') A, in place. Returns each row's largest modulus, and v'A.

    An intermediate can be larger than any entry that comes out. Where that could overflow,
    give as `size` a bound on the moduli in A.
    """
    state = ar.state
    earlier, state.flags = state.flags, 0
    products = ar.dot(v, A)
    l, u = (ar.mul(v, beta), products) if form == "textbook" else (v, ar.mul(products, beta))
    at_risk = size is not None and (
        size == math.inf
        or state.flags & OVERFLOW
        or not 4 * (size + ar.largest(l) * ar.largest(u)) < ar.format.xmax
    )
    before = A.copy() if at_risk else A
    outcome = ar.update(A, l, u), Scaled(ar, products)
    if at_risk and state.flags & OVERFLOW:  # start again, with the large columns scaled down
        state.flags = 0
        excess = ar.exponent(ar.largest(before, axis=0)) + margin(len(v)) - ar.format.emax
        shift = np.maximum(excess, 0)
        scaled = ar.scale(before, -shift)
        products = reflect(ar, v, beta, form, scaled)[1].value
        A[...] = ar.scale(scaled, shift)
        outcome = ar.largest(A, axis=1), Scaled(ar, products, shift)
    state.flags |= earlier
    return outcome


def reflect_block(ar: ArithmeticUnit, V: Array, T: Array, C: Array) -> Array:
    """C <- (I - V T V') C, in place. Returns the largest modulus that each row held.

    The two long products may run on a tensor core. The short one, with T, never does.
    """
    W = ar.workspace(ar.matmul(V.T, C))
    return ar.subtract_product(C, V, np.array([ar.dot(row, W) for row in T]))


def margin(m: int) -> int:
    """The bits by which an intermediate of `reflect` can exceed the largest of m entries."""
    return m.bit_length() + 3


@dataclass(frozen=True, eq=False)
class Reflectors:
    """The reflectors of a factorization, permuted by the row interchanges that followed them."""

    V: Array
    """Row k holds the v of stage k, from position k on."""
    betas: Array
    """Zero where P = I."""
    form: str
    flips: NDArray[np.int8]
    """-1 for each row of R, and column of Q, that was negated afterwards; otherwise 1."""
    trail: list[tuple[tuple[int, int], int, Any, int]] = field(default_factory=list)
    """To repeat the run, each stage's pivot, next random counter, sigma and bits of rescaling."""
    T: dict[int, Array] = field(default_factory=dict)
    """For a blocked method, the T of every panel but the last, by its first stage."""

    def apply(self, ar: ArithmeticUnit, k: int, A: Array, size: Any = None) -> None:
        """Apply the reflector of stage k to A, which has m - k rows. See `reflect`."""
        if self.betas[k] != 0:
            reflect(ar, self.V[k, k:], self.betas.item(k), self.form, A, size)

    def apply_to_Q(self, ar: ArithmeticUnit, k: int, Q: Array) -> None:
        """Stage k of `form_Q`. Panels are applied as xORGQR applies them."""
        for start, T in self.T.items():
            if start <= k < (end := start + len(T)):
                self.apply(ar, k, Q[k:, k:end])
                if k == start:
                    reflect_block(ar, self.V[start:end, start:].T, T, Q[start:, end:])
                return
        self.apply(ar, k, Q[k:, k:])

    def form_Q(self, arithmetic: Arithmetic) -> tuple[Array, Events]:
        """P_1 ... P_p times the first p columns of I, accumulated backward; and its events."""
        ar, events = ArithmeticUnit(arithmetic, stream="Q"), Events()
        Q = ar.full(self.V.shape[::-1], 0.0)
        np.fill_diagonal(Q, ar.full(len(self.V), 1.0))
        Q = ar.workspace(Q)
        for k in reversed(range(len(self.V))):
            self.apply_to_Q(ar, k, Q)
            if ar.state.flags:
                events = events.including(ar.state.take_events(), k)
        if len(flipped := (self.flips < 0).nonzero()[0]):
            Q[:, flipped] = ar.neg(Q[:, flipped])
        return np.asarray(Q, self.V.dtype), events

    def transposed_times(
        self, ar: ArithmeticUnit, b: Array, R: Array, alpha: Array
    ) -> tuple[Array, float]:
        """c = Q'b, all m rows, and Cox and Higham's xi of (3.3): how far b outgrew A's rows."""
        c = b.reshape(len(b), -1).copy()
        row_sizes, ratios = ar.largest(c, axis=1), [1.0]
        with np.errstate(all="ignore"):
            for k in range(len(R)):
                if R[k, k] != 0:  # otherwise the substitution is refused
                    ratios += (math.hypot(*z) for z in quotient(c[k:], R[k, k]).astype(float).T)
                self.apply(ar, k, c[k:], ar.largest(c[k:].ravel()))
                row_sizes = np.maximum(row_sizes, ar.largest(c, axis=1))
            ratios.append(math.inf if row_sizes[alpha == 0].any() else 0.0)
            rows = alpha != 0
            xi = np.max(quotient(row_sizes[rows], alpha[rows]).astype(float), initial=0.0)
        flipped = np.flatnonzero(self.flips < 0)
        c[flipped] = ar.neg(c[flipped])
        return c.reshape(b.shape), float(np.max([*ratios, xi]))
