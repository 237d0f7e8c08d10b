"""The figures that the command line or the report is asked for."""

from dataclasses import dataclass

from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed
from bayesrisk.results.result import Result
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
