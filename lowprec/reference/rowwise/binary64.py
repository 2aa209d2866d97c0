"""The cheap ends of a large problem, in binary64 with error bounds.

Whatever can cancel is an `Enclosure`. The rest are sums and products of nonnegative floats, which
`slack` covers, and the limits on the data keep them from overflow and from harmful underflow.
"""

import math
from operator import itemgetter
from typing import Any

import numpy as np
from flint import arb

from lowprec.inputs import Array
from lowprec.reference.balls import balls, largest, largest_radius, norm, working_precision
from lowprec.reference.norms import lengths, one_thread
from lowprec.reference.rowwise.witness import (
    DAMPING,
    Ends,
    allowances,
    remainder,
    rounded_down,
    rounded_up,
)
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.words import UNDERFLOW, U, Undecided

_BITS = 140  # A'r may be u^2 |A|'|A||x| for a solution in double
_RANGE = 2.0**150  # of the weights, and of x
_STEPS = 4


def cheap_ends(C: Array, x: Array) -> Ends:
    """Raises `Undecided` if the data do not suit binary64, or if A'r may be zero."""
    if object in (C.dtype, x.dtype):
        raise Undecided
    with np.errstate(all="ignore"), working_precision(2 * _BITS), one_thread(C.size):
        exponent = math.frexp(np.abs(C).max())[1]
        scaled = np.ldexp(C, -exponent, order="F")
        if not np.array_equal(np.ldexp(scaled, exponent), C):
            raise Undecided
        problem = _Problem(scaled, x)
        y, d = problem.lawson()
        errors, change, h = min(problem.witnesses(d), key=lambda witness: witness[0].max())
        if change is None:
            return Ends(problem.dual(y), errors, np.zeros(len(C)), h)
        return Ends(problem.dual(y), errors, change, h, exponent)


class _Problem:
    def __init__(self, C: Array, x: Array) -> None:
        z = np.append(-x, 1)
        self.A, self.x, self.w, self.length = C[:, :-1], x, lengths(C, 1), float(lengths(z))
        if not (self.w.min() > 1 / _RANGE and self.length < _RANGE):
            raise Undecided
        self.slack = 1 + 8 * U * (sum(C.shape) + 16)
        self.zz = balls(z) @ balls(z)
        self.r = Enclosure.of(C, _BITS) @ z
        self.g = (Enclosure.of(self.A.T, _BITS) @ self.r).to_balls()
        if not largest(self.g) > (largest_radius(self.g) + _RANGE**-4) * 1024:
            raise Undecided

    def lawson(self) -> tuple[Array, Array]:
        """A dual vector, and s - r, from a few linearized steps. They need not be accurate."""
        from scipy.linalg import qr, solve_triangular

        A, x, g, length = self.A, self.x, self.g.astype(float), self.length
        basis = None
        if len(x) > len(A) + 1:  # y lies in the span of x and the rows
            basis = qr(np.vstack([A, x]).T, mode="economic")[0]
            A, x, g = A @ basis, x @ basis, g @ basis
        root = np.eye(len(x)) - np.outer(x, x / (length * (length + 1)))
        r, w = self.r.mid, self.w
        s, scales, duals, changes = r, w, [(0.0, g)], [(math.inf, np.zeros(len(A)))]
        for _ in range(_STEPS):
            top = (A * length - np.outer(x / length, s).T) * scales[:, None]
            K = np.vstack([top, root * lengths(scales * s)])
            Q, R = qr(K, mode="economic", check_finite=False)
            if not R.diagonal().all():
                break
            v = solve_triangular(R, g, trans="T", check_finite=False)
            y, parallel = solve_triangular(R, v, check_finite=False), Q[: len(A)] @ v
            sizes = np.hypot(parallel / scales, s * lengths(root @ y)) * w
            if not 0 < sizes.sum() < math.inf:
                break
            d = -length * scales * parallel
            s, scales = r + d, w / np.sqrt(sizes / sizes.mean() + DAMPING)
            # The iteration is not monotone, so each end takes the step that seems best for it.
            needed = float(remainder(balls(x), self.zz, balls(g + d @ A), s @ d)) / (w @ np.abs(s))
            changes.append((np.hypot(np.abs(d / w).max() / length, needed), d))
            duals.append((abs(g @ y) / sizes.sum(), y))
        y, d = max(duals, key=itemgetter(0))[1], min(changes, key=itemgetter(0))[1]
        y = y / np.abs(y).max()
        return y if basis is None else basis @ y, d

    def witnesses(self, d: Array) -> list[tuple[Array, Array | None, Array]]:
        """Row errors, s - r and h: for s = 0, which has None for s - r, for r, and for r + d."""
        reach, zero = self.w * self.length, np.zeros(len(d))
        found: list[Any] = [(self.r.upper / reach * self.slack + UNDERFLOW, None, zero)]
        for change in (zero, d) if np.abs(d).max() < _RANGE**2 else (zero,):
            s = self.r + change
            A_s = self.g + (Enclosure.of(self.A.T, _BITS // 2) @ change).to_balls()
            p = remainder(balls(self.x), self.zz, A_s, (s[None] @ change).to_balls()[0])
            levers = self.w * np.maximum(np.abs(s.mid) - s.error, 0)
            t, total = np.abs(change) / reach, levers.sum()
            needed = rounded_up(p / total) if total > _RANGE**-4 else math.inf
            if not 0 < (scale := max(t.max(), needed)) < math.inf:
                continue
            k = allowances(t / scale, levers / total, needed / scale)[1] * (levers > 0)
            across = k * rounded_up(p / (k @ levers))
            errors = np.hypot(t, across) * self.slack + UNDERFLOW
            found.append((errors, change, np.sign(s.mid) * self.w * k))
        return found

    def dual(self, y: Array) -> float:
        """The root of eps (a + q eps) = |r'Ay|, from |s| <= |r| + eps ||z|| w."""
        if not np.isfinite(y).all():
            return 0.0
        Ay, size = (Enclosure.of(self.A, _BITS // 2) @ y).upper, norm(balls(y))
        a = (arb(self.w @ Ay) + UNDERFLOW) * self.length + size * (
            self.w @ self.r.upper + UNDERFLOW
        )
        a, q = a * self.slack, size * self.length * (self.w @ self.w) * self.slack
        value = (self.g * balls(y)).sum().abs_lower()
        return rounded_down(2 * value / (a + (a * a + 4 * q * value).sqrt()))
