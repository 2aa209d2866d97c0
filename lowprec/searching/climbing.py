"""Hill climbing from several starts, of which the better half goes on after each round."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from lowprec.inputs import Array
from lowprec.searching.objective import Excluded, Objective
from lowprec.searching.space import Space

_DRAWS = 10  # a random start is the best of this many matrices
_PATIENCE = 25  # moves an entry without a gain, after which a climb among patterns has stalled


class Point(NamedTuple):
    """Data that counts, and its value."""

    value: float
    data: Array


class Climber:
    """It counts the evaluations, and keeps the best point so far."""

    def __init__(self, objective: Objective, tick: Callable[[int], None]) -> None:
        self._objective, self._tick = objective, tick
        self.evaluations = 0
        self.best: Point | None = None
        self.history: list[tuple[int, float]] = []
        self.excluded: Counter[str] = Counter()

    @property
    def at_infinity(self) -> bool:
        """Whether nothing can beat the best point."""
        return self.best is not None and self.best.value == math.inf

    def attempt(self, data: Array, floor: float) -> Point | None:
        """The point, if it counts and its value is at least `floor`."""
        self.evaluations += 1
        try:
            point = Point(self._objective(data, floor), data)
        except Excluded as cause:
            self.excluded[str(cause)] += 1
            return None
        finally:
            self._tick(self.evaluations)
        if point.value < floor:
            return None
        if self.best is None or point.value > self.best.value:
            self.best = point
            self.history.append((self.evaluations, point.value))
        return point

    def climb(
        self, space: Space, point: Point, evaluations: int, enough: float = math.inf
    ) -> Point:
        """Take every move that is no worse: equal ones carry the climb across plateaus."""
        for _ in range(evaluations):
            if point.value >= enough or (enough == math.inf and self.at_infinity):
                break
            point = self.attempt(space.neighbour(point.data), point.value) or point
        return point

    def from_random_starts(self, space: Space, count: int, budget: int) -> None:
        """Climb among patterns of 0, 1 and -1, and then from `count` scaled matrices.

        Growth factors peak where many pivots tie, on ridges that a climb among real numbers
        cannot follow. Patterns lie on those ridges.
        """
        if space.has_patterns:
            self._climb_patterns(space, budget // 8)
        pattern = self.best
        starts = self._draw_starts(space, count, budget)
        if starts or pattern:
            self.compete(space, starts, budget, pattern)

    def compete(
        self, space: Space, points: list[Point], budget: int, pattern: Point | None = None
    ) -> None:
        """Share what is left of the budget equally among the rounds.

        While the best point of all is a pattern, patterns take two thirds of each round.
        """
        for left in range(max(len(points) - 1, 0).bit_length() + 1, 0, -1):
            share = (budget - self.evaluations) // left
            if pattern is not None and pattern is self.best:
                self._climb_patterns(space, 2 * share // 3)
                pattern, share = self.best, share - 2 * share // 3
            if left == 1 and self.best is not None:
                points = [self.best]
            points = [self.climb(space, point, share // len(points)) for point in points]
            points.sort(key=lambda point: -point.value)
            points = points[: (len(points) + 1) // 2]

    def _draw_starts(self, space: Space, count: int, budget: int) -> list[Point]:
        """`count` starts, or fewer if matrices that count are so rare as to use up the budget."""
        starts: list[Point] = []
        draws = max(min(_DRAWS, budget // (4 * count)), 1)
        while len(starts) < count and not self.at_infinity:
            if self.evaluations >= (budget // 2 if self.best else budget):
                break
            start = None
            for _ in range(min(draws, budget - self.evaluations)):
                start = self.attempt(space.draw(), start.value if start else -math.inf) or start
            starts += [start] if start else []
        return starts

    def _climb_patterns(self, space: Space, evaluations: int) -> None:
        """Start afresh whenever a climb stalls. Within one, no pattern is evaluated twice."""
        end = self.evaluations + evaluations
        while self.evaluations < end and not self.at_infinity:
            seen: dict[bytes, float] = {}
            current = candidate = space.draw_pattern()
            value, idle = -math.inf, 0
            while idle < _PATIENCE * current.size and self.evaluations < end:
                if (key := candidate.astype("int8").tobytes()) not in seen:
                    point = self.attempt(candidate, value) if candidate.any() else None
                    seen[key] = point.value if point else -math.inf
                idle = 0 if seen[key] > value else idle + 1
                if seen[key] >= value:
                    current, value = candidate, seen[key]
                candidate = space.neighbouring_pattern(current)
