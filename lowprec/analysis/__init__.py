"""Errors measured in high precision, each beside its bounds. It names no problem."""

from lowprec.analysis.checks import Check
from lowprec.analysis.driver import analyze, measure
from lowprec.analysis.report import Report

__all__ = ["Check", "Report", "analyze", "measure"]
