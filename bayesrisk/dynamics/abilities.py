"""What only some variance models can do. A part declares an ability by having all its members."""

from collections.abc import Sequence
from typing import ClassVar, Protocol, runtime_checkable

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.exceptions import ArgumentError
from bayesrisk.parameters.parameter import Params, Tensor


@runtime_checkable
class Targetable(Protocol):
    """A stepwise fit can take the parameter `target_name` from sample moments."""

    target_name: str

    def targeted_value(self, shocks: Sample, params: Params) -> Tensor:
        """The value of that parameter which matches the sample's moments."""

    def target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        """Uncorrelated terms, one for each date, whose mean is about the target's error."""


@runtime_checkable
class Scalable(Protocol):
    def scale_powers(self) -> dict[str, float]:
        """Multiplying the volatility by K multiplies these parameters by these powers of K."""


def scale_powers_of(part: Volatility) -> dict[str, float]:
    # A held parameter reads as an attribute too.
    if not (isinstance(part, Scalable) and callable(part.scale_powers)):
        raise ArgumentError(f"{type(part).__name__} has no conditional VaR parameter.")
    return part.scale_powers()


@runtime_checkable
class HasBalance(Protocol):
    def component_balance(self, state: State, params: Params) -> Tensor:
        """For a family whose shape follows the state: the number that it follows."""


@runtime_checkable
class Measured(Protocol):
    """A realised measure drives it. A simulation passes its error as `keys.MEASURE_NOISE`."""

    measure_names: ClassVar[tuple[str, ...]]  # the parameters of the measure's own equation

    def measure_log_density(self, state: State, shock: Tensor, params: Params) -> Tensor:
        """That of the log of the period's measure, given its shock; 0 if it is missing."""

    def drawn_measure(self, state: State, shock: Tensor, params: Params) -> Tensor:
        """The period's measure in a simulation."""


@runtime_checkable
class TakesColumns(Protocol):
    """The regressors in `columns` enter the variance, and not the mean."""

    columns: tuple[str, ...]

    def for_regressors(self, available: Sequence[str]) -> Volatility:
        """The part to use with these regressors, or an error if it needs others."""


def with_columns(part: Volatility, available: Sequence[str]) -> tuple[Volatility, tuple[str, ...]]:
    """The part to use with these regressors, and those of them that it takes."""
    part = part.for_regressors(available) if isinstance(part, TakesColumns) else part
    return part, part.columns if isinstance(part, TakesColumns) else ()


@runtime_checkable
class CorrelationRecursion(Protocol):
    """Margins joined by a correlation, whose own recursion also runs on a stack of pairs."""

    def margin_volatilities(self, shocks: Sample, params: Params) -> Tensor:
        """By date and asset."""

    def first_memory(self, target: Tensor) -> State:
        """The correlation's first state."""

    def correlation_of(self, memory: State, params: Params) -> Tensor:
        """The correlation matrix of the period that `memory` is for."""

    def next_memory(self, memory: State, residual: Tensor, params: Params) -> State:
        """The next period's state, after these standardised shocks."""
