"""Arrays on which plain NumPy code runs with every operation rounded."""

from lowprec.arrays.operands import data_of
from lowprec.arrays.rounded import Rounded, RoundedArray, RoundedScalar, array, on_unit

__all__ = ["Rounded", "RoundedArray", "RoundedScalar", "array", "data_of", "on_unit"]
