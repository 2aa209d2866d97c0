"""The certificates in ball arithmetic, which holds any range of weights and errors."""

from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat

from lowprec.inputs import Array
from lowprec.reference.balls import (
    Balls,
    as_arb_mat,
    balls,
    exponent_range,
    from_arb_mat,
    moduli,
    norm,
    refine,
    working_precision,
)
from lowprec.reference.rowwise.witness import Ends, allowances, remainder, rounded_down, rounded_up

_MAX_BITS = 1 << 16  # fewer bits than a problem needs make its ends wider, but never wrong
_exact, _lower, _upper = (np.frompyfunc(f, 1, 1) for f in (arb.mid, arb.lower, arb.upper))


class Trial(NamedTuple):
    """A residual s with an estimate of its witness's size, and the parts of that witness."""

    size: Any
    s: Balls
    t: Balls
    k: Array
    p: Any


class Relation(NamedTuple):
    """Every admissible E of size eps has |s - centre| <= eps (reach + gain S)."""

    centre: Balls
    reach: Balls
    gain: Balls


class RowwiseProblem:
    """C = [A, b], without zero rows, and x. Call its methods at a precision of `bits`."""

    def __init__(self, C: Array, x: Array) -> None:
        entries = balls(C)
        self.rows, self.b, self.x = entries[:, :-1], entries[:, -1], balls(x)
        self.A = as_arb_mat(self.rows)
        self.At = self.A.transpose()
        self.r, self.g = refine(self._exact_residuals, 1024)
        self.is_solved = all(map(arb.is_zero, self.g))
        if self.is_solved:
            return
        with working_precision(64):
            self.w = np.sqrt((entries * entries).sum(axis=1))
            self.weights = _upper(self.w)  # exact, for sums that cancel
            low, high = exponent_range(self.w)
            length = norm(np.append(self.x, arb(1)))
            # 1 / z'z, and about the sizes of the witnesses for s = 0 and for s = r.
            sizes = (
                1 / (length * length),
                max(moduli(self.r / self.w)) / length,
                norm(self.g) / (self.w @ moduli(self.r)),
            )
            small = -sum(min(exponent_range(np.array([size]))[0], 0) for size in sizes)
        # The matrix of a step has fourth powers of the weights, and squares of those sizes.
        self.bits = min(128 + 4 * (high - low) + 2 * small, _MAX_BITS)
        with working_precision(self.bits):
            self.zz = self.x @ self.x + 1
            self.length = self.zz.sqrt()
            self.reach = self.w * self.length

    def _exact_residuals(self) -> tuple[Balls, Balls] | None:
        r = self.b - _times(self.A, self.x)
        g = _times(self.At, r)
        return (r, g) if all(map(arb.is_exact, [*r, *g])) else None

    # The upper end

    def trial(self, s: Balls) -> Trial:
        """The best witness whose residual is the exact vector s."""
        d = s - self.r
        t = moduli(d / self.reach)
        levers = self.weights * abs(s)
        total = levers.sum()
        if total.is_zero():
            return Trial(max(t), s, t, np.zeros(len(s)), arb(0))
        p = remainder(self.x, self.zz, _times(self.At, s), s @ d).abs_upper()
        needed = (p / total).mid()
        scale = max(*t, needed)
        eps, k = allowances(
            (t / scale).astype(float), (levers / total).astype(float), float(needed / scale)
        )
        return Trial((scale * eps).mid(), s, t, k, p)

    def ends(self, lower: Any, trial: Trial) -> Ends:
        """With the trial's witness certified."""
        _, s, errors, k, p = trial
        h = _exact(self.weights * (k * np.where(s < 0, -1, 1)))
        if not p.is_zero():
            across = h / self.w * (p / (h @ s))
            errors = np.sqrt(moduli(errors * errors + across * across))
        row_errors = np.array([*map(rounded_up, errors)])
        return Ends(rounded_down(lower), row_errors, _fractions(s), _fractions(h))

    # The linearized problem, which only proposes s and y

    def step(self, s: Balls, d: Balls) -> tuple[Balls, Balls] | None:
        """y and the new s, for the E with least sum ||E_i||^2 / d_i when dA meets the given s."""
        ds, x = d * s, _column(self.x)
        cross = (self.At * _column(ds)) * x.transpose()
        M = self.At * as_arb_mat(self.rows * d[:, None]) * self.zz - cross - cross.transpose()
        if (solution := _shifted_solve(M, ds @ s, _column(self.g))) is None:
            return None
        y = from_arb_mat(solution)[:, 0]
        return y, _exact(self.r - d * _times(self.A, y) * self.zz + ds * (self.x @ y))

    # The lower end

    def dual(self, y: Balls, *corners: Balls) -> tuple[Any, Balls]:
        """A lower bound on any admissible E whose s lies between the corners.

        With it come the terms that stand for ||(Ay)_i z + s_i y|| in the bound.
        """
        along, shift = _times(self.A, y) * self.length, self.x @ y / self.length
        across = y @ y - shift * shift
        squares = []
        for s in corners:
            parallel = along - s * shift
            squares.append(moduli(parallel * parallel + s * s * across))
        largest = np.max(squares, axis=0)
        if len(corners) > 1 and self.g @ y * shift < 0:
            # The part of the sum that is quadratic in s - r then has the wrong sign to help E.
            parallel, longest = along - self.r * shift, np.maximum(*map(moduli, corners))
            largest = np.minimum(largest, moduli(parallel * parallel + longest * longest * across))
        terms = np.sqrt(largest)
        bound = self.g @ y / (self.w @ terms)
        return bound.abs_lower() if bound.is_finite() else arb(0), terms

    @cached_property
    def _weighted(self) -> tuple[Any, Any]:
        """W^2 A and A'W^2 A."""
        B = as_arb_mat(self.rows * np.square(self.weights)[:, None])
        return B, self.At * B

    def relation(self, mu: Any) -> Relation | None:
        """That of X = W^2 A (A'W^2 A + mu^2 I)^-1."""
        (B, G), w = self._weighted, self.weights
        if (Xt := _shifted_solve(G, mu * mu, B.transpose())) is None:
            return None
        X, columns = Xt.transpose(), from_arb_mat(Xt)
        diagonal = (columns * self.rows.T).sum(axis=0)
        # Row i of X A'W has this sum of squares off the diagonal. Cauchy and Schwarz's inequality
        # turns it into a sum of moduli, so that no m x m matrix is needed.
        squares = (columns * from_arb_mat(G * Xt)).sum(axis=0) - np.square(diagonal * w)
        sums = moduli(1 - diagonal) * w + np.sqrt(moduli(squares * (len(w) - 1)))
        gain = np.sqrt(moduli((columns * columns).sum(axis=0)))
        return Relation(self.r - _times(X, self.g), sums * self.length, gain)

    def box(self, eps: Any, relations: list[Relation]) -> tuple[Balls, Balls] | None:
        """Exact corners that hold the s of every admissible E of size eps. None if it is empty."""
        radius = self.reach * eps
        low, high = _lower(self.r - radius), _upper(self.r + radius)
        bounds = []
        for centre, reach, gain in relations:
            if (slack := 1 - (self.w @ gain) * eps) > 0:
                bounds.append((self.w @ (moduli(centre) + reach * eps) / slack).upper())
        for _ in range(3 if relations else 0):
            S = min([(self.w @ np.maximum(-low, high)).upper(), *bounds])
            for centre, reach, gain in relations:
                radius = (reach + gain * S) * eps
                low = np.maximum(low, _lower(centre - radius))
                high = np.minimum(high, _upper(centre + radius))
            if (low > high).any():
                return None
        return low, high


def _column(v: Balls) -> Any:
    return arb_mat(len(v), 1, v.tolist())


def _times(M: Any, v: Balls) -> Balls:
    return np.fromiter((M * _column(v)).entries(), object, M.nrows())


def _shifted_solve(M: Any, shift: Any, B: Any) -> Any:
    """Exact numbers near (M + shift I)^-1 B, or None if that seems singular."""
    M = arb_mat(M)
    for i in range(M.nrows()):
        M[i, i] += shift
    try:
        return M.solve(B, algorithm="approx").mid()
    except ZeroDivisionError:
        return None


def _fractions(v: Balls) -> Array:
    pairs = ((int(m), int(e)) for m, e in map(arb.man_exp, v))
    return np.array([Fraction(m << max(e, 0), 1 << max(-e, 0)) for m, e in pairs])
