"""The constants of the standard model, fl(x op y) = (x op y)(1 + d) with |d| <= u."""

import math

from lowprec.arithmetic import Arithmetic
from lowprec.arithmetic.tensor_cores import as_tensor_core


def gamma(k: float, u: float) -> float:
    """gamma_k = k u / (1 - k u); infinite once k u >= 1."""
    return k * u / (1 - k * u) if k * u < 1 else math.inf


def compound(error: float, times: float) -> float:
    """(1 + error)^times - 1, accurate also for tiny errors; infinite beyond binary64."""
    return _expm1(times * math.log1p(error)) if times else 0.0


def roundings(k: float, u: float) -> float:
    """(1 - u)^-k - 1: the most that k roundings can do. It is below gamma_k, and finite."""
    return compound(u / (1 - u), k)


def probabilistic_gamma(k: int, u: float, products: float, failure: float) -> float:
    """Higham and Mary's (2019) replacement for gamma_k, of order sqrt(k) u.

    It fails for one product of k rounding errors with probability at most
    2 exp(-lambda^2 (1 - u)^2 / 2). We take the lambda for which it fails for any of `products`
    of them with probability at most `failure`. The errors must be mean independent with mean
    zero, which stochastic rounding ensures (Connolly, Higham and Mary, 2021).
    """
    lam = math.sqrt(2 * math.log(2 * products / failure)) / (1 - u)
    return _expm1(lam * math.sqrt(k) * u + k * u * u / (1 - u))


def joint_error(*errors: float) -> float:
    """The product of the 1 + error, less 1."""
    return compound(math.e - 1, sum(map(math.log1p, errors)))


def block_updates(p: int, r: int) -> int:
    """The most block updates that an entry meets in p stages, with panels of r columns."""
    return (p - 1) // r


def operand_error(ar: Arithmetic) -> float:
    """The relative change in an operand as it enters a matrix product."""
    core = as_tensor_core(ar.tensor_core, ar.format) if ar.tensor_core else None
    return core.operand_error if core and core.operands.t < ar.format.t else 0.0


def sum_error(ar: Arithmetic, terms: int) -> float:
    """c + a_1 b_1 + ... is exact for terms that each changed by at most this, relatively."""
    if ar.tensor_core:
        core = as_tensor_core(ar.tensor_core, ar.format)
        return compound(core.block_error, math.ceil(terms / core.block))
    if ar.accumulate is None:
        return compound(ar.u, terms + 1)
    return joint_error(compound(math.ldexp(ar.u, ar.format.t - ar.accumulate.t), terms + 1), ar.u)


def _expm1(x: float) -> float:
    return math.expm1(x) if x < 709 else math.inf
