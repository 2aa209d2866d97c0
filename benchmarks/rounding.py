"""`chop` of a million values to half, against a memory copy and the other simulators; and `exp`."""

from functools import partial

import numpy as np

import lowprec as lp
from benchmarks import peers
from benchmarks.timing import against_limit, against_peer
from lowprec.arithmetic.unit import ArithmeticUnit


def main():
    x = np.random.default_rng(1).standard_normal(10**6)
    ours = partial(lp.chop, x, "half")
    against_limit("chop, 10^6 values / a copy", ours, x.copy, at_most=2.5)
    for name, peer, target in [
        ("pychop", peers.fastest_pychop(x), 100),
        ("gfloat", peers.gfloat_half, None),
        ("APyTypes", peers.apytypes_half, None),
        ("NumPy float16", np.float16, None),
    ]:
        np.testing.assert_array_equal(ours(), np.asarray(peer(x), float))
        against_peer(f"chop, 10^6 values / {name}", ours, partial(peer, x), target)
    unit = ArithmeticUnit(lp.Arithmetic("half"))
    x = unit.round(x)
    exp = partial(unit.elementary, "exp", x)
    against_limit("exp, 10^6 values / NumPy float64", exp, partial(np.exp, x), at_most=5)


if __name__ == "__main__":
    main()
