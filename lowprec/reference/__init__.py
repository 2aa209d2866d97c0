"""Certified arithmetic on matrices. Its public part gives exact factors and solutions."""

from lowprec.reference.api import lstsq, lu, qr, solve
from lowprec.reference.definite import cholesky
from lowprec.reference.rowwise import enclose_rowwise
from lowprec.reference.singular import svd

__all__ = ["cholesky", "enclose_rowwise", "lstsq", "lu", "qr", "solve", "svd"]
