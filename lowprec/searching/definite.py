"""The space of a search whose matrices must be symmetric, and so are kept positive definite."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from lowprec.core.preparation import symmetrized
from lowprec.errors import LowprecError, brief
from lowprec.inputs import Array
from lowprec.searching.space import Space

_MOST_DRAWS = 2000
_MAX_CONDITION = 1e13  # beyond it, eigenvalues in binary64 are too rough to keep to one


class DefiniteSpace(Space):
    """A is positive definite, and its condition number within a factor 2 of any `condition`.

    Its lower triangle decides. Any further column is a right-hand side.
    """

    has_patterns = False

    def __init__(self, *arguments: Any, condition: object = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        valid = isinstance(condition, Real) and 1 <= float(condition) <= _MAX_CONDITION
        if condition is not None and not valid:
            raise LowprecError(
                f"condition must be a number from 1 to {_MAX_CONDITION:g}, not {brief(condition)}."
            )
        self._condition = float(condition) if isinstance(condition, Real) else None
        self._n = self.shape[0]

    def _weighted_moves(self) -> list[Callable[[Array], None]]:
        return [
            *[self._nudge_entry] * 6,
            *[self._rescale_entry, self._rescale_both, self._nudge_both, self._rotate] * 2,
            self._copy_modulus,
            self._negate_entry,
            self._redraw_entry,
            self._zero_entry,
            self._swap_both,
            self._rescale_all,  # so that every matrix has a neighbour
        ]

    def starting_at(self, data: Array) -> Array:
        data = data.copy()
        data[:, : self._n] = symmetrized(data[:, : self._n], self.format)[0]
        if not self._admits(data[:, : self._n]):
            raise LowprecError(
                f"In {self.format}, the start is not {self._wanted}. Give another, such as the "
                "gallery's spd, or more precision."
            )
        return data

    def nearest(self, data: Array) -> Array | None:
        data, A = data.copy(), data[:, : self._n]
        data[:, : self._n] = np.where(np.tri(self._n, dtype=bool), A, A.T)
        rounded = super().nearest(data)
        return rounded if rounded is not None and self._admits(rounded[:, : self._n]) else None

    def draw(self) -> Array:
        """Random eigenvalues, turned by many rotations or by few; and then perhaps graded."""
        n, fmt = self._n, self.format
        for _ in range(_MOST_DRAWS):
            condition = self._condition or math.ldexp(1.0, self._below(min(fmt.t, 40)))
            binades = math.frexp(condition)[1]
            between = (max(math.ldexp(1.0, -self._below(binades)), 1 / condition) for _ in range(n))
            data = np.array([[self._signed() for _ in range(self.shape[1])] for _ in range(n)])
            data[:, :n] = np.diag([1.0, 1 / condition, *between][:n])
            for _ in range(1 + self._below(6 * n)):
                self._rotate(data)
            top = max(min(fmt.emax // 2, 8) if fmt.emax < 64 else 0, fmt.emin + 3)
            if self._whole_range:
                top = (fmt.emin, fmt.emax, top)[self._below(3)]
            with np.errstate(all="ignore"):
                for _ in range(0 if self._condition else self._below(2) * n):
                    self._rescale_both(data)
                start = self.nearest(np.ldexp(data, top))
            if start is not None:
                return start
        raise LowprecError(
            f"None of {_MOST_DRAWS} random matrices in {fmt} is {self._wanted}, with entries "
            "within the spread. Lower the condition, raise the spread, or give a start."
        )

    @property
    def _wanted(self) -> str:
        near = f" with a condition number near {self._condition:g}" if self._condition else ""
        return f"positive definite{near}"

    def _admits(self, A: Array) -> bool:
        """The margin is above the error of the eigenvalues, which are the one use of LAPACK."""
        if not (A.diagonal() > 0).all():
            return False
        roots = np.sqrt(A.diagonal())
        with np.errstate(all="ignore"):
            H = A / roots / roots[:, None]
        if not (abs(H).max() < 2 and np.linalg.eigvalsh(H)[0] > self._n**2 * 2.0**-51):
            return False
        if self._condition is None:
            return True
        least, most = np.linalg.eigvalsh(A / A.max())[[0, -1]]
        return bool(least * self._condition / 2 <= most <= least * self._condition * 2)

    def _entry(self) -> tuple[int, int]:
        i, j = super()._entry()
        return (j, i) if i < j < self._n else (i, j)

    def _scale_both(self, data: Array, factor: float) -> None:
        i = self._below(self._n)
        data[i] *= factor
        data[:, i] *= factor

    def _rescale_both(self, data: Array) -> None:
        self._scale_both(data, math.ldexp(1.0, self._shift()))

    def _nudge_both(self, data: Array) -> None:
        self._scale_both(data, self._near_one())

    def _rescale_all(self, data: Array) -> None:
        data *= (0.5, 2.0)[self._below(2)]

    def _swap_both(self, data: Array) -> None:
        i, k = self._below(self._n), self._below(self._n)
        for X in (data, data.T):
            X[[i, k]] = X[[k, i]]

    def _rotate(self, data: Array) -> None:
        """A similarity, which keeps the eigenvalues, with the tangent t of half its angle."""
        i, k, t = self._below(self._n), self._below(self._n), self._signed()
        c, s = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
        if i != k:
            for X in (data, data.T):
                X[i], X[k] = c * X[i] + s * X[k], c * X[k] - s * X[i]
