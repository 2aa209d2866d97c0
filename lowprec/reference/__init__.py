"""Certified arithmetic on matrices. Its public part gives exact factors and solutions."""

from lowprec.reference.api import lstsq, lu, qr, solve
from lowprec.reference.singular import svd

__all__ = ["lstsq", "lu", "qr", "solve", "svd"]
