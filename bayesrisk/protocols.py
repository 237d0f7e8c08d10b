"""What can be fitted, and what can forecast: all that `evaluation` needs of models and results."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, cast, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, keywords_of
from bayesrisk.kinds import register


@runtime_checkable
class Forecaster(Protocol):
    """What a model's `fit` returns: anything with these four members.

    Its answers are laid out as those of `Fit.risk`, but only ``VaR`` is required of them. An
    optional argument, such as ``ci_prob`` or ``seed``, is passed only to a method that has it.
    """

    @property
    def converged(self) -> bool:
        """Whether the estimation passed its checks."""

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason to doubt the result: a plain message under each short name."""

    def risk(self, alpha: ArrayLike = 0.01) -> xr.Dataset:
        """VaR and ES for the period after the fitted returns."""

    def risk_path(self, y: ArrayLike | None, alpha: ArrayLike = 0.01) -> xr.Dataset:
        """VaR and ES by ``time``, for returns `y` that follow the fitted ones."""


@runtime_checkable
class Fittable(Protocol):
    """A model: anything whose `fit` returns a `Forecaster`.

    That is all that `rolling`, `Ensemble` and `coverage_study` need. With ``method="bayes"`` they
    call ``sample`` in its place. A dataclass that derives from this class can be saved too.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        register(cls)

    def fit(self, y: ArrayLike) -> Forecaster:
        """Estimate the model on the returns `y`, which `numpy.asarray` can read."""


@runtime_checkable
class HasParameters(Protocol):
    """A result of one model, with one set of parameters."""

    def parameter_table(self, ci_prob: float) -> pd.DataFrame:
        """By free parameter: ``estimate``, ``sd``, ``lower`` and ``upper``."""


class _Sampling(Fittable, Protocol):
    def sample(self, y: ArrayLike) -> Forecaster: ...


def fitter(model: Fittable, method: str | None) -> Callable[..., Forecaster]:
    """The model's `sample` for the method "bayes", if it has one, and otherwise its `fit`."""
    if method == "bayes" and abilities_of(model).sample:
        return cast(_Sampling, model).sample
    if method not in ("ml", None) and "method" not in keywords_of(model.fit, ["method"]):
        raise ArgumentError(f"{model!r} has one way to be fitted here; leave method out.")
    return model.fit


def optional_method(forecaster: Forecaster, name: str) -> Callable[..., xr.Dataset]:
    """A method that all our results have, but that a bare forecaster may lack."""
    method = getattr(forecaster, name, None)
    if method is None:
        raise ArgumentError(f"This needs a result that has {name}, as those of br.Model do.")
    return method


class TrueRisk(NamedTuple):
    """Simulated returns, and what is known of the period after them."""

    y: np.ndarray | Returns
    figures: np.ndarray  # by level: VaR and ES
    probability: Callable[[np.ndarray], np.ndarray]  # of a loss beyond each of these
