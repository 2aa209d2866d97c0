"""Checks on factors, permutations and formats that come from elsewhere."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic, ArithmeticLike, Format, as_arithmetic, as_format, chop
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded
from lowprec.core.declarations import Operand, Problem
from lowprec.core.events import Events
from lowprec.core.preparation import InputRounding, round_input, symmetrized
from lowprec.core.results import Call
from lowprec.core.scaling import choose_scaling
from lowprec.core.task import MOST_KEPT
from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import (
    MAX_ENTRIES,
    Array,
    as_fractions,
    as_matrix,
    as_real,
    entry_name,
    first_index,
    is_finite,
)

CROUT = "U has the unit diagonal, as in Crout's form"


def infer_arithmetic(given: ArithmeticLike, *factors: Any) -> Arithmetic:
    """The arithmetic given, or else rounding to nearest in the narrowest of the factors' dtypes.

    Rounded arrays tell their own.
    """
    if given is not None:
        return as_arithmetic(given)
    formats = []
    for factor in factors:
        if isinstance(factor, Rounded):
            return factor.arithmetic
        dtype = getattr(factor, "dtype", None)
        dtype = dtype if isinstance(dtype, np.dtype) else as_real(factor, "A factor").dtype
        if dtype.kind == "O":
            raise LowprecError(
                "The factors' type does not tell their precision. Name it, as in arithmetic='quad'."
            )
        if "float" in dtype.name:
            formats.append(as_format(dtype))
    return Arithmetic(min(formats, key=lambda fmt: fmt.t, default="double"))


def rounded_input(A: Any, ar: Arithmetic) -> tuple[Array, InputRounding]:
    """A, rounded to nearest in the format of `ar`, and what that changed."""
    return round_input(ArithmeticUnit(Arithmetic(ar.format)), as_matrix(A), "A")


def warn_of_foreign_numbers(X: Array, name: str, fmt: Format) -> None:
    """Factors from a wider format would pass for very accurate ones."""
    entries = X[is_finite(X)]
    nearest = chop(entries, fmt)
    if X.dtype == object and is_finite(nearest).all():  # mpf and Fraction do not compare exactly
        entries, nearest = as_fractions(entries), as_fractions(nearest)
    if (entries != nearest).any():
        warnings.warn(
            f"{name} holds numbers that are not in {fmt}, and is taken as it stands. Errors in "
            "units of u will mislead if it was computed in another format: check which.",
            LowprecWarning,
            stacklevel=4,
        )


def as_permutation(given: Any, size: int, name: str) -> Array:
    """Indices from 0, given as such or as the matrix P of P A (`row_perm`) or A P."""
    if given is None:
        return np.arange(size)
    P = as_real(given, name, MAX_ENTRIES)
    if P.shape == (size, size) and size > 1:
        indices = P.argmax(axis=1)
        if np.array_equal(P, np.eye(size)[indices]):
            P = indices if name == "row_perm" else P.argmax(axis=0)
    elif P.shape == (1, 1) and P[0, 0] == 1:
        P = P - 1
    if P.size != size or not np.array_equal(np.sort(P.ravel()), np.arange(size)):
        raise LowprecError(
            f"{name} is not a permutation of 0 to {size - 1}. Give each index once, counting "
            "from 0, or a permutation matrix. LAPACK's ipiv lists interchanges: apply them to "
            f"range({size}) first."
        )
    return P.ravel().astype(np.intp)


def order_after(interchanges: Any, size: int) -> Array:
    """The order of the rows once row k has changed places with row `interchanges[k]`, in turn."""
    order = np.arange(size)
    for k, i in enumerate(interchanges):
        order[k], order[i] = order[i], order[k]
    return order


def as_orders(
    problem: Problem[Any], shape: tuple[int, ...], rows: Any, columns: Any
) -> tuple[Array, Array]:
    """The two permutations. Of a symmetric matrix, either stands for both."""
    p, q = as_permutation(rows, shape[0], "row_perm"), as_permutation(columns, shape[1], "col_perm")
    if not problem.is_symmetric():
        return p, q
    if rows is not None and columns is not None and (p != q).any():
        raise LowprecError("row_perm and col_perm differ, which breaks the symmetry. Give one.")
    return (q, q) if rows is None else (p, p)


def as_factors(
    outputs: Sequence[Operand], shape: tuple[int, int], given: Sequence[Any]
) -> tuple[dict[str, Array], list[str]]:
    """The thin factors of a matrix of this shape, by name, and remarks on how they were read."""
    factors, remarks = {}, []
    for operand, X in zip(outputs, given, strict=True):
        factors[operand.name] = as_factor(X, operand.name, *operand.shapes(*shape))
    for operand in outputs:
        X = factors[operand.name]
        if operand.transpose and np.count_nonzero(np.triu(X)) > np.count_nonzero(np.tril(X)):
            require_triangular(X, Operand(operand.transpose, operand.shape, "upper triangular"))
            factors[operand.name] = X.T
            remarks.append(f"it is {operand.transpose}, and {operand.name} = {operand.transpose}'")
        elif operand.structure.endswith("triangular"):
            require_triangular(X, operand)
            factors[operand.name] = thin(X, operand, shape)
    if is_crout(outputs, list(factors.values())):
        remarks.append(CROUT)
    return factors, remarks


def is_crout(outputs: Sequence[Operand], factors: Sequence[Array]) -> bool:
    """Whether the unit diagonal that the first factor should have is on the second instead."""
    if not outputs[0].structure.startswith("unit") or has_unit_diagonal(factors[0]):
        return False
    if has_unit_diagonal(factors[1]):
        return True
    first, second = (operand.name for operand in outputs)
    raise LowprecError(
        f"Neither {first} nor {second} has a unit diagonal. {first} must be unit lower "
        f"triangular, or else {second} unit upper triangular. Give permutations apart."
    )


def has_unit_diagonal(X: Array) -> bool:
    """Entries that are not finite are findings, and do not count."""
    return bool((X.diagonal() == 1)[is_finite(X.diagonal())].all())


def outside_triangle(X: Array, operand: Operand) -> Array:
    """Where the structure that is declared for a factor has zeros."""
    if operand.structure == "upper triangular":
        return np.tri(len(X), X.shape[1], -1, bool)
    if operand.structure.endswith("lower triangular"):
        return ~np.tri(len(X), X.shape[1], dtype=bool)
    return np.zeros(X.shape, bool)


def thin(X: Array, operand: Operand, shape: tuple[int, int]) -> Array:
    """Without the rows or columns that only its full shape has."""
    return X[tuple(map(slice, operand.shapes(*shape)[0]))]


def as_factor(given: Any, name: str, *shapes: tuple[int, ...]) -> Array:
    """A factor of one of these shapes. It may hold infinities and NaNs, which are findings."""
    X = as_real(given, name, MAX_ENTRIES)
    if X.ndim < 2:
        X = X.reshape(-1, 1)
    if X.shape not in shapes:
        expected = " or ".join(f"{m} x {n}" for m, n in dict.fromkeys(shapes))
        raise LowprecError(
            f"{name} is {' x '.join(map(str, X.shape))}, but for this A it must be {expected}. "
            "Check their order."
        )
    if X.dtype == object:
        for x in X.flat:
            if (denominator := getattr(x, "denominator", 1)) & (denominator - 1):
                raise LowprecError(
                    f"{name} holds {x}, which is not a binary floating-point number. "
                    "Pass the factors as they were computed."
                )
    return X


def require_triangular(X: Array, operand: Operand) -> None:
    """Refuse a factor that does not have the structure declared for it."""
    name, wrong = operand.name, outside_triangle(X, operand) & is_finite(X) & (X != 0)
    if wrong.any():
        index, side = first_index(wrong), "lower" if "lower" in operand.structure else "upper"
        raise LowprecError(
            f"{entry_name(name, index)} is {X[index]}, but {name} must be {side} triangular. "
            f"If that part only holds rounding errors, give tri{side[0]}({name}); give "
            "permutations and the other factor apart."
        )


def given_factors(
    problem: Problem[Any],
    A: Any,
    factors: Sequence[Any],
    rows: Any,
    columns: Any,
    arithmetic: ArithmeticLike,
) -> Any:
    """The result of an unknown method that gave these factors of `A[rows][:, columns]`."""
    ar = infer_arithmetic(arithmetic, *factors)
    A = as_matrix(A)
    m, n = A.shape
    problem.task.check_shape(problem, "A", m, n)
    A, notes = symmetrized(A, ar.format) if problem.is_symmetric() else (A, {})
    A, rounding = rounded_input(A, ar)
    rows, columns = as_orders(problem, (m, n), rows, columns)
    outputs, remarks = as_factors(problem.outputs, (m, n), factors)
    if remarks:
        notes["read as"] = "; ".join(remarks)
    for name, X in outputs.items():
        warn_of_foreign_numbers(X, name, ar.format)
    return problem.result.of(
        A=A,
        row_perm=rows,
        col_perm=columns,
        arithmetic=ar,
        input_rounding=rounding,
        scaling=choose_scaling(A, None, "none", ar.format),
        method="",
        options={},
        notes=notes,
        events=Events(),
        call=Call(problem.name, [A], {}, (A, None, None)) if A.size <= MOST_KEPT else None,
        **outputs,
    )
