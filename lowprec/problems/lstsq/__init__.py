"""Least squares problems."""
