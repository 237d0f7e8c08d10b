"""What a caller asked a result for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import History, time_coordinate
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.risk.basis import Basis, DrawBasis
from bayesrisk.risk.plausibility import Yardstick

if TYPE_CHECKING:
    from bayesrisk.risk.intervals.base import IntervalRule
    from bayesrisk.risk.tails.base import Tail

MEASURES = ("VaR", "ES")
# By suffix of the variable's name: arrays by date, level and measure. Draws have their own first.
Figures = dict[str, np.ndarray]


@dataclass(frozen=True)
class Request:
    """A forecast is three separate things: parameter values, a tail and an interval rule."""

    basis: Basis
    tail: "Tail"
    interval: "IntervalRule"
    past: History
    alpha: ArrayLike
    path: bool
    draws: bool = False
    weights: np.ndarray | None = None  # by date asked about and asset
    multiples: np.ndarray | None = None  # of one asset, by date asked about
    side: int = 1  # −1 while the work is on a short position of one unit
    horizon: int = 1
    paths: int | None = None
    # What the work finds on its way, for the answer's flags and attributes.
    doubts: dict[str, str] = field(default_factory=dict)
    facts: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("paths", 1 if self.paths is None else self.paths)
        if self.draws and not isinstance(self.basis, DrawBasis):
            raise ArgumentError("draws=True needs a posterior: use the model's sample.")
        self.doubts.update(self.past.doubts)
        levels = as_alpha(self.alpha)
        if levels.ndim > 1 or not levels.size or len(np.unique(levels)) < levels.size:
            raise ArgumentError("alpha must be one number, or a list of different numbers.")
        self.tail.check(self)

    @cached_property
    def levels(self) -> np.ndarray:
        return np.atleast_1d(as_alpha(self.alpha))

    @property
    def first(self) -> int:
        return self.past.first

    @property
    def history(self) -> np.ndarray:
        return self.past.rows

    @property
    def labels(self) -> pd.Index:
        return self.past.asked.index

    @property
    def time(self) -> xr.DataArray | pd.Index:
        return time_coordinate(self.past.asked) if self.path else self.labels.rename("time")

    @property
    def realised(self) -> np.ndarray:
        """The return of the asset or portfolio in each period asked about."""
        returns = self.past.asked.values
        if self.multiples is not None:
            return self.multiples * returns
        return returns if self.weights is None else (self.weights * returns).sum(1)

    @property
    def yardstick(self) -> Yardstick:
        sample = self.basis.returns
        returns = sample.without_regressors(self.history)
        weights = self.weights if self.multiples is None else self.multiples
        return Yardstick.of(sample.values, returns, self.levels, weights, self.horizon)

    @property
    def directed(self) -> bool:
        """Whether the tail differs with the portfolio's direction among the residuals."""
        return self.weights is not None and self.tail.has_direction
