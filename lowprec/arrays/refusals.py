"""The errors for what would leave the simulation, each with what to write instead."""

from lowprec.errors import LowprecError, on_command_line

_LEAVE = "To compute in double on purpose, take the numbers out with x.numpy() or x.item()."
_REMEDIES = {
    "linalg.tensorsolve linalg.tensorinv": "Reshape to a matrix, and use np.linalg.solve.",
    "linalg.pinv": "Write np.linalg.lstsq(A, np.eye(len(A)))[0].",
    "linalg.slogdet": "Use np.linalg.det.",
    "linalg.cond linalg.matrix_rank linalg.svd linalg.svdvals linalg.eig linalg.eigh "
    "linalg.eigvals linalg.eigvalsh": "If it only checks the input, give it A.numpy().",
    "dot": "Use np.tensordot or @.",
    "linalg.matrix_power": "Write it with @, which fixes the order of the operations.",
    "nextafter spacing": "The unit roundoff is x.arithmetic.u.",
    "arange linspace logspace geomspace": "Make it plain, then use np.array(plain, like=x).",
}
_REMEDY = {name: remedy for names, remedy in _REMEDIES.items() for name in names.split()}


def or_simulate() -> str:
    """The other way. A study's worker cannot tell how it was started, so Python names the flag."""
    how = "with --simulate" if on_command_line.get() else "as lp.simulated(function) (--simulate)"
    return f"Or leave the code as it is, and run it {how}."


def not_simulated(name: str, how: str = "") -> LowprecError:
    """The error for NumPy's function of this name, or for one way of calling it."""
    remedy = _REMEDY.get(name, "Write it with + - * /, @, np.sqrt and np.sum.")
    call = f"np.{name} {how}".rstrip()
    return LowprecError(f"{call} is not simulated on rounded arrays. {remedy} {_LEAVE}")


class MissingAttribute(LowprecError, AttributeError):
    """A refusal that `hasattr` understands."""


def no_attribute(name: str) -> MissingAttribute:
    """The error for an attribute of NumPy's arrays that rounded ones lack."""
    return MissingAttribute(
        f"Rounded arrays have no .{name}. Write it with indexing and NumPy's functions. {_LEAVE}"
    )


def into_plain_type(name: str, fmt: object) -> LowprecError:
    """The error for `astype(float)` and the like."""
    simulated = f" {or_simulate()}" if name == "float" else ""
    return LowprecError(
        f"astype({name}) would leave {fmt}. For a copy, write x.copy().{simulated} "
        "To go on in double, write x.astype('double'); for a plain array, x.numpy()."
    )


def into_plain_array() -> LowprecError:
    """NumPy does not tell an assignment from np.asarray, so one message serves both."""
    return LowprecError(
        "Rounded numbers cannot go into a plain NumPy array, which would compute in double. "
        "Add like= where that array is made, as in np.zeros((m, n), like=A) or "
        f"np.array([c, s], like=A). For a copy, write A.copy(). {or_simulate()} {_LEAVE}"
    )


def into_plain_number() -> LowprecError:
    """Nor does it tell the assignment of one entry from float(x) or math.sqrt(x)."""
    return LowprecError(
        "A rounded number cannot become a plain one, which would compute in double. To store it "
        "in an array, add like= where that array is made, as in np.zeros((m, n), like=A). "
        f"In place of math.sqrt and the like, use np.sqrt. {or_simulate()} {_LEAVE}"
    )
