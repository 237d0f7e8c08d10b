"""Conformance checks, for the package's models and for your own."""

from bayesrisk.testing.checking import check_model

__all__ = ["check_model"]
