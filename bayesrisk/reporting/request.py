"""The figures that the command line or the report is asked for."""

from dataclasses import dataclass

import xarray as xr

from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.book import Positions
from bayesrisk.risk.portfolio.weights import Weights


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `risk` that every result is given. `levels` are its ``alpha``."""

    levels: list[float]
    horizon: int
    weights: Weights
    tail: str | None
    interval: str | None
    ci_prob: float
    seed: Seed

    def risk_options(self) -> Options:
        """The keywords of `risk`, without the levels and the kind of interval."""
        return {
            "weights": self.weights,
            "tail": self.tail,
            "ci_prob": self.ci_prob,
            "horizon": self.horizon,
            "seed": self.seed,
        }

    def interval_for(self, result: Result) -> str | None:
        """The kind of interval is for fits. A posterior always gives its own."""
        return None if result.is_sampled else self.interval

    def position_risk(self, result: Result, positions: Positions, units: str) -> xr.Dataset:
        """The result's answer in money, for returns in these `units`."""
        return result.position_risk(
            positions,
            self.levels,
            self.horizon,
            units,
            tail=self.tail,
            ci_prob=self.ci_prob,
            seed=self.seed,
            interval=self.interval_for(result),
        )
