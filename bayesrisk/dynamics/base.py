"""What a conditional mean and a conditional variance must define."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.parameters.part import Part

State = Any  # a tuple or dict of tensors of any fixed shapes


class Sample(NamedTuple):
    """Padded rows, with weight 1 on those of the fitted sample and 0 on the rest."""

    rows: Tensor
    weights: Tensor
    pilot: Params | None = None  # normal estimates, where the family cannot locate the mean

    def average(self, values: Tensor) -> Tensor:
        """The mean over the fitted sample of `values`, which has one entry for each row."""
        return (self.weights * values).sum() / self.weights.sum()


class Mean(Part, ABC):
    """A conditional mean. One without memory defines only `mean`."""

    def initial_state(self, returns: Sample, params: Params) -> State:
        return ()

    @abstractmethod
    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        """The mean of the period that `state` and `variance` are for."""

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        """The next period's state, after this period's return minus its mean."""
        return state


class Volatility(Part, ABC):
    """A conditional variance."""

    start: float | None = None

    @abstractmethod
    def initial_state(self, shocks: Sample, params: Params) -> State:
        """The state of the first period, from averages over the fitted sample's shocks."""

    @abstractmethod
    def variance(self, state: State, params: Params) -> Tensor:
        """The variance of the period that `state` is for."""

    @abstractmethod
    def step(self, state: State, shock: Tensor, params: Params) -> State:
        """The next period's state, after this period's return minus its mean."""

    @abstractmethod
    def typical_variance(self, params: Params) -> Tensor:
        """Where a simulation starts: the unconditional variance if there is one."""
