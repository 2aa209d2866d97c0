"""Running a function that was written for plain NumPy with every operation rounded."""

from lowprec.simulation.function import Simulated, simulated

__all__ = ["Simulated", "simulated"]
