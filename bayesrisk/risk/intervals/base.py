"""What an interval rule must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesrisk.parameters.arguments import Seed, check_probability
from bayesrisk.risk.basis import Basis, ProcessBasis
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Scenarios

# Scenarios, and what turns any values under them into an estimate and its interval.
Uncertainty = tuple[Scenarios, Callable[[np.ndarray], Figures]]


@dataclass(frozen=True)
class IntervalRule(ABC):
    """A value of ``interval=``, for one basis. Any further fields of a subclass are its options."""

    name: ClassVar[str]
    is_bounded: ClassVar[bool] = True

    basis: Basis
    ci_prob: float = 0.95

    def __post_init__(self) -> None:
        check_probability("ci_prob", self.ci_prob, 0.95)

    @abstractmethod
    def figures(self, request: Request, seed: Seed) -> Iterable[Figures]:
        """VaR and ES, for a stretch of dates at a time."""

    def shown(self, figures: Figures) -> Figures:
        blank = dict.fromkeys(("_lower", "_upper", "_sd"), np.full_like(figures[""], np.nan))
        return figures if self.is_bounded else figures | blank


@dataclass(frozen=True)
class ParameterRule(IntervalRule):
    """One for the error in a process's parameters."""

    @classmethod
    @abstractmethod
    def suits(cls, basis: ProcessBasis) -> bool: ...

    @abstractmethod
    def uncertainty(self, request: Request, seed: Seed) -> Uncertainty:
        """For figures other than VaR and ES."""
