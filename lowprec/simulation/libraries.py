"""What a simulated function gets when it calls NumPy, SciPy, math or a built-in function."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import numpy as np

from lowprec.arithmetic.core import Arithmetic
from lowprec.arithmetic.formats import Format, as_format
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, RoundedArray, data_of, on_unit
from lowprec.arrays.dtypes import RoundedDtype
from lowprec.arrays.functions import is_simulated
from lowprec.simulation.values import (
    OPERATORS,
    Seconds,
    constants,
    has_floats,
    is_floating,
    leaves,
    mapped,
    matrix_refusal,
    operate,
    original,
    plain,
    refusal,
    rounded,
)

Handler = Callable[..., Any]
"""Takes the unit, and then the arguments of the call."""


def _numpy(names: str) -> list[Any]:
    return [getattr(np, name) for name in names.split()]


_DISPATCHED = np.ufunc, type(np.dot)
_MAKERS = _numpy("zeros ones empty eye identity")
_RANGES = _numpy("arange linspace logspace geomspace")
_ONLY_LOOKING = _numpy(
    "isscalar iterable isreal iscomplex result_type array2string array_str array_repr savetxt save"
)
_COMPUTING_METHODS = ("sum", "prod", "mean", "std", "var", "cumsum", "trace", "dot")
_DTYPE_POSITION = {
    **dict.fromkeys(_numpy("array asarray zeros ones empty identity"), 1),
    **dict.fromkeys(_numpy("zeros_like ones_like empty_like"), 1),
    **dict.fromkeys(_numpy("full full_like"), 2),
    np.eye: 3,
}


def _call_scipy(function: Any, unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
    return _host(unit, (args, kwargs)).__array_function__(function, (), args, kwargs)


def _host(unit: ArithmeticUnit, args: Any) -> Any:
    """An array to take a call. NumPy would not dispatch on a list, nor on plain numbers."""
    first = next((x for x in leaves(args) if isinstance(x, Rounded)), None)
    return on_unit(unit.full(1, 0.0), unit) if first is None else first


def handler_for(function: Any, module: str) -> Handler:
    """What runs in place of a library's function or type, which belongs to `module`."""
    package = module.partition(".")[0]
    if package == "scipy" and is_simulated(function):
        return partial(_call_scipy, function)
    if module.startswith("numpy.testing") or function in _ONLY_LOOKING:
        return lambda unit, *args, **kwargs: function(*plain(args), **plain(kwargs))
    if module.startswith("numpy.random") or package in ("random", "_random"):
        return partial(_generate, function)
    if package == "numpy":
        return partial(_generate if function in _RANGES else call_numpy, function)
    if package == "numba" and getattr(function, "__name__", "") in ("jit", "njit"):
        return _not_compiled
    if package == "time":
        return lambda unit, *args: mapped(_seconds, function(*plain(args)))
    return partial(_call_math if package == "math" else call_foreign, function)


def _not_compiled(unit: ArithmeticUnit, function: Any = None, **options: Any) -> Any:
    return function if callable(function) else lambda decorated: decorated


def _seconds(x: Any) -> Any:
    return Seconds(x) if type(x) is float else x


def call_foreign(function: Any, unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
    """Code that cannot be followed may make constants, but gets no numbers to compute with."""
    if not has_floats((args, kwargs)):
        result = function(*original(args), **original(kwargs))
        if not (has_floats(result) and (_has_arrays(args) or any(map(callable, args)))):
            return constants(unit, result)
    owner = getattr(function, "__module__", None) or type(function).__module__
    name = getattr(function, "__name__", type(function).__name__)
    raise refusal(f"{owner.partition('._')[0]}.{name}")


def _has_arrays(args: Any) -> bool:
    return any(isinstance(x, list | np.ndarray | range) for x in args)


def _generate(function: Any, unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
    """A range or random numbers are data: each entry is rounded once."""
    if any(isinstance(x, RoundedArray) for x in leaves((args, kwargs))):
        raise refusal(f"{function.__name__} of an array", "Give it numbers, or use it on indices.")
    args, kwargs = mapped(lambda x: float(x) if hasattr(x, "_mpf_") else x, plain((args, kwargs)))
    return constants(unit, function(*args, **kwargs))


def is_working_precision(unit: ArithmeticUnit, dtype: Any) -> bool:
    """True for a floating-point dtype, and False for one of integers, truth values or text."""
    dtype = np.dtype(original(dtype))
    if dtype.kind not in "fcO":
        return False
    if dtype in (np.float64, object) or (dtype.char in "ef" and as_format(dtype) == unit.format):
        return True
    raise refusal(f"The dtype {dtype}", f"Write float, which here means {unit.format}.")


def call_numpy(function: Any, unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
    """NumPy's own work on integers, and that of rounded arrays on everything else."""
    if type(function) in _DISPATCHED and not kwargs and all(isinstance(x, Rounded) for x in args):
        return function(*args)
    args, kwargs = original(args), original(kwargs)
    if len(args) == _DTYPE_POSITION.get(function, -2) + 1:
        args, kwargs["dtype"] = args[:-1], args[-1]
    if kwargs.get("dtype") is not None and is_working_precision(unit, kwargs["dtype"]):
        del kwargs["dtype"]
        if not (function in _DTYPE_POSITION or has_floats(args) or _has_arrays(args)):
            return constants(unit, function(*args, **kwargs, dtype=float))
    elif kwargs.get("dtype") is not None and function in (np.array, np.asarray):
        return function(mapped(whole, args[0]), **kwargs)
    elif not has_floats((args, kwargs)):
        result = function(*args, **kwargs)
        computed = _has_arrays(args) or isinstance(function, np.ufunc) or function in _MAKERS
        if not (computed and has_floats(result)):
            return constants(unit, result)
    kwargs.pop("like", None)
    host = _host(unit, args)
    if isinstance(function, np.ufunc):
        if len(args) > function.nin:
            args, kwargs["out"] = args[: function.nin], args[function.nin]
        ufunc, method = function, "__call__"
    elif isinstance(getattr(function, "__self__", None), np.ufunc):
        ufunc, method = function.__self__, function.__name__
    else:
        return host.__array_function__(function, (), args, kwargs)
    if (out := kwargs.pop("out", None)) is not None:
        kwargs["out"] = out if isinstance(out, tuple) else (out,)
    return host.__array_ufunc__(ufunc, method, *args, **kwargs)


def _call_math(function: Any, unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
    name = function.__name__
    if name in ("floor", "ceil", "trunc"):
        return whole(args[0], function)
    if name == "prod":
        return reduce(partial(operate, unit, "*"), args[0], kwargs.get("start", 1))
    if name == "isclose":
        return function(*plain(args), **plain(kwargs))
    if not has_floats(args) and not is_floating(exact := function(*args, **kwargs)):
        return exact
    if name == "log" and len(args) == 2:
        return _call_math(function, unit, args[0]) / _call_math(function, unit, args[1])
    ufunc = getattr(np, name, None)
    if not isinstance(ufunc, np.ufunc) or name == "remainder":  # which is another function there
        raise refusal(f"math.{name}")
    if len(args) != ufunc.nin:
        raise refusal(f"math.{name} of {len(args)} numbers", f"Give it {ufunc.nin} at a time.")
    result = call_numpy(ufunc, unit, _float(unit, args[0]), *map(_number, args[1:]))
    if result != result and all(x == x for x in args):
        raise ValueError("math domain error")  # which is how many a Cholesky code stops
    return result


def _number(x: Any) -> Any:
    return x.reshape(()) if isinstance(x, RoundedArray) else x


def whole(x: Any, convert: Any = lambda data: data) -> Any:
    """The data of x on its way to an integer, unless rounding may have made it another one."""
    if isinstance(x, Rounded) and np.any(abs(data_of(x)) >= 2**x._unit.format.t):
        raise refusal(
            f"An integer from a number so large that {x._unit.format} skips integers",
            "Keep indices and counts in integers: use dtype=int and //.",
        )
    return convert(plain(x))


def _float(unit: ArithmeticUnit, x: Any = 0.0) -> Any:
    return _number(x) if isinstance(x, Rounded) else float(x)


def _cast(dtype: Any, unit: ArithmeticUnit, x: Any = 0.0) -> Any:
    return call_numpy(np.asarray, unit, float(x) if isinstance(x, str) else x, dtype=dtype)


def _sum(unit: ArithmeticUnit, items: Any, /, start: Any = 0) -> Any:
    return reduce(partial(operate, unit, "+"), items, start)


def _pow(unit: ArithmeticUnit, base: Any, exp: Any, mod: Any = None) -> Any:
    return operate(unit, "**", base, exp) if mod is None else pow(base, exp, mod)


def _to_whole(function: Any, unit: ArithmeticUnit, x: Any) -> Any:
    """np.floor and its kin are exact, so np.ceil(n / 2) need not pass through the format."""
    return float(function(x)) if isinstance(x, float) else call_numpy(function, unit, x)


def finfo(unit: ArithmeticUnit, dtype: Any = float) -> Any:
    """np.finfo and sys.float_info of the working precision."""
    dtype = float if isinstance(dtype, Rounded) else original(dtype)
    if np.dtype(dtype) not in (np.float64, object):
        return np.finfo(dtype)
    fmt, digits = unit.format, int((unit.format.t - 1) * math.log10(2))
    eps, tiny, largest = 2 * fmt.u, fmt.xmin, fmt.xmax
    return SimpleNamespace(
        eps=eps,
        epsilon=eps,
        epsneg=fmt.u,
        resolution=10.0**-digits,
        tiny=tiny,
        smallest_normal=tiny,
        smallest_subnormal=fmt.xmins,
        max=largest,
        min=-largest,
        precision=digits,
        dig=digits,
        radix=2,
        nmant=fmt.t - 1,
        mant_dig=fmt.t,
        minexp=fmt.emin,
        maxexp=fmt.emax + 1,
    )


def _refuse(error: Callable[[], Exception], /, *args: Any, **kwargs: Any) -> Any:
    raise error()


def _join(joiner: Any, unit: ArithmeticUnit, key: Any) -> Any:
    return constants(unit, joiner[key])


HANDLERS: dict[Any, Handler] = {
    float: _float,
    int: lambda unit, x=0, *base: int(whole(_number(x)), *base),
    round: lambda unit, x, ndigits=None: whole(x, round) if ndigits is None else round(x, ndigits),
    sum: _sum,
    pow: _pow,
    accumulate: lambda unit, items, func=None, **initial: accumulate(
        items, func or partial(operate, unit, "+"), **initial
    ),
    np.finfo: finfo,
    **{
        apply: lambda unit, a, b, symbol=symbol: operate(unit, symbol, a, b)
        for symbol, apply in OPERATORS.items()
    },
    **{kind: partial(_cast, kind) for kind in _numpy("float16 float32 float64 longdouble")},
    **{kind: lambda unit, x=0, kind=kind: whole(x, kind) for kind in (np.int32, np.int64)},
    **{exact: partial(_to_whole, exact) for exact in _numpy("floor ceil trunc rint")},
    **{joiner: partial(_join, joiner) for joiner in _numpy("r_ c_ mgrid ogrid")},
    **dict.fromkeys(
        _numpy("asanyarray ascontiguousarray asfortranarray asarray_chkfinite"),
        partial(call_numpy, np.asarray),
    ),
    np.ndarray: partial(call_numpy, np.zeros),
    **dict.fromkeys(_numpy("matrix asmatrix bmat"), partial(_refuse, matrix_refusal)),
    **dict.fromkeys(
        (eval, exec), partial(_refuse, partial(refusal, "Code in a string", "Write it out."))
    ),
}
"""By the function itself, so that it does not matter how it was imported or named."""


def array_attribute(unit: ArithmeticUnit, x: Any, name: str) -> Any:
    """An attribute of an array or of a number of NumPy's. None leads out of the simulation."""
    if name == "astype":
        return partial(_astype, unit, x)
    if name in _COMPUTING_METHODS:  # they may take a dtype, or make floats of integers
        return partial(call_numpy, getattr(np, name), unit, x)
    if not isinstance(x, Rounded):
        return getattr(x, name)
    if name == "dtype":
        return np.dtype(float) if x._unit.format == unit.format else x.dtype
    if name == "tolist":
        return partial(_as_lists, x)
    if name == "item":
        return lambda *index: on_unit(x.item(*index), x._unit)
    if name == "numpy":
        raise refusal("What follows x.numpy()", "Leave the call out.")
    return getattr(x, name)


def _as_lists(x: Any) -> Any:
    return [_as_lists(item) for item in x] if x.ndim else x


def _astype(unit: ArithmeticUnit, x: Any, dtype: Any, *, copy: bool = True, **layout: Any) -> Any:
    if isinstance(x, Rounded) and isinstance(dtype, Arithmetic | Format | RoundedDtype):
        return x.astype(dtype)
    if not is_working_precision(unit, dtype):
        return np.asarray(whole(x)).astype(original(dtype))[()]
    if not isinstance(x, Rounded):
        return rounded(unit, x)
    if x._unit is not unit:
        return x.astype(unit.arithmetic)
    return x.copy() if copy else x
