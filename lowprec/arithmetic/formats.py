"""Binary floating-point formats, and the ways to name one."""

import math
from dataclasses import dataclass
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np

from lowprec.errors import LowprecError, unknown
from lowprec.inputs import true_or_false

# Errors are reported as binary64 numbers, so u = 2^-t must be one, with room below it.
MAX_PRECISION = 900
MAX_EXPONENT = 1_000_000


@dataclass(frozen=True, init=False)
class Format:
    """The numbers +-d_1.d_2...d_t x 2^e with emin <= e <= emax.

    `t` counts the hidden bit, and `emin` defaults to 1 - emax. Without `subnormals`, an exact
    result below 2^emin is flushed to zero, or with `flush=False` rounded to 0 or 2^emin.
    Without `infinities`, as in OCP's e4m3, the largest significand of the largest exponent
    is NaN, and so is a result that overflows. Without `nans` too, as in OCP's e2m1, that
    significand is a number, and an overflow stops there. Without a `negative_zero`, its code is
    the only NaN, and that significand is infinity (P3109) or else a number (the fnuz types).
    """

    t: int
    emax: int
    emin: int
    subnormals: bool
    infinities: bool
    flush: bool
    nans: bool = True
    negative_zero: bool = True

    def __init__(
        self,
        t: int,
        emax: int = 1023,
        emin: int | None = None,
        subnormals: bool = True,
        *,
        infinities: bool = True,
        flush: bool = True,
        nans: bool = True,
        negative_zero: bool = True,
    ) -> None:
        emax = _within("emax", emax, 0, MAX_EXPONENT)
        emin = min(1 - emax, 0) if emin is None else emin
        vars(self).update(
            t=_within("t", t, 2, MAX_PRECISION),
            emax=emax,
            emin=_within("emin", emin, -MAX_EXPONENT, 0),
            subnormals=true_or_false("subnormals", subnormals),
            infinities=true_or_false("infinities", infinities),
            flush=true_or_false("flush", flush) or bool(subnormals),  # one value where it is moot
            nans=true_or_false("nans", nans),
            negative_zero=true_or_false("negative_zero", negative_zero),
        )
        if not self.nans and (self.infinities or not self.negative_zero):
            raise LowprecError(
                "A format with nans=false gives every code to a finite number. "
                "It needs infinities=false and negative_zero=true."
            )

    @property
    def u(self) -> float:
        """The unit roundoff of rounding to nearest, 2^-t."""
        return math.ldexp(1.0, -self.t)

    @property
    def xmax(self) -> Any:
        """The largest finite number: a float, or an mpf if the format does not fit binary64."""
        return self._number(self.largest_significand, self.emax - self.t + 1)

    @property
    def xmin(self) -> Any:
        """The smallest positive normal number, typed like `xmax`."""
        return self._number(1, self.emin)

    @property
    def xmins(self) -> Any:
        """The smallest positive number, typed like `xmax`."""
        return self._number(1, self.emin - self.t + 1 if self.subnormals else self.emin)

    @property
    def largest_significand(self) -> int:
        """The significand of `xmax`, as an integer of t bits."""
        top_is_special = self.nans and self.infinities != self.negative_zero
        return (1 << self.t) - 1 - top_is_special

    def __str__(self) -> str:
        for name, named in NAMED_FORMATS.items():
            # Saved studies know e3m4 by its settings, and their fingerprints depend on that text.
            if named == self and name != "e3m4":
                return name
        defaults = vars(Format(self.t)) | {"t": None, "emin": 1 - self.emax}
        settings = (item for item in vars(self).items() if item[1] != defaults[item[0]])
        return ",".join(f"{key}={value}".lower() for key, value in settings)

    @property
    def fits_binary64(self) -> bool:
        """Whether float64 arrays can hold the format."""
        return self.t <= 53 and self.emax <= 1023 and self.emin >= -1022

    def _number(self, significand: int, exponent: int) -> Any:
        if self.fits_binary64:
            return math.ldexp(significand, exponent)
        from lowprec.arithmetic.backends.mpf import exact_mpf

        return exact_mpf(significand, exponent)


def _within(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise LowprecError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


NAMED_FORMATS = MappingProxyType(
    {
        "half": Format(11, 15),
        "bfloat16": Format(8, 127),
        "single": Format(24, 127),
        "double": Format(53, 1023),
        "quad": Format(113, 16383),
        "tf32": Format(11, 127),
        "e4m3": Format(4, 8, -6, infinities=False),
        "e5m2": Format(3, 15),
        "q43": Format(4, 7),
        "q52": Format(3, 15),
        "e3m4": Format(5, 3),
        "e4m3fnuz": Format(4, 7, -7, infinities=False, negative_zero=False),
        "e5m2fnuz": Format(3, 15, -15, infinities=False, negative_zero=False),
        "e4m3b11fnuz": Format(4, 4, -10, infinities=False, negative_zero=False),
        "e3m2": Format(3, 4, -2, infinities=False, nans=False),
        "e2m3": Format(4, 2, 0, infinities=False, nans=False),
        "e2m1": Format(2, 2, 0, infinities=False, nans=False),
        **{
            f"binary8p{t}": Format(t, 2 ** (7 - t) - 1, 1 - 2 ** (7 - t), negative_zero=False)
            for t in range(2, 8)
        },
    }
)

_ALIASES_BY_NAME = {
    "half": "h fp16 float16 binary16",
    "bfloat16": "b bf16",
    "single": "s fp32 float32 binary32",
    "double": "d fp64 float64 binary64",
    "quad": "q fp128 binary128 quadruple",
    "tf32": "t tensorfloat32",
    "e4m3": "e4m3fn float8_e4m3fn",
    "e5m2": "float8_e5m2 fp8-e5m2",
    "q43": "float8_e4m3",
    **{name: f"float8_{name}" for name in ("e3m4", "e4m3fnuz", "e5m2fnuz", "e4m3b11fnuz")},
    "e3m2": "e3m2fn float6_e3m2fn",
    "e2m3": "e2m3fn float6_e2m3fn",
    "e2m1": "e2m1fn float4_e2m1fn",
    **{f"binary8p{t}": f"binary8p{t}se" for t in range(2, 8)},
}
FORMAT_ALIASES = MappingProxyType(
    {alias: name for name, aliases in _ALIASES_BY_NAME.items() for alias in aliases.split()}
)

_SWITCHES = {"true": True, "1": True, "false": False, "0": False}
_EXAMPLES = "t=17, t=11,emax=15 or u=1e-5"


def as_format(spec: Any) -> Format:
    """The format that a `Format`, a name, a NumPy dtype or a `pychop.Chop` stands for."""
    if isinstance(spec, Format):
        return spec
    if isinstance(spec, str):
        return _parse(spec)
    if is_pychop(spec):
        return Format(spec.sig_bits + 1, 2 ** (spec.exp_bits - 1) - 1, None, bool(spec.subnormal))
    if isinstance(spec, np.dtype | type):
        dtype = np.dtype(spec)
        if dtype.type is np.longdouble:
            info = np.finfo(np.longdouble)
            return Format(info.nmant + 1, info.maxexp - 1)
        return _parse(dtype.name)
    if type(spec).__module__.startswith("pychop."):
        raise LowprecError(
            f"lowprec takes pychop's Chop and Bitchop, but not a {type(spec).__name__}. "
            f"Give a name such as half or binary8p4, or {_EXAMPLES}."
        )
    raise LowprecError(f"{spec!r} is not a format. Give a name such as half, or {_EXAMPLES}.")


def is_pychop(spec: object) -> bool:
    """Whether `spec` is a `pychop.Chop` or `Bitchop`, found without importing pychop."""
    needed = ("exp_bits", "sig_bits", "subnormal", "rmode")
    return type(spec).__module__.startswith("pychop.") and all(hasattr(spec, x) for x in needed)


def _parse(text: str) -> Format:
    name = "".join(text.lower().split())
    if "=" in name:
        return _parse_settings(name)
    if name == "fp8-e4m3":
        raise LowprecError(
            "fp8-e4m3 names two formats. Write e4m3 for OCP's (largest number 448) "
            "or q43 for chop's (largest number 240)."
        )
    if name in ("binary8p1", "e8m0", "float8_e8m0fnu"):
        raise LowprecError(
            f"{name} holds only powers of two, and lowprec needs at least 2 bits of precision. "
            "The nearest format is binary8p2."
        )
    try:
        return NAMED_FORMATS[FORMAT_ALIASES.get(name, name)]
    except KeyError:
        error = unknown("format", text, NAMED_FORMATS)
        raise LowprecError(f"{error} Or give {_EXAMPLES}.") from None


def _parse_settings(text: str) -> Format:
    settings: dict[str, Any] = {}
    for key, _, value in (item.partition("=") for item in text.split(",")):
        target = "t" if key == "u" else key
        if target not in Format.__annotations__:
            raise unknown("format setting", key, ["u", *Format.__annotations__])
        if target in settings:
            raise LowprecError(f"The format {text!r} sets {target} twice. Keep one setting.")
        try:
            settings[target] = _parse_value(key, value)
        except (KeyError, ValueError, OverflowError):
            raise LowprecError(
                f"{value!r} is not a value for {key} in the format {text!r}. Give, say, "
                f"{_EXAMPLES}, with 0 < u < 0.5; the switches are true or false."
            ) from None
    if "t" not in settings:
        raise LowprecError(f"The format {text!r} has no precision. Add t, as in {_EXAMPLES}.")
    return Format(**settings)


def _parse_value(key: str, value: str) -> int | bool:
    if key != "u":
        return _SWITCHES[value] if Format.__annotations__[key] is bool else int(value)
    u = 2.0 ** int(value[2:]) if value.startswith("2^") else float(value)
    if not 0 < u < 0.5:
        raise ValueError(value)
    return 1 - math.frexp(u)[1]  # the fewest bits with 2^-t <= u
