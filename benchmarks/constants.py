"""The constant c in Cox and Higham's c m u: the largest that a hill climb finds, beside ours.

The climb moves through the matrices and also through the roundings, signs and forms. Pass the
number of evaluations for each bound and shape to search for longer.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np

import lowprec as lp
from lowprec.arithmetic import ROUNDINGS
from lowprec.problems.qr.householder.cox_higham import Calibrated
from lowprec.problems.qr.householder.reflectors import FORMS

# Each shape with its share of the evaluations. The ratios are largest where m is least, and
# where m is much larger than n.
SHAPES = {(1, 1): 2, (1, 2): 4, (1, 3): 1, (2, 1): 1, (2, 2): 1, (2, 5): 0.3, (3, 2): 0.5}
SHAPES |= {(8, 8): 0.1, (64, 1): 0.3, (64, 2): 0.3, (1000, 30): 0.004}
UNIT = Calibrated(1, 1, 2.0**-100)
STABLE = ("standard", "alternative", "positive")
CASES = [
    ("Theorem 1.1", "qr", "backward.columnwise", STABLE, UNIT.columnwise()),
    ("Theorem 2.3", "qr", "backward.entrywise", ("standard",), UNIT.entrywise()),
    ("(2.16), eta_R", "qr", "residual.rowwise", ("standard",), UNIT.residual_rowwise(1)),
    ("Theorem 3.2", "lstsq", "backward.entrywise", ("standard",), UNIT.least_squares()),
]


class Trial(NamedTuple):
    """The distinct rows of [A, b], of which the last is repeated to fill A; and the settings.

    Equal terms make the errors of a long sum add up, as independent ones never would.
    """

    rows: np.ndarray
    settings: dict


def constant_needed(algorithm, measure, m, trial):
    """The least c for which the bound holds to first order; 0 if its hypotheses fail."""
    data = trial.rows[np.minimum(np.arange(m), len(trial.rows) - 1)]
    problem = (data[:, :-1], data[:, -1]) if algorithm == "lstsq" else (data[:, :-1],)
    options = dict(trial.settings)
    t, rounding, seed, extra = (options.pop(key) for key in ("t", "rounding", "seed", "extra"))
    ar = lp.Arithmetic(f"t={t}", rounding, seed, extra and f"t={t + extra}")
    try:
        result = getattr(lp, algorithm)(*problem, ar, **options)
    except lp.LowprecError:
        return 0.0
    n, scale = data.shape[1] - 1, m * ar.u
    if measure == "backward.columnwise":
        scale *= n
    if measure == "residual.rowwise":
        scale *= n * n * result.rowwise_growth
    return np.nan_to_num(lp.measure(result, measure) / scale, posinf=0.0)


def random_rows(m, n, rng):
    """Graded rows; or numbers whose squares are just above a power of two, and so err most."""
    shape = min(m, rng.integers(2, 5) if m > 4 else m), n + 1
    if rng.random() < 0.3:
        return rng.standard_normal((min(m, 8), n + 1)) * 2 ** rng.uniform(-4, 4, (min(m, 8), 1))
    rows = 2 ** (rng.integers(2, size=shape) / 2) * (1 + rng.uniform(-0.01, 0.05, shape))
    rows[1:] *= 2.0 ** -rng.integers(0, 16, (shape[0] - 1, 1))
    return rows * rng.choice([-1, 1], shape)


def parallel_reflectors(n):
    """With the alternative sign and rounding up, each stage errs alike on the last column."""
    rows = np.zeros((n + 1, n + 1))
    rows[: n - 1, : n - 1] = np.eye(n - 1)
    rows[n - 1], rows[n] = 1.01 * 2.0**-12, 2.0**-30 * 4.0 ** np.arange(-n, 1)
    rows[n - 1, n - 1] *= -1
    return rows


def known_starts(algorithm, measure, m, n):
    """The hardest cases that longer searches have found."""
    plain = {"t": 24, "rounding": "nearest", "seed": 0, "extra": None, "sign": "standard"}
    plain |= {"form": "sigma", "pivoting": "column"}
    row = np.array([[1.4108084440231323, 1.4779956340789795, 1]])
    if measure == "backward.columnwise":
        plain["pivoting"] = "none"
        if (m, n) == (1, 2):
            yield Trial(row, plain)
        if m > 2 * n > 4:
            yield Trial(parallel_reflectors(n), plain | {"rounding": "up", "sign": "alternative"})
    elif (algorithm, m, n) == ("lstsq", 1, 1):
        yield Trial(row[:, :2], plain)
    elif (m, n) == (1, 2):
        odd = {"t": 11, "rounding": "odd", "form": "textbook"}
        yield Trial(np.array([[1.423828125, 1.41015625, 1]]), plain | odd)


def climb(algorithm, measure, signs, shape, evaluations, rng):
    """The best of random starts, and of changes to one entry or setting of the four leaders."""
    choices = {
        "rounding": ROUNDINGS,
        "seed": range(100),
        "t": (24, 24, 11) if shape[0] < 4 else (24,),
        "extra": (None, None, None, 1),  # bits of an accumulator
        "sign": signs,
        "form": FORMS,
        "pivoting": ("column", "complete", *["none"] * (measure == "backward.columnwise")),
    }

    def drawn(keys):
        return {key: choices[key][rng.integers(len(choices[key]))] for key in keys}

    def changed(trial):
        if rng.random() < 0.2:
            return trial._replace(settings=trial.settings | drawn([rng.choice(list(choices))]))
        rows = trial.rows.copy()
        rows.flat[rng.integers(rows.size)] *= 1 + rng.normal() * 10 ** rng.uniform(-7, 0.3)
        return trial._replace(rows=rows)

    def scored(trial):
        return constant_needed(algorithm, measure, shape[0], trial), trial

    starts = (Trial(random_rows(*shape, rng), drawn(choices)) for _ in range(evaluations // 2 + 1))
    leaders = sorted(
        map(scored, [*starts, *known_starts(algorithm, measure, *shape)]), key=lambda pair: -pair[0]
    )[:4]
    for step in range(evaluations // 2):
        i = step % len(leaders)
        leaders[i] = max(scored(changed(leaders[i][1])), leaders[i], key=lambda pair: pair[0])
    return max(leaders, key=lambda pair: pair[0])


def main(evaluations=1000):
    warnings.simplefilter("ignore", lp.LowprecWarning)
    rng = np.random.default_rng(0)
    for source, algorithm, measure, signs, bound in CASES:
        print(f"{source} (target: at most {bound / UNIT.u:.0f})")
        for (m, n), share in SHAPES.items():
            if m >= n or algorithm == "qr":
                c, trial = climb(algorithm, measure, signs, (m, n), int(share * evaluations), rng)
                where = "{rounding} rounding, {sign} sign, {form} form".format(**trial.settings)
                print(f"  {m:4} x {n:<2}  c = {c:5.2f}, with {where}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
