"""The errors for what would leave the simulation, each with what to write instead."""

from lowprec.errors import LowprecError

_LEAVE = "To compute in double on purpose, take the numbers out with x.numpy() or x.item()."
_REMEDIES = {
    "linalg.qr": "Use lp.qr(A, A.arithmetic), or write the factorization out.",
    "linalg.solve linalg.inv linalg.pinv linalg.tensorsolve linalg.tensorinv": (
        "Use lp.solve(A, b, A.arithmetic), or write the substitution as a loop."
    ),
    "linalg.lstsq": "Use lp.lstsq(A, b, A.arithmetic).",
    "linalg.cholesky": "Write the factorization as a loop.",
    "linalg.det linalg.slogdet": "Multiply the pivots of an LU factorization with np.prod.",
    "einsum tensordot linalg.tensordot linalg.multi_dot linalg.matrix_power kron": (
        "Write it with @, np.outer and np.sum, which fixes the order of the operations."
    ),
    "allclose isclose": "Compare x.numpy() with y.numpy(), or write abs(x - y) <= tolerance.",
    "log2 exp2": "For exponents and powers of two, use np.frexp and np.ldexp.",
    "nextafter spacing": "The unit roundoff is x.arithmetic.u.",
    "arctan2 arctan cos sin": "For a rotation, take r = np.hypot(a, b), c = a / r and s = b / r.",
    "arange linspace logspace geomspace": "Make it plain, then use np.array(plain, like=x).",
}
_REMEDY = {name: remedy for names, remedy in _REMEDIES.items() for name in names.split()}


def not_simulated(name: str, how: str = "") -> LowprecError:
    """The error for NumPy's function of this name, or for one way of calling it."""
    remedy = _REMEDY.get(name, "Write it with + - * /, @, np.sqrt and np.sum.")
    call = f"np.{name} {how}".rstrip()
    return LowprecError(f"{call} is not simulated on rounded arrays. {remedy} {_LEAVE}")


def into_plain_array() -> LowprecError:
    """NumPy does not tell an assignment from np.asarray, so one message serves both."""
    return LowprecError(
        "Rounded numbers cannot go into a plain NumPy array, which would compute in double. "
        "Add like= where that array is made, as in np.zeros((m, n), like=A) or "
        f"np.array([c, s], like=A). For a copy, write A.copy(). {_LEAVE}"
    )


def into_plain_number() -> LowprecError:
    """Nor does it tell the assignment of one entry from float(x) or math.sqrt(x)."""
    return LowprecError(
        "A rounded number cannot become a plain one, which would compute in double. To store it "
        "in an array, add like= where that array is made, as in np.zeros((m, n), like=A). "
        f"In place of math.sqrt and the like, use np.sqrt. {_LEAVE}"
    )
