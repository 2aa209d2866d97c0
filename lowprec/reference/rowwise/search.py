"""The search for a good witness and a good dual vector. No choice here can make an end wrong."""

from typing import Any

import numpy as np
from flint import arb

from lowprec.reference.balls import (
    Balls,
    exponent_range,
    midpoints,
    moduli,
    norm,
    power_of_two,
    working_precision,
    zeros,
)
from lowprec.reference.rowwise.problem import Relation, RowwiseProblem
from lowprec.reference.rowwise.witness import DAMPING, GOAL, Ends

_MOST_UNKNOWNS = 70  # of a wide problem, beyond which a solve of order n costs too much


def search(problem: RowwiseProblem, known: float, cheap: bool) -> Ends:
    """Tighten both ends until the lesser of our upper end and the `known` one meets the goal."""
    with working_precision(problem.bits):
        state = _Search(problem, known)
        (m, n), squares = problem.rows.shape, state.uniform
        # In a heavy row r is mostly rounding error, and A's = 0 needs s to fall like 1 / w there.
        start = midpoints(problem.r / squares * min(squares))
        if n > max(m, _MOST_UNKNOWNS):
            state.exclude(state.upper, problem.box(state.upper, []), problem.g)
        elif cheap:
            state.descend(start, 2)
        else:
            state.descend(start, 5)
            state.bisect(6)
            for s in (problem.r, None):
                if state.is_tight:
                    break
                state.make_dependent()
                state.descend(state.best.s if s is None else s, 5)
                state.bisect(6)
        return problem.ends(state.lower, state.best)


class _Search:
    def __init__(self, problem: RowwiseProblem, known: float) -> None:
        self.problem, self.known, self.lower = problem, arb(known), arb(0)
        self.best = problem.trial(zeros(len(problem.r)))
        self.consider(problem.r)
        self.uniform = problem.weights * problem.weights
        self.by_level: dict[int, Relation | None] = {}

    @property
    def upper(self) -> Any:
        return min(self.best.size, self.known)

    @property
    def is_tight(self) -> bool:
        # The margin covers the difference between a trial's estimate and its certificate.
        return bool(self.upper <= self.lower * (0.999 * GOAL))

    def consider(self, s: Balls) -> None:
        if (trial := self.problem.trial(s)).size < self.best.size:
            self.best = trial

    def exclude(self, eps: Any, box: Any, y: Balls) -> Balls:
        """Either the error exceeds eps, or s is in its box and the dual bound holds."""
        bound, terms = self.problem.dual(y, *box)
        self.lower = max(self.lower, min(eps, bound))
        return terms

    def reweighted(self, terms: Balls) -> Balls:
        """The next d of Lawson's iteration."""
        sizes = moduli(terms * self.problem.weights)
        return midpoints(self.uniform / (sizes + sizes.mean() * DAMPING))

    def descend(self, s: Balls, steps: int) -> None:
        """Lawson's iteration, linearized at each new s."""
        problem, d = self.problem, self.uniform
        for left in reversed(range(steps)):
            if (found := problem.step(s, d)) is None:
                return
            y, s = found
            self.consider(s)
            self.exclude(self.upper, problem.box(self.upper, []), y)
            if self.is_tight or not left:
                return
            d = self.reweighted(problem.dual(y, s)[1])

    def make_dependent(self) -> None:
        """Try an s that the k heaviest rows of C nearly annihilate, which no linearization finds.

        A change that makes those rows dependent lets them outweigh all the others.
        """
        problem = self.problem
        w, n = problem.weights, len(problem.x)
        order = np.argsort(-w, kind="stable")[: 2 * n + 2]
        rows = (np.column_stack([problem.rows, problem.b])[order] / w[order, None]).astype(float)
        for k in range(2, len(order) + 1):
            if self.is_tight:
                return
            heavy, u = order[:k], np.linalg.svd(rows[:k])[0][:, -1]
            # The best length is not known: try t_i up to the lower end, and two shorter ones.
            v = u / w[heavy]
            v = v * (self.lower / max(moduli(v / w[heavy])))
            for length in (problem.length, 4, 0.25):
                s = problem.r.copy()
                s[heavy] = midpoints(v * length)
                self.consider(s)

    def bisect(self, steps: int) -> None:
        """Raise the lower end, with boxes for s and dual vectors that suit them."""
        problem, d = self.problem, self.uniform
        unproved = arb("inf")  # the least eps that the boxes have failed to exclude
        for _ in range(steps):
            if self.is_tight:
                return
            eps = (self.upper / (0.99 * GOAL)).mid()
            if unproved < eps * 1.1:
                eps = (unproved * max(self.lower, unproved / 64)).sqrt().mid()
            if (box := problem.box(eps, self.relations(eps))) is None:
                self.lower = max(self.lower, eps)
                continue
            far = np.where(-box[0] > box[1], *box)
            for _ in range(2):
                if (found := problem.step(far, d)) is None:
                    break
                self.consider(found[1])
                d = self.reweighted(self.exclude(eps, box, found[0]))
            if self.lower < eps:
                unproved = eps

    def relations(self, eps: Any) -> list[Relation]:
        """Those for falling powers of 8 as mu, each near ||W s|| / ||z|| by the ones before."""
        problem, last = self.problem, None
        found: list[Relation] = []
        sizes = moduli(moduli(problem.r) + problem.reach * eps)
        for _ in range(12):
            level = exponent_range(np.array([norm(problem.w * sizes) / problem.length]))[0] // 3
            if last is not None and level >= last:
                break
            if level not in self.by_level:
                self.by_level[level] = problem.relation(power_of_two(3 * level))
            if (relation := self.by_level[level]) is None:
                break
            found.append(relation)
            sizes = np.minimum(sizes, moduli(moduli(relation.centre) + relation.reach * eps))
            last = level
        return found
