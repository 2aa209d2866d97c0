"""A user's function as a family of matrices."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lowprec.core.users.functions import Guarded
from lowprec.errors import LowprecError


class Generator:
    """If it is random, the function takes a NumPy generator first, or else a `seed`."""

    def __init__(self, name: str, function: Callable[..., Any], takes_rng: bool = False) -> None:
        self.name, self.function = name, function
        self._signature = inspect.signature(function)
        self._takes_rng = takes_rng or next(iter(self._signature.parameters), "") == "rng"
        self.random = self._takes_rng or "seed" in self._signature.parameters

    def check(self, parameters: Mapping[str, Any]) -> None:
        """Refuse parameters that the function does not take."""
        first, keywords = self._arguments(0, parameters)
        try:
            self._signature.bind(*first, **keywords)
        except TypeError as error:
            call = ", ".join([*["rng"] * len(first), *(f"{key}=..." for key in keywords)])
            raise LowprecError(
                f"The generator must accept the call {self.name}({call}), but {error}."
            ) from None

    def draw(self, seed: int, parameters: Mapping[str, Any]) -> Any:
        """What the function returns."""
        first, keywords = self._arguments(seed, parameters)
        return Guarded(self.function, self.name)(*first, **keywords)

    def _arguments(self, seed: int, given: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        if self._takes_rng:
            return [np.random.default_rng(seed)], dict(given)
        return [], {**given, "seed": seed} if self.random else dict(given)
