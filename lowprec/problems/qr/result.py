"""The factors of QR, and one of its stages."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from lowprec.core.events import Events
from lowprec.core.preparation import RightHandSide
from lowprec.core.printing import format_matrix, format_number, format_vector
from lowprec.core.results import Detail, Factorization
from lowprec.core.steps import Step
from lowprec.display.page import Block
from lowprec.inputs import Array, is_finite
from lowprec.problems.lstsq.result import LeastSquaresSolution
from lowprec.problems.qr.householder.reflectors import Reflectors

_FORMED_TO_PRINT = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class QRFactorization(Factorization[LeastSquaresSolution]):
    """Thin QR factors: with p = min(m, n), Q is m x p and R is p x n."""

    problem, title, work = "qr", "QR factors", "QR"
    R: Array
    _Q: Array | Reflectors = field(repr=False)
    pivot_columns = Detail[Array]()
    """m x p: column k holds, from row k down, the x of stage k, permuted by later interchanges."""
    signs = Detail[Array]()
    """The sign of each sigma, or 0 where P = I."""
    flips = Detail[Array]()
    """-1 for each row of R that was negated afterwards; otherwise 1."""

    @classmethod
    def of(cls, **fields: Any) -> Self:
        return cls(_Q=fields.pop("Q"), **fields)

    @property
    def Q(self) -> Array:
        """Reflectors are accumulated backward, in the simulated arithmetic, on first use."""
        return self._formed_Q[0]

    @property
    def Q_events(self) -> Events:
        """The events met in forming Q from reflectors, which `events` leaves out."""
        return self._formed_Q[1]

    @cached_property
    def _formed_Q(self) -> tuple[Array, Events]:
        Q = self._Q
        return Q.form_Q(self.arithmetic) if isinstance(Q, Reflectors) else (Q, Events())

    @property
    def deferred_events(self) -> Events:
        return self.Q_events

    @property
    def outputs(self) -> dict[str, Array]:
        return {"Q": self.Q, "R": self.R}

    def _matrices(self) -> list[Block]:
        if isinstance(self._Q, Reflectors) and self.A.size > _FORMED_TO_PRINT:
            R = format_matrix("R", self.R, self.arithmetic.format)
            return ["Q is not shown, as forming it takes as long as factoring.", R]
        return super()._matrices()

    def _events_in_words(self) -> str:
        return self.events.in_words(self.shape[1], vars(self).get("_formed_Q", (0, None))[1])

    def _lacks_for_solving(self) -> str:
        return "at least as many rows as columns" if len(self.A) < self.A.shape[1] else ""

    def solved(self, rhs: RightHandSide) -> LeastSquaresSolution:
        b, details = rhs.b[self.row_perm], {}
        if isinstance(self._Q, Reflectors):
            c, details["xi"] = self._Q.transposed_times(rhs.ar, b, self.R, self.alpha)
        else:
            c = np.array([rhs.ar.dot(q, b) for q in self._Q.T])
        z = c[: len(self.R)]
        return self._substituted(LeastSquaresSolution, rhs, self.R, z, c=c, **details)


@dataclass(frozen=True, eq=False, kw_only=True)
class QRStep(Step):
    """A stage of QR: P = I - beta v v' took x to sigma e_1, and a_j to a_j - phi_j v."""

    x: Array
    sigma: float
    v: Array
    """x - sigma e_1 as computed; divided by its first entry in the `lapack` form.

    Beyond 2^+-500, where beta would leave binary64, it is scaled by a power of two to be near 1.
    """
    beta: float
    """0 where P = I."""
    phi: Array
    """The multipliers of columns k + 1 onward, for v = x - sigma e_1 in every form."""
    cancellation: float
    """(|x_1| + |sigma|) / |x_1 - sigma|: 1 for the standard sign, and where P = I."""
    parlett: bool = False
    """Whether v_1 came from Parlett's formula, which avoids that cancellation."""

    def _work(self) -> dict[str, str]:
        sigma: str = format_number(self.sigma, self.format)
        if not is_finite(self.x).all():
            return {"sigma": f"{sigma}, since the pivot column is no longer finite"}
        if not is_finite(np.array([self.sigma])).all():
            return {
                "sigma": f"{sigma}: it overflowed, as the norm of the pivot column is too large"
            }
        if self.beta == 0 and not self.v.any():
            return {"sigma": f"{sigma}; no reflector is needed"}
        if self.parlett:
            sigma += "; v_1 is by Parlett's formula, so nothing cancels"
        elif self.cancellation != 1:
            sigma += f"; x_1 - sigma cancels by a factor of {self.cancellation:.3g}"
        return {
            "sigma": sigma,
            "v": format_vector(self.v, self.format),
            "beta": format_number(self.beta, self.format),
            "phi": format_vector(self.phi, self.format),
        }
