"""Functions that users wrote, and factors that were computed elsewhere."""
