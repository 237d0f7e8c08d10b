"""What can be fitted, and what can forecast: all that `evaluation` knows of models and results.

An optional argument, such as ``seed``, is passed only to a method that has it.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, keywords_of


@runtime_checkable
class Forecaster(Protocol):
    """Its answers are laid out as those of `Fit`. Only ``VaR`` is required of them."""

    @property
    def converged(self) -> bool: ...

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason for doubt: a plain message under each short name."""

    @property
    def risk(self) -> Callable[..., xr.Dataset]:
        """``risk(alpha)``: for the period after the fitted returns."""

    @property
    def risk_path(self) -> Callable[..., xr.Dataset]:
        """``risk_path(y, alpha)``: by ``time``, for returns that follow the fitted ones."""


@runtime_checkable
class Fittable(Protocol):
    @property
    def fit(self) -> Callable[..., Forecaster]:
        """``fit(y)``. NumPy can read `y`, and ``method="bayes"`` calls `sample` in its place."""


def fitter(model: Fittable, method: str | None) -> Callable[..., Forecaster]:
    """The model's `fit` or `sample`, once it is known to have that method."""
    if method not in ("ml", None) and "method" not in keywords_of(model.fit, ["method"]):
        raise ArgumentError(f"{model!r} has one way to be fitted here; leave method out.")
    return getattr(model, "sample", model.fit) if method == "bayes" else model.fit


class TrueRisk(NamedTuple):
    """Simulated returns, and what is known of the period after them."""

    y: np.ndarray | Returns
    figures: np.ndarray  # by level: VaR and ES
    probability: Callable[[np.ndarray], np.ndarray]  # of a loss beyond each of these
