"""What a caller asked a result for, and the layout of the answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.parallel import check_executor
from bayesrisk.parameters.arguments import as_alpha, check_probability
from bayesrisk.risk.residuals import directed_moments
from bayesrisk.risk.scenarios import Moments, Scenarios

MEASURES = ("VaR", "ES")
# By suffix of the variable's name: arrays by date, level and measure. Draws have their own first.
Figures = dict[str, np.ndarray]


@dataclass(frozen=True)
class Request:
    history: np.ndarray  # returns up to and including the last date asked about
    labels: pd.Index  # of the dates asked about, which end the history
    alpha: Any
    tail: str
    interval: str
    ci_prob: float
    path: bool
    draws: bool = False
    weights: np.ndarray | None = None  # by date asked about and asset
    horizon: int = 1
    future_x: Any = ()  # the regressors of each period of the horizon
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
        levels = as_alpha(self.alpha)
        if levels.ndim > 1 or not levels.size or len(np.unique(levels)) < levels.size:
            raise ArgumentError("alpha must be one number, or a list of different numbers.")

    @property
    def levels(self) -> np.ndarray:
        return np.atleast_1d(as_alpha(self.alpha))

    @property
    def first(self) -> int:
        return len(self.history) - len(self.labels)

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
    time = slice(None) if request.path else 0
    level = slice(None) if np.ndim(request.alpha) else 0
    dims = ("time",) * request.path + ("alpha",) * np.ndim(request.alpha)
    coords: dict[str, Any] = {"alpha": request.levels[level], "time": request.labels.rename("time")}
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
