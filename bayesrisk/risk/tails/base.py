"""What a tail must do. Arrays are by scenario, then date."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import directed_moments
from bayesrisk.risk.scenarios import Moments, Scenarios

# Residuals by scenario, date and asset, and weights by scenario and date.
Weighted = tuple[np.ndarray, np.ndarray]
_THINNED = 100


class StandardFigures(Protocol):
    """A tail, worked out for some scenarios and levels."""

    def standard_figures(self, moments: Moments) -> np.ndarray:
        """The quantile and the mean below it: by scenario, date (or 1), level and those two."""


class Linearisable(StandardFigures, Protocol):
    """For scenarios around an estimate, which is the first."""

    # Each date's influence on the latest figures, other than through the parameters.
    residual_influence: np.ndarray | None

    def tail_shape(self, moments: Moments) -> np.ndarray | None:
        """The estimate's `shape_table` by date (or 1), after `standard_figures` of these dates."""


@runtime_checkable
class Mixable(StandardFigures, Protocol):
    """It can enter a predictive mixture."""

    tolerance: float  # the relative error to which `probability` is worth solving

    @property
    def thinned(self) -> tuple["Mixable", int]:
        """The same for about a hundred evenly spaced scenarios, and the stride between them."""

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        """P(Z ≤ z)."""

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        """E[max(z − Z, 0)]."""


def thinning_stride(scenarios: int) -> int:
    return max(scenarios // _THINNED, 1)


def losses(tail: StandardFigures, moments: Moments) -> np.ndarray:
    """VaR and ES as positive losses: by scenario, date, level and those two."""
    mean, volatility = moments.mean[..., None, None], moments.volatility[..., None, None]
    return -mean - volatility * tail.standard_figures(moments)


@dataclass(frozen=True)
class Tail(ABC):
    """A value of ``tail=``. The fields of a subclass are its options."""

    name: ClassVar[str]
    # Whether it differs with a portfolio's direction among the residuals.
    has_direction: ClassVar[bool] = False

    def differs_by_level(self, request: Request) -> bool:
        """Whether each level must be worked out alone."""
        return False

    def check(self, request: Request) -> None:
        """Refuse a model or a horizon that it cannot serve."""
        return

    def flags(self, request: Request) -> dict[str, str]:
        """Reasons to distrust it at these levels."""
        return {}

    def stretches(self, scenarios: Scenarios, request: Request) -> Iterator[Moments]:
        """The moments that its figures are scaled by, for a stretch of dates at a time."""
        if request.weights is not None and self.has_direction:
            return directed_moments(scenarios, request.history, request.first, request.weights)
        stretches = scenarios.stretches(request.history, request.first, request.weights)
        if request.side > 0:
            return stretches
        return (moments._replace(mean=-moments.mean) for moments in stretches)

    @abstractmethod
    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        """For an estimate and small steps around it."""

    @abstractmethod
    def under(
        self, draws: Scenarios, request: Request, residuals: Iterable[Weighted]
    ) -> Callable[[Moments], StandardFigures]:
        """For draws, each with its own residuals: the tail of the dates with given moments."""
