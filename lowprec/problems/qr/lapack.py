"""LAPACK's QR factorization, run natively."""

from typing import Any

import numpy as np

from lowprec.core.declarations import Method, Option
from lowprec.core.lapack import LAPACK_HELP, lapack_routines
from lowprec.core.users.adapters import natively
from lowprec.errors import LowprecError
from lowprec.inputs import Array
from lowprec.problems.qr.householder.method import HOUSEHOLDER_REMEDIES


def lapack_workspace(A: Array) -> int:
    """A workspace in which the routines use their blocked forms, as their drivers would."""
    return 66 * (len(A.T) + 1) + 65 * 64


def lapack_reflectors(A: Array, pivoting: str, sign: str) -> tuple[Array, Array, Any]:
    """R above the reflectors, their scalars and the column permutation."""
    if pivoting == "column" and sign == "positive":
        raise LowprecError("LAPACK has no pivoted QR with a positive diagonal. Choose one.")
    name = "geqp3" if pivoting == "column" else "geqrfp" if sign == "positive" else "geqrf"
    with lapack_routines(A, name) as (factor,):
        packed, *rest = factor(A, lwork=lapack_workspace(A))
    return (packed, rest[1], rest[0] - 1) if pivoting == "column" else (packed, rest[0], None)


def lapack_qr(A: Array, pivoting: str, sign: str) -> tuple[Any, ...]:
    """xGEQRF, xGEQP3 or xGEQRFP, and xORGQR."""
    packed, tau, columns = lapack_reflectors(A, pivoting, sign)
    with lapack_routines(A, "orgqr") as (orgqr,):
        Q = orgqr(packed[:, : len(tau)], tau, lwork=lapack_workspace(A))[0]
    return Q, np.triu(packed[: len(tau)]), None, columns


_OPTIONS = (
    Option("pivoting", "none", "With column, xGEQP3.", ("none", "column"), constrained="column"),
    Option("sign", "standard", "With positive, xGEQRFP.", ("standard", "positive")),
)
LAPACK_QR = Method(
    "lapack", natively(lapack_qr), LAPACK_HELP, _OPTIONS, remedies=HOUSEHOLDER_REMEDIES
)
