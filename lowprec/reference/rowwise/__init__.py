"""The row-wise backward error of a least squares solution, enclosed from both sides.

docs/theory/rowwise-least-squares.md has the derivation, and the notation of these files.
"""

from lowprec.reference.rowwise.api import MAX_SIZE, RowwiseError, enclose_rowwise

__all__ = ["MAX_SIZE", "RowwiseError", "enclose_rowwise"]
