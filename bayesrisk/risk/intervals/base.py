"""What an interval rule must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.laws.base import Alternatives
from bayesrisk.risk.laws.process_paths import ProcessScenario
from bayesrisk.risk.question import Settings
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Scenarios


class Uncertainty(NamedTuple):
    scenarios: Scenarios
    # Turns any values under those scenarios into an estimate and its interval.
    summarise: Callable[[np.ndarray], Figures]


@dataclass(frozen=True)
class IntervalRule(ABC):
    """A value of ``interval=``: a way to measure the error in a process's parameters."""

    name: ClassVar[str]

    basis: ProcessBasis
    settings: Settings

    @classmethod
    def for_basis(cls, basis: ProcessBasis, settings: Settings) -> Self:
        return cls(basis, settings)

    @property
    def ci_prob(self) -> float:
        return self.settings.ci_prob

    @classmethod
    @abstractmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        """Whether this rule can serve a result with that basis."""

    @abstractmethod
    def figures(self, request: Request) -> Iterable[Figures]:
        """One period's VaR and ES, for a stretch of dates at a time."""

    @abstractmethod
    def uncertainty(self, request: Request) -> Uncertainty:
        """For the other figures that have a closed form."""

    @abstractmethod
    def alternatives(self, request: Request) -> Alternatives[ProcessScenario]:
        """For figures that are read from simulated paths."""
