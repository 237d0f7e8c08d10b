"""What a caller asked a result for, and the layout of the answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.data.history import History, time_coordinate
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.parallel import check_executor
from bayesrisk.parameters.arguments import as_alpha, check_probability
from bayesrisk.risk.plausibility import Yardstick, last_check
from bayesrisk.risk.residuals import directed_moments
from bayesrisk.risk.scenarios import Moments, Scenarios

MEASURES = ("VaR", "ES")
# By suffix of the variable's name: arrays by date, level and measure. Draws have their own first.
Figures = dict[str, np.ndarray]


@dataclass(frozen=True)
class Request:
    sample: Returns
    past: History
    alpha: Any
    tail: str
    interval: str
    ci_prob: float
    path: bool
    draws: bool = False
    weights: np.ndarray | None = None  # by date asked about and asset
    horizon: int = 1
    threshold: Any = None
    paths: int | None = None
    replications: int = 999
    executor: Any = None
    progressbar: bool | None = None
    # What the work finds on its way, for the answer's flags and attributes.
    doubts: dict[str, str] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_probability("ci_prob", self.ci_prob, 0.95)
        check_count("replications", self.replications, least=19)
        check_count("paths", 1 if self.paths is None else self.paths)
        check_executor(self.executor)
        self.doubts.update(self.past.doubts)
        levels = as_alpha(self.alpha)
        if levels.ndim > 1 or not levels.size or len(np.unique(levels)) < levels.size:
            raise ArgumentError("alpha must be one number, or a list of different numbers.")

    @property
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
    def future_x(self) -> np.ndarray | tuple[()]:
        return self.past.coming

    @property
    def realised(self) -> np.ndarray:
        """The return of the asset or portfolio in each period asked about."""
        returns = self.past.asked.values
        return returns if self.weights is None else (self.weights * returns).sum(1)

    @property
    def yardstick(self) -> Yardstick:
        returns = self.sample.without_regressors(self.history)
        return Yardstick(self.sample.values, returns, self.levels, self.weights, self.horizon)

    @property
    def directed(self) -> bool:
        """Whether the tail differs with the portfolio's direction among the residuals."""
        return self.weights is not None and self.tail not in ("model", "symmetric")

    def stretches(self, scenarios: Scenarios) -> Iterator[Moments]:
        if self.weights is not None and self.directed:
            return directed_moments(scenarios, self.history, self.first, self.weights)
        return scenarios.stretches(self.history, self.first, self.weights)

    def attributes(self) -> dict[str, Any]:
        asked = {"tail": self.tail, "interval": self.interval, "ci_prob": float(self.ci_prob)}
        return asked | self.facts


def as_dataset(request: Request, stretches: Iterable[Figures], chains: int = 1) -> xr.Dataset:
    figures = engine.tree_map(lambda *x: np.concatenate(x, axis=-3), *stretches)
    if request.interval == "none":
        figures |= dict.fromkeys(("_lower", "_upper", "_sd"), np.full_like(figures[""], np.nan))
    request.doubts.update(last_check(figures, request.yardstick, request.labels))
    time = slice(None) if request.path else 0
    level = slice(None) if np.ndim(request.alpha) else 0
    dims = ("time",) * request.path + ("alpha",) * np.ndim(request.alpha)
    coords: dict[str, Any] = {"alpha": request.levels[level], "time": request.time}
    variables = {}
    for position, measure in enumerate(MEASURES):
        for suffix in ("", "_lower", "_upper", "_sd", "_predictive", "_mc_error"):
            if suffix in figures:
                variables[measure + suffix] = (dims, figures[suffix][time, level, position])
        if "_draws" in figures:
            draws = figures["_draws"][:, time, level, position]
            draws = draws.reshape(chains, -1, *draws.shape[1:])
            variables[f"{measure}_draws"] = (("chain", "draw", *dims), draws)
            coords |= {"chain": np.arange(chains), "draw": np.arange(draws.shape[1])}
    dataset = xr.Dataset(variables, coords, request.attributes())
    return dataset if request.path else dataset.isel(time=0)
