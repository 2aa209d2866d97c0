"""Householder QR factorization, with row and column pivoting and any choice of sign."""

import math
import warnings
from typing import Any

import numpy as np

from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import Array
from lowprec.linalg.declarations import Method, Option
from lowprec.linalg.downdating import NORMS, DowndatedNorms, column_norms
from lowprec.linalg.reduction import Reduction, swap
from lowprec.linalg.reflectors import (
    FORMS,
    SIGNS,
    Reflector,
    Reflectors,
    margin,
    reflect,
    reflector_for,
)
from lowprec.linalg.results import QRFactorization, SignRule
from lowprec.linalg.scaled import Scaled
from lowprec.linalg.scaling import ldexp, product, quotient
from lowprec.linalg.steps import QRStep
from lowprec.linalg.task import Task

QR_PIVOTINGS = ("none", "row", "column", "complete")


class Householder(Reduction[QRStep]):
    """Below its diagonal, the working matrix keeps the x of each stage."""

    def __init__(
        self,
        task: Task,
        pivoting: str,
        sign: SignRule,
        form: str,
        nonnegative_diagonal: bool,
        norms: str = "recompute",
    ) -> None:
        super().__init__(task)
        self.pivoting, self.sign, self.form = pivoting, sign, form
        self.nonnegative_diagonal = nonnegative_diagonal
        ar, p = self.ar, self.stages
        V, betas = ar.full((p, self.m), 0.0), ar.full(p, 0.0)
        self.reflectors = Reflectors(V, betas, form, np.ones(p, np.int8))
        self.leads, self.signs = ar.full(p, 0.0), np.zeros(p, np.int8)
        # Reflectors keep the columns' norms, so entries stay below sqrt(m) times the largest.
        reach = ar.exponent(ar.largest(self.row_norms)) + margin(self.m)
        self._may_overflow = reach >= ar.format.emax
        self.latest: tuple[Reflector, Scaled] | None = None
        downdates = norms == "downdate" and pivoting in ("column", "complete") and self.n > 1
        self._norms = DowndatedNorms(ar, self.W, form) if downdates else None

    def stage(self, k: int) -> None:
        self._interchange(k)
        x = self.taken(self.W[k:, k])
        sign = self._sign_of_sigma(k, x)
        sigma, P = reflector_for(self.ar, x, sign, self.form, naive=self.sign == "naive")
        self.leads[k], self.W[k, k], self.latest = x[0], sigma, None
        counter, rescaled = self.ar.state.random_counter, 0
        if P is not None:
            self.signs[k], products = sign, self._apply(P, k, sigma)
            self.latest = P, products
            rescaled = 0 if type(products.exponent) is int else int(products.exponent.max())
        self.reflectors.trail.append((self.pivot, counter, sigma, rescaled))

    def _apply(self, P: Reflector, k: int, sigma: Any) -> Scaled:
        """Keep P, reflect the later columns and note how large the rows grew. Returns v'A."""
        ar, v, beta = self.ar, P.v.value, P.beta.value
        self.reflectors.V[k, k:], self.reflectors.betas[k] = v, beta
        products = Scaled(ar, v[:0])
        if k + 1 < self.panel_end:
            bound = ar.largest(self.alpha[k:]) if self._may_overflow else None
            later = self.W[k:, k + 1 : self.panel_end]
            sizes, products = reflect(ar, v, beta, self.form, later, bound)
            self.note_sizes(k, sizes)
        size = ar.abs(sigma)
        if size > self.alpha[k] or size != size:
            self.alpha[k] = size
        return products

    def _interchange(self, k: int) -> None:
        W, i, j = self.W, k, k
        if self.pivoting in ("column", "complete") and k + 1 < self.n:
            j = self._longest_column(k)
            self.swap_columns(k, j)
        if self.pivoting in ("row", "complete"):
            i += self.first_largest(W[k:, k])
            self.swap_rows(k, i)
            swap(self.reflectors.V[:k].T, k, i)
        self.pivot = i, j

    def _longest_column(self, k: int) -> int:
        if self._norms is None:
            return k + self.first_largest(column_norms(self.ar, self.W[k:, k:], self.form))
        if k:
            self._norms.drop_row(k - 1)
        j = k + self.first_largest(self._norms.nu[k:])
        self._norms.swap(k, j)
        return j

    def _sign_of_sigma(self, k: int, x: Array) -> int:
        if callable(self.sign):
            sign = self.sign(k, x.copy())
            if np.ndim(sign) or sign not in (1, -1):
                raise LowprecError(
                    f"The sign function returned {sign!r} at stage {k + 1}. Return +1 or -1."
                )
            return int(sign)
        if self.sign == "positive":
            return 1
        sign_of_lead = -1 if x[0] < 0 else 1
        return -sign_of_lead if self.sign == "standard" else sign_of_lead

    def step(self, k: int) -> QRStep:
        ar = self.ar
        x = self.taken(self.W[k:, k])
        sigma, x[0] = x[0], self.leads[k]
        if self.latest is None:
            v, beta, phi = ar.full(len(x), 0.0), self.zero, ar.full(self.n - k - 1, 0.0)
            cancellation = 1.0
        else:
            v, beta, phi, cancellation = self._unscaled(*self.latest, x[0], sigma)
        reflector = {"v": v, "beta": beta, "phi": phi, "cancellation": cancellation}
        return QRStep(**self.step_fields(k), x=x, sigma=sigma, **reflector)

    def _unscaled(
        self, P: Reflector, products: Scaled, x_1: Any, sigma: Any
    ) -> tuple[Array, Any, Array, float]:
        """v, beta, phi and the cancellation, for display: none of them feeds the algorithm."""
        v, beta, exponent, v_1 = P.v.value, P.beta.value, P.v.exponent, P.v_1
        ar, bits = self.ar, max(self.ar.format.t, 53)
        shift = ar.exponent(products.value)  # v'a may be near the end of binary64's range
        phi = product(ldexp(products.value, -shift), beta, bits)
        shift = shift + products.exponent - exponent
        if self.form == "lapack" and self.sign != "naive":
            phi, shift = quotient(phi, v_1.value, bits), shift - v_1.exponent
        cancellation = 1.0
        if (x_1 < 0) == (sigma < 0):
            lead = ar.exponent(v_1.value)
            parts = ldexp(ar.abs(np.array([x_1, sigma])), -v_1.exponent - lead)
            size = ldexp(ar.abs(v_1.value), -lead)
            cancellation = sum(map(float, quotient(parts, size))) if size else math.inf
        if abs(exponent) > 500 and v.dtype != object:  # beta would not fit binary64
            exponent = 0
        return ldexp(v, exponent), ldexp(beta, -2 * exponent), ldexp(phi, shift), cancellation

    def factor(self) -> QRFactorization:
        """Do every stage, and return the factors.

        `pivot_columns` is m x p: column k holds, from row k down, the x of stage k, permuted by
        later interchanges. `signs` has the sign of each sigma, or 0 where P = I.
        """
        self.run()
        R, flips = self.upper_part(self.stages, self.stages), self.reflectors.flips
        if self.nonnegative_diagonal:
            for k in np.flatnonzero(R.diagonal() < 0):
                R[k, k:], flips[k] = self.ar.neg(R[k, k:]), -1
        columns = self.into_lower_part(self.leads)
        fields = self.result_fields(pivot_columns=columns, signs=self.signs, flips=flips)
        return QRFactorization(**fields, R=R, _Q=self.reflectors)


def _factor(task: Task, **options: Any) -> QRFactorization:
    if options["norms"] != "recompute" and options["pivoting"] in ("none", "row"):
        warnings.warn("norms has no effect without column pivoting.", LowprecWarning, stacklevel=1)
    return Householder(task, **options).factor()


SIGN = Option("sign", "standard", "The sign of sigma.", SIGNS, takes_functions=True)
NONNEGATIVE_DIAGONAL = Option(
    "nonnegative_diagonal", False, "Afterwards flip signs so that R_kk >= 0."
)
OPTIONS = (
    Option("pivoting", "none", "What is interchanged.", QR_PIVOTINGS, constrained="column"),
    SIGN,
    Option("form", "textbook", "The order of operations.", FORMS),
    NONNEGATIVE_DIAGONAL,
    Option("norms", "recompute", "How column pivoting gets each stage's norms.", NORMS),
)
REMEDIES: Any = (
    ("sign", {"sign": "standard"}),
    ("growth", {"pivoting": "column", "sort_rows": True}),
    ("growth+sign", {"pivoting": "column", "sort_rows": True, "sign": "standard"}),
)
METHODS = tuple(
    Method(
        "householder",
        problem,
        _factor,
        "Householder reflectors, one column at a time.",
        OPTIONS,
        steps=lambda task, **options: Householder(task, **options).steps(),
        theory="householder",
        idle=("tensor_core",),
        remedies=REMEDIES,
    )
    for problem in ("qr", "lstsq")
)
