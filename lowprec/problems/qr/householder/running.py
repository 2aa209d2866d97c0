"""Running bounds on the backward error dA = Q Rhat - A of Householder QR.

Q is the product of the exact reflectors I - 2 z z' of the computed pivot columns. Each stage's
error in a column is split into a multiple of z and a remainder. The multiples are the larger
part, and they add almost in quadrature when they are carried back to A.

Nothing is assumed of the pivoting, sign or form. The hypotheses are no overflow, and operations
that round once to a neighbour.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.bounds.norms import column_norms, frobenius, norm2, upper
from lowprec.bounds.running.rounding import EPS, UP, Rounding, largest_ratio, shifted, unit_shift
from lowprec.bounds.running.sums import inner_products
from lowprec.inputs import Array
from lowprec.problems.qr.householder.retracing import Reflection

_BATCH = 1 << 15  # entries: small stages share NumPy's calls, and large ones stay in the cache
_UNDERFLOWS = 2.0**-900  # more than all those of carrying the errors back


class RunningQR:
    """Bounds on the 2-norm of each row and column of dA. They and A are held times 2^shift.

    Build it `within_binary64`.
    """

    def __init__(self, A: Array, stages: Iterable[Reflection], ar: Arithmetic, form: str) -> None:
        A = np.asarray(A, float)
        self._ar, self._form, self.shift = ar, form, unit_shift(A)
        self.A = shifted(A, self.shift)
        (m, n), p = A.shape, min(A.shape)
        (Z, T), (C, R) = np.zeros((2, p, m)), np.zeros((2, p, n))
        k = 0
        for batch in _batches(stages):
            for stage, z, along, by_row, by_column in zip(batch, *self._local(batch), strict=True):
                rows, columns = stage.rows, stage.columns
                Z[k][rows], T[k][rows] = z[: len(rows)], by_row[: len(rows)]
                C[k][columns[1:]], R[k][columns] = (
                    along[: len(columns) - 1],
                    by_column[: len(columns)],
                )
                k += 1
        with np.errstate(under="ignore"):
            self.rows, self.columns = _carried_back(Z[:k].T, C[:k], T[:k].T, R.sum(axis=0))

    def columnwise(self) -> float:
        """A bound on max_j ||dA(:, j)||_2 / ||A(:, j)||_2."""
        return largest_ratio(self.columns, column_norms(self.A))

    def rowwise(self) -> float:
        """A bound on max_i ||dA(i, :)||_2 / ||A(i, :)||_2."""
        return largest_ratio(self.rows, column_norms(self.A.T))

    def normwise(self) -> float:
        """A bound on ||dA||_2 / ||A||_2, by way of ||dA||_F."""
        return UP * min(frobenius(self.rows), frobenius(self.columns)) / (norm2(self.A) or 1.0)

    def _local(self, batch: list[Reflection]) -> tuple[Array, Array, Array, Array]:
        """For each stage: z, the bounds on its multiples, and the remainder's row and column norms.

        Arrays are indexed by row, stage and column, and padded with zeros.
        """
        height, width = batch[0].before.shape
        A, after = np.zeros((2, height, len(batch), width - 1))
        x, v = np.zeros((2, height, len(batch), 1))
        for k, stage in enumerate(batch):
            m, n = stage.after.shape
            A[:m, k, :n], after[:m, k, :n] = stage.before[:, 1:], stage.after
            x[:m, k, 0], v[:m, k, 0] = stage.before[:, 0], stage.v
        scalars = [(stage.beta, stage.sigma, stage.sign) for stage in batch]
        beta, stored, sign = np.array(scalars, float).T[:, :, None]
        A, after, x, stored = (shifted(X, self.shift) for X in (A, after, x, stored))
        eta = (height + 8) * EPS

        # The exact reflector is I - exact_beta y y'. These three have relative errors below eta.
        y, sigma, exact_beta = _exact_reflector(x, sign)
        # v = scale y + d, for the least squares scale; any other would be valid too.
        scale = (y * v).sum(axis=0) * exact_beta / 2
        d = v - (along_y := scale * y)
        abs_along, abs_d, abs_v, abs_beta = map(np.abs, (along_y, d, v, beta))
        d_doubt = EPS * abs_along + 2 * eta * abs_d
        d_doubt[0] += eta * abs_along[0]

        # Dividing a column raises the level at which it underflows, and may itself underflow.
        level = self.shift + max(stage.rescaled for stage in batch)
        rounding, lost, unsure = Rounding.of(self._ar, level), None, None
        if level > self.shift:
            lost = rounding.u * rounding.cutoff * (A != 0)
            unsure = abs_v * lost
        s = inner_products(v * A, self._ar, level, unsure)
        E = s.error if unsure is None else s.error + unsure.sum(axis=0)
        S = np.abs(s.value) + s.doubt + E
        wanted, used = exact_beta / scale, beta * scale
        abs_wanted, abs_used, miss = np.abs(wanted), np.abs(used), wanted - used
        length = np.sqrt(2 / exact_beta)
        along = length * (
            abs_used * E
            + np.abs(miss * s.value - wanted * (d * A).sum(axis=0))
            + np.abs(miss) * s.doubt
            + (abs_wanted + abs_used) * eta * S
            + abs_wanted * (d_doubt * np.abs(A)).sum(axis=0)
        )

        remainder = self._update_error(rounding, abs_v, abs_beta, S, after)
        remainder += (abs_d + d_doubt) * (abs_beta * S)
        if lost is not None:
            remainder += lost
        in_sigma = np.abs(stored - sigma) + eta * np.abs(sigma)
        squares = np.square(remainder, out=remainder)
        by_row, by_column = np.sqrt(squares.sum(axis=2)), np.sqrt(squares.sum(axis=0))
        by_row[0] = np.hypot(by_row[0], in_sigma[:, 0])
        by_column = np.concatenate([in_sigma, by_column], axis=1)
        return (y / length)[..., 0].T, along, by_row.T, by_column

    def _update_error(
        self, rounding: Rounding, v: Array, beta: Array, S: Array, result: Array
    ) -> Array:
        """A bound on |a_new - (a - beta s v)|, from |v|, |beta| and S >= |s| for the computed s."""
        if self._form == "textbook":
            error = Rounding.of(self._ar, 0).error(beta * v) * S
        else:
            error = v * rounding.error(beta * S)
        exact = v * (beta * S)
        error += rounding.product_error(exact + error)
        error += rounding.sum_error(np.abs(result), exact + error)
        return np.asarray(error * (exact > 0))


def _batches(stages: Iterable[Reflection]) -> Iterator[list[Reflection]]:
    batch: list[Reflection] = []
    for stage in stages:
        batch.append(stage)
        if len(batch) * batch[0].before.size >= _BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


def _exact_reflector(x: Array, sign: Array) -> tuple[Array, Array, Array]:
    """y = x - sigma e_1, sigma and 2 / y'y, all without cancellation."""
    tail = np.square(x[1:]).sum(axis=0)
    sigma = sign * np.sqrt(np.square(x[0]) + tail)
    y, far = x.copy(), sign * (np.abs(x[0]) + np.abs(sigma))
    y[0] = np.where(sign * x[0] > 0, -tail / far, -far)
    return y, sigma, -1 / (sigma * y[0])


def _carried_back(Z: Array, C: Array, T: Array, remainders: Array) -> tuple[Array, Array]:
    """The bounds on the rows and on the columns of dA. Z and T have a column for each stage."""
    (m, p), eta = Z.shape, (len(Z) + 8) * EPS
    # Column k of W is P_1 ... P_(k-1) z_k. Its error follows from the residual, since no entry
    # of the inverse of M exceeds 2.
    M = upper(2 * Z.T @ Z, 1)
    M.flat[:: p + 1] = 1.0
    W = Z @ np.linalg.inv(M)
    most = np.abs(W)
    residual = np.abs(W @ M - Z) + 16 * eta * (most.cumsum(axis=1) + np.abs(Z))
    doubt = 2 * residual.cumsum(axis=1)
    most += doubt

    in_quadrature = (norm2(W) + doubt.sum()) * column_norms(C)
    columns = np.minimum(C.sum(axis=0), in_quadrature) + remainders

    rows = column_norms((most @ C).T) + _UNDERFLOWS * Z.any(axis=1)
    if m > max(16 * p, 256):  # an m x m matrix would cost more than all the rest
        rows += T.sum(axis=1) + 2 * most @ np.triu(np.abs(Z).T @ T).sum(axis=1)
    else:
        rows += eta * T.sum(axis=1) + 4 * doubt.cumsum(axis=1) @ column_norms(T)
        transposed, doubled = np.eye(m), 2 * W.T
        for k in range(p):  # z_k and t_k start with at least k zeros
            transposed[k:] -= Z[k:, k, None] * doubled[k]
            rows += T[k:, k] @ np.abs(transposed[k:])
    return rows * UP, columns * UP
