"""The errors of a function's value, and its condition."""

from fractions import Fraction
from functools import cached_property, partial

from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import Measures, Undefined, measured, require_finite
from lowprec.core.users.functions import Guarded, name_of
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_fractions
from lowprec.problems.function.reference import HighPrecision, Reference, ratio, relative_norm
from lowprec.problems.function.running import is_discrete

_UNCERTIFIED = "is, for a function of your own, against a reference that is not certified"


class FunctionMeasures(Measures):
    """Each output is measured apart, and the worst counts."""

    rowwise, own_engine = "forward.normwise", "mpmath, not certified"

    @cached_property
    def runs(self) -> HighPrecision:
        """The function on its inputs, ready to run in high precision."""
        r = self.result
        if r.declaration is None:
            raise Undefined("a pickled result has lost its function")
        function = partial(Guarded(r.declaration.users_function, r.method), **r.keywords)
        inputs = list(r.inputs.values())
        return HighPrecision(function, r.method, inputs, self.ar.format.t, r.operations)

    @property
    def reference(self) -> Reference:
        """It is dear, so the result keeps it, or the reason why there is none."""
        kept = self.result.exact
        if "reference" not in kept:
            try:
                kept["reference"] = self.runs.reference()
            except Undefined as obstacle:
                kept["reference"] = str(obstacle)
        if not isinstance(found := kept["reference"], Reference):
            raise Undefined(found)
        return found

    def _require_finite_value(self) -> None:
        for X in self.result.measured:
            require_finite(X, "the value")

    @cached_property
    def _differences(self) -> list[tuple[Array, Array]]:
        self._require_finite_value()
        computed, exact = self.result.measured, self.reference.values
        if [X.shape for X in computed] != [X.shape for X in exact]:
            raise Undefined("the value has another shape in high precision")
        return [
            (as_fractions(Y.ravel()) - X.ravel(), X.ravel())
            for X, Y in zip(exact, computed, strict=True)
        ]

    @measured(caveat=_UNCERTIFIED)
    def forward_normwise(self) -> float:
        """||value - f||_F / ||f||_F, where f is the reference."""
        return max(relative_norm(D, X) for D, X in self._differences)

    @measured(caveat=_UNCERTIFIED)
    def forward_entrywise(self) -> float:
        """max_i |value_i - f_i| / |f_i|."""
        pairs = [pair for D, X in self._differences for pair in zip(D, X, strict=True)]
        if not self.reference.entrywise:
            raise Undefined("the runs in high precision agree in norm, but not on every entry")
        return max(ratio(d, x) for d, x in pairs)

    @measured(needs="error")
    def error(self) -> float:
        """|g(value, *inputs)| in high precision, for the caller's function g."""
        r, g = self.result, self.result.options["error"]
        if g is None:
            raise Undefined("no function was given as error")
        self._require_finite_value()
        several, count = isinstance(r.value, tuple), len(r.measured)

        def of_arrays(*arrays: Array) -> object:
            outputs = iter(arrays)
            items = r.value if several else (r.value,)
            value = tuple(x if is_discrete(x) else next(outputs) for x in items)
            return Guarded(g, name_of(g))(value if several else value[0], *arrays[count:])

        arrays = [*r.measured, *r.inputs.values()]
        # g may do far more than f: enough for a product of matrices of this size.
        work = r.operations + int(sum(X.size for X in arrays) ** 1.5)
        values = HighPrecision(of_arrays, name_of(g), arrays, self.ar.format.t, work).reference()[0]
        if sum(X.size for X in values) != 1:
            raise LowprecError(f"{name_of(g)} returned several numbers. Return one, as a norm.")
        return ratio(values[0].item(), Fraction(1))

    @measured(estimate=True)
    def condition(self) -> float:
        """The most that f changed in norm over the change in the inputs' entries, both relative."""
        return self.runs.condition(self.reference)

    def bounds(self, name: str) -> list[Bound]:
        return []
