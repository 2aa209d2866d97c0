"""`Arithmetic` and `chop`: the settings of a simulated arithmetic, and its checked operations."""

import secrets
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from lowprec.arithmetic.formats import Format, as_format, is_pychop
from lowprec.arithmetic.processor import check_modes
from lowprec.arithmetic.rounding import PYCHOP_MODES, as_rounding, needs_seed
from lowprec.arithmetic.state import users_line
from lowprec.arithmetic.summation import SUMMATIONS
from lowprec.arithmetic.tensor_cores import as_tensor_core
from lowprec.arithmetic.unit import BACKENDS, ArithmeticUnit
from lowprec.errors import LowprecError, LowprecWarning, choose
from lowprec.inputs import Array, as_real, true_or_false, whole_number

ArithmeticLike: TypeAlias = Any
"""An `Arithmetic`, a `Format`, a format name, a NumPy dtype or a `pychop.Chop`."""


@dataclass(frozen=True, init=False, repr=False)
class Arithmetic:
    """A simulated arithmetic, in which every operation gives the exact result rounded once.

    Operands are numbers or arrays, which broadcast. They are taken as they are, not rounded
    first. Successive random roundings continue one stream, while each factorization starts
    the stream afresh from `seed`.

    Args:
        format: The format of every result.
        rounding: One of `ROUNDINGS`, or chop's number from 1 to 6.
        seed: Fixes stochastic rounding and bit flips.
        accumulate: A wider format for the products and sums within an inner product.
        fma: Round a product and the addition that takes it once, in inner products and updates.
        summation: The order of the additions in sums and inner products; one of `SUMMATIONS`.
        backend: `compiled` (formats within binary64), `mpmath` (any) or `pychop`.
        block: The length of a block in `blocked` summation.
        saturate: Return the largest number in place of an infinity.
        flip: The probability that a result has a random bit of its significand flipped.
        threads: Threads for large compiled loops. Results do not depend on it.
        tensor_core: A GPU and the format of its operands, such as `A100:half`. Products of two
            matrices then run on that GPU's tensor cores, with results in `format`.
    """

    format: Format
    rounding: str
    seed: int | None
    accumulate: Format | None
    fma: bool
    summation: str
    backend: str
    block: int
    saturate: bool
    flip: float
    threads: int
    tensor_core: str | None

    def __init__(
        self,
        format: ArithmeticLike = "half",
        rounding: str | int = "nearest",
        seed: int | None = None,
        accumulate: ArithmeticLike = None,
        fma: bool = False,
        summation: str = "recursive",
        backend: str = "auto",
        *,
        block: int = 32,
        saturate: bool = False,
        flip: float = 0.0,
        threads: int = 1,
        tensor_core: str | None = None,
    ) -> None:
        if is_pychop(format) and rounding == "nearest":
            rounding = _pychop_rounding(format.rmode)
            seed = getattr(format, "random_state", None) if seed is None else seed
        fmt = _format_of(format)
        wide = None if accumulate is None else _accumulator(_format_of(accumulate), fmt)
        vars(self).update(
            format=fmt,
            rounding=as_rounding(rounding),
            seed=None if seed is None else whole_number("seed", seed, 0),
            accumulate=wide,
            fma=true_or_false("fma", fma),
            summation=choose("summation", summation, SUMMATIONS),
            backend=_backend_for(choose("backend", backend, BACKENDS), fmt, wide or fmt),
            block=whole_number("block", block, 1),
            saturate=true_or_false("saturate", saturate),
            flip=_probability(flip),
            threads=whole_number("threads", threads, 1),
            tensor_core=None if tensor_core is None else str(as_tensor_core(tensor_core, fmt)),
        )
        if self.tensor_core and (self.flip or self.backend != "compiled"):
            raise LowprecError(
                "A tensor core runs only on the compiled back end, and without bit flips. "
                "Leave out backend, flip and any accumulator wider than double."
            )
        if self.backend == "pychop":
            _ = self._unit  # a missing extra or an unsuitable format is refused at once

    @property
    def to_nearest(self) -> bool:
        """Whether the rounding is to nearest, however it breaks ties."""
        return self.rounding.startswith("nearest")

    @property
    def u(self) -> float:
        """The bound on one operation's relative error: 2^-t to nearest, otherwise 2^(1-t)."""
        return self.format.u if self.to_nearest else 2 * self.format.u

    def round(self, x: Any) -> Any:
        """x, rounded to the format."""
        return _elementwise(self._unit.round, "x.astype(arithmetic)", x)

    def add(self, a: Any, b: Any) -> Any:
        """a + b."""
        return _elementwise(self._unit.add, "a + b", a, b)

    def sub(self, a: Any, b: Any) -> Any:
        """a - b."""
        return _elementwise(self._unit.sub, "a - b", a, b)

    def mul(self, a: Any, b: Any) -> Any:
        """a * b."""
        return _elementwise(self._unit.mul, "a * b", a, b)

    def div(self, a: Any, b: Any) -> Any:
        """a / b."""
        return _elementwise(self._unit.div, "a / b", a, b)

    def sqrt(self, a: Any) -> Any:
        """The square root of a."""
        return _elementwise(self._unit.sqrt, "np.sqrt(a)", a)

    def muladd(self, a: Any, b: Any, c: Any) -> Any:
        """a * b + c, rounded once whatever `fma` is."""
        instead = "lp.array(arithmetic.muladd(a.numpy(), b.numpy(), c.numpy()), arithmetic)"
        return _elementwise(self._unit.muladd, instead, a, b, c)

    def sum(self, x: Any) -> Any:
        """The sum of a vector, or of each column of a matrix."""
        _warn_if_rounded("x.sum(axis=0)", x)
        x = _columns(x, "x")
        return self._unit.sum(x) if x.size else self._zeros(x.shape[1:])

    def dot(self, x: Any, y: Any) -> Any:
        """x'y. For a matrix y, each column's inner product with x, or with that column of x."""
        _warn_if_rounded("x @ y", x, y)
        x, y = _columns(x, "x"), _columns(y, "y")
        if x.shape not in (y.shape, y.shape[:1]):
            raise LowprecError(
                f"x has shape {x.shape} and y has shape {y.shape}. Give vectors of one length, "
                "or use matmul for a matrix product."
            )
        return self._unit.dot(x, y) if y.size else self._zeros(y.shape[1:])

    def norm2(self, x: Any) -> Any:
        """The 2-norm of a vector, or of each column; it overflows only if the norm does."""
        _warn_if_rounded("np.linalg.norm(x, axis=0)", x)
        x, unit = _columns(x, "x"), self._unit
        if not x.size:
            return self._zeros(x.shape[1:])
        if self.saturate or not self.format.nans:  # an infinity has no exponent to scale by
            x = np.where((x == np.inf) | (x == -np.inf), self.format.xmax, x)
        exact = Arithmetic("quad")._unit if x.dtype == object else unit
        total, exponent = unit.raised_squares(x, exact.exponent(exact.largest(x, axis=0)) + 1)
        return unit.scale(unit.sqrt(total), exponent)

    def matmul(self, A: Any, B: Any, C: Any = None) -> Any:
        """A @ B for matrices or vectors, or C + A @ B with C as the start of each sum.

        Two matrices go to the tensor core, if there is one. Otherwise each entry is an inner
        product as `dot` forms it.
        """
        _warn_if_rounded("A @ B" if C is None else "C + A @ B", A, B, C)
        A, B = _columns(A, "A"), _columns(B, "B")
        if A.shape[-1] != len(B):
            raise LowprecError(
                f"A has shape {A.shape} and B has shape {B.shape}. "
                "B needs as many rows as A has columns."
            )
        shape = A.shape[:-1] + B.shape[1:]
        if C is not None and (C := as_real(C, "C")).shape not in (shape, ()):
            raise LowprecError(
                f"C has shape {C.shape} and A @ B has shape {shape}. "
                "Give C that shape, or give one number."
            )
        C = None if C is None else np.broadcast_to(C, shape)
        if not (A.size and B.size):
            return self._zeros(shape) if C is None else self.round(C)
        return self._unit.matmul(A, B, C)

    def to_dict(self) -> dict[str, Any]:
        """Keywords that rebuild this arithmetic, ready for JSON."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: str(v) if isinstance(v, Format) else v for k, v in settings.items()}

    def __str__(self) -> str:
        blocks = f" of {self.block}" if self.summation == "blocked" else ""
        parts = {
            f"{self.format}, rounding {self.rounding}": True,
            f"seed {self.seed}": self._is_random and self.seed is not None,
            f"accumulated in {self.accumulate}": self.accumulate,
            "fma": self.fma,
            f"{self.summation} sums{blocks}": self.summation != "recursive",
            f"{self.tensor_core} tensor cores": self.tensor_core,
            "saturating": self.saturate,
            f"bit flips {self.flip:g}": self.flip,
            f"{self.backend} back end": self.backend != "compiled",
        }
        return ", ".join(part for part, shown in parts.items() if shown)

    def __repr__(self) -> str:
        defaults = Arithmetic(self.format).to_dict() | {"format": None}
        settings = (f"{k}={v!r}" for k, v in self.to_dict().items() if v != defaults[k])
        return f"Arithmetic({', '.join(settings)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Arithmetic, **self.to_dict()), ()

    @property
    def _is_random(self) -> bool:
        return needs_seed(self.rounding, self.flip)

    @property
    def _unit(self) -> ArithmeticUnit:
        unit: ArithmeticUnit | None = vars(self).get("_started")
        if unit is None:
            unit = vars(self)["_started"] = ArithmeticUnit(
                with_seed(self), operands_in_format=False
            )
            unit.state.watched = False
        else:
            check_modes(self.format, self.accumulate)  # they may have changed since
        return unit

    def _zeros(self, shape: tuple[int, ...]) -> Any:
        return self._unit.full(shape, 0.0)[()]


def as_arithmetic(spec: ArithmeticLike) -> Arithmetic:
    """`spec` itself, or the default arithmetic of the format that it stands for."""
    if isinstance(spec, Arithmetic):
        return spec
    return _named(spec) if isinstance(spec, str) else Arithmetic(spec)


_named = lru_cache(maxsize=64)(Arithmetic)  # it draws no random numbers, so it can be shared


def with_seed(arithmetic: Arithmetic) -> Arithmetic:
    """`arithmetic`, given a fresh seed if it needs one, so that a run can be repeated."""
    if arithmetic.seed is not None or not arithmetic._is_random:
        return arithmetic
    return replace(arithmetic, seed=secrets.randbits(52))


def chop(
    x: Any,
    format: ArithmeticLike = "half",
    rounding: str | int = "nearest",
    seed: int | None = None,
    *,
    saturate: bool = False,
    flip: float = 0.0,
) -> Array:
    """x rounded to a format, as an array of the same shape.

    The array is float64, or holds mpf if the format does not fit binary64. The options are
    those of `Arithmetic`; an `Arithmetic` given as `format` supplies those left at their defaults.
    """
    given: dict[str, Any] = {"rounding": rounding, "seed": seed, "saturate": saturate, "flip": flip}
    defaults = {"rounding": "nearest", "seed": None, "saturate": False, "flip": 0.0}
    changed = {name: value for name, value in given.items() if value != defaults[name]}
    settings = format.to_dict() if isinstance(format, Arithmetic) else {"format": format}
    arithmetic = Arithmetic(**settings | changed)
    dtype = np.float64 if arithmetic.format.fits_binary64 else object
    with np.errstate(invalid="ignore"):  # mpmath 1.3 raises that flag in converting a NaN
        return np.asarray(arithmetic.round(x), dtype)


def _warn_if_rounded(instead: str, *operands: Any) -> None:
    if any(hasattr(x, "arithmetic") and hasattr(x, "numpy") for x in operands):
        warnings.warn(
            "This call takes a rounded array but returns plain numbers, so what is computed from "
            f"them is not rounded. To stay in the simulation, write {instead}. "
            "To leave it on purpose, pass the array's .numpy().",
            LowprecWarning,
            stacklevel=users_line()[2],
        )


def _elementwise(operation: Callable[..., Any], instead: str, *operands: Any) -> Any:
    if all(type(x) is float for x in operands):
        return operation(*operands)
    _warn_if_rounded(instead, *operands)
    arrays = [as_real(x, "An operand") for x in operands]
    try:
        np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(x.shape) for x in arrays)
        raise LowprecError(f"Operands of shapes {shapes} do not fit. Give equal shapes.") from None
    return operation(*(x[()] if x.ndim == 0 else x for x in arrays))


def _columns(x: Any, name: str) -> Array:
    array = as_real(x, name)
    if array.ndim > 2:
        raise LowprecError(f"{name} has {array.ndim} dimensions. Give a vector or a matrix.")
    return np.atleast_1d(array)


def _format_of(spec: ArithmeticLike) -> Format:
    return spec.format if isinstance(spec, Arithmetic) else as_format(spec)


def _pychop_rounding(rmode: Any) -> str:
    rmode = 1 if rmode == "nearest_even" else rmode  # the default of Bitchop
    if rmode not in range(1, len(PYCHOP_MODES) + 1):
        raise LowprecError(f"lowprec has no equivalent of pychop's rmode={rmode!r}. Use 1 to 9.")
    return PYCHOP_MODES[rmode - 1]


def _accumulator(wide: Format, fmt: Format) -> Format:
    if wide.t < fmt.t:
        raise LowprecError(
            f"accumulate={wide} has {wide.t} bits, fewer than the {fmt.t} of {fmt}. "
            "Accumulate in a format with at least as many."
        )
    return wide


def _backend_for(backend: str, *formats: Format) -> str:
    beyond = [fmt for fmt in formats if not fmt.fits_binary64]
    if backend == "auto":
        return "mpmath" if beyond else "compiled"
    if beyond and backend != "mpmath":
        raise LowprecError(
            f"The {backend} back end needs t <= 53 and exponents within binary64's, "
            f"which {beyond[0]} exceeds. Use the mpmath back end."
        )
    return backend


def _probability(flip: object) -> float:
    # chop's flip = 1 only switches flips on, so True must not be read as a probability.
    if flip is not True and isinstance(flip, Real) and 0 <= float(flip) <= 1:
        return float(flip)
    raise LowprecError(f"flip must be a probability from 0 to 1, such as 0.5, not {flip!r}.")
