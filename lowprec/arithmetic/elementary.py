"""Elementary functions, correctly rounded in every format and rounding.

Where NumPy's binary64 value is far from every point at which the rounding changes, it is
rounded. `enclosed` decides the rest.
"""

from functools import cache
from typing import Any

import numpy as np

from lowprec.arithmetic.backends.base import ROUND, Backend
from lowprec.arithmetic.backends.exact import ExactBackend, Outcome
from lowprec.arithmetic.rounding import FIXED, PROPORTIONAL, RULES
from lowprec.arithmetic.state import uniform
from lowprec.errors import unknown
from lowprec.inputs import Array

NAMES = frozenset(
    (
        *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "power", "cbrt", "hypot"),
        *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
        *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
    )
)

_TRUSTED_ULPS = 256
"""NumPy's binary64 functions are taken to err by less than this. They aim at 4 or less."""
_MOST_BITS = 40
"""With more, that error would leave most entries in doubt."""
_CHUNK = 1 << 14  # entries whose temporaries stay in the cache


def evaluate(backend: Backend, name: str, operands: tuple[Any, ...], use_numpy: bool) -> Any:
    """The function of numbers, or of arrays that broadcast. Each entry takes one counter."""
    if name not in NAMES:
        raise unknown("elementary function", name, sorted(NAMES))
    target, state = backend.target, backend.state
    exact = backend if isinstance(backend, ExactBackend) else ExactBackend(target, state, False, 1)
    chance, arrays = RULES[target.rounding].chance, [np.asarray(x) for x in operands]

    @cache
    def remembered(numbers: tuple[Any, ...], draw: float, signs: tuple[float, ...]) -> Outcome:
        from lowprec.arithmetic.enclosed import correctly_rounded  # Arb is slow to load

        return correctly_rounded(target, name, numbers, draw)

    def surely(numbers: tuple[Any, ...], draw: float) -> Outcome:
        # Exact cases come in crowds. The two zeros are equal, so their signs join the key.
        signs = tuple(0.0 if x else np.copysign(1.0, float(x)) for x in numbers)
        return remembered(numbers, draw, signs)

    if not use_numpy or target.format.t > _MOST_BITS or any(x.dtype.kind != "f" for x in arrays):
        return exact.map(surely, *operands)
    arrays = list(np.broadcast_arrays(*(np.asarray(x, np.float64) for x in arrays)))
    flat, first = [x.reshape(-1) for x in arrays], state.random_counter
    with np.errstate(all="ignore"):
        values = getattr(np, name)(*flat)
    doubtful = _in_doubt(backend, values)
    values[doubtful] = 0.0  # which raises no flag
    out = backend.operation(ROUND)(values)
    if doubtful.size:
        draws = 0.0 * doubtful if chance == FIXED else uniform(doubtful.astype(np.uint64) + first)
        rows = zip(draws.tolist(), *(x[doubtful].tolist() for x in flat), strict=True)
        out[doubtful] = [exact.take(surely(tuple(numbers), draw)) for draw, *numbers in rows]
    return out.reshape(arrays[0].shape) if arrays[0].ndim else out.item()


def _in_doubt(backend: Backend, values: Array) -> Array:
    """The indices of the values whose error might change the rounded result or its flags."""
    target, state, patterns = backend.target, backend.state, values.view(np.int64)
    # Flags and fixed roundings change only at numbers of t + 1 bits. The patterns of zero,
    # infinity and a new NaN look like those.
    beyond, doubt = (1 << (52 - target.format.t)) - 1, np.empty(len(values), bool)
    for start in range(0, len(values), _CHUNK):
        part = slice(start, start + _CHUNK)
        offsets = patterns[part] + _TRUSTED_ULPS
        offsets &= beyond
        np.less_equal(offsets, 2 * _TRUSTED_ULPS, out=doubt[part])
    if RULES[target.rounding].chance == PROPORTIONAL:
        flags, counter, ends = state.flags, state.random_counter, []
        for error in (-_TRUSTED_ULPS, _TRUSTED_ULPS):
            ends.append(backend.operation(ROUND)((patterns + error).view(np.float64)))
            state.flags, state.random_counter = flags, counter
        doubt |= ends[0] != ends[1]
    return np.flatnonzero(doubt)
