"""What a conditional mean and a conditional variance must define."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple

from bayesrisk.exceptions import DataError, ParameterError
from bayesrisk.lazy import pt
from bayesrisk.learned.record import Learned
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Tensor
from bayesrisk.parameters.part import Part

State = Any  # a tuple or dict of tensors of any fixed shapes


class Sample(NamedTuple):
    """Padded rows, with weight 1 on those of the fitted sample and 0 on the rest."""

    rows: Tensor
    weights: Tensor
    pilot: Params | None = None  # normal estimates, where the family cannot locate the mean
    known: Params | None = None  # values from an earlier step
    x: Tensor = None  # regressors, once they are split from the rows

    def average(self, values: Tensor) -> Tensor:
        """The mean over the fitted sample of `values`, which has one entry for each row."""
        weights = pt.shape_padright(self.weights, values.ndim - 1)
        return (weights * values).sum(0) / self.weights.sum()


class Mean(Part, ABC):
    """A conditional mean. Subclass it for your own.

    Define ``parameters(dim)``, a list of `Parameter`, and `mean`. One with memory also defines
    `initial_state` and `step`. All work on PyTensor variables, with `params` by name.
    """

    def initial_state(self, returns: Sample, params: Params) -> State:
        """The state of the first period, from averages over the fitted sample's returns."""
        return ()

    def estimated_lags(self) -> int:
        """The degrees of freedom that a test of the residuals' autocorrelation loses."""
        return 0

    @abstractmethod
    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        """The mean of the period that `state` and `variance` are for."""

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        """The next period's state, after this period's return minus its mean."""
        return state


class AddedMean(Mean):
    """Another mean, plus one term without memory."""

    base: Any = None
    is_multivariate = False

    @abstractmethod
    def _own_parameter(self) -> Parameter: ...

    @abstractmethod
    def _added(self, variance: Tensor, params: Params) -> Tensor: ...

    def parameters(self, dim: int) -> Sequence[Parameter]:
        if dim > 1:
            raise DataError(f"{self!r} describes one asset, but the data have {dim} columns.")
        return [*self.base.parameters(dim), self._own_parameter()]

    def regions_for(self, dim: int) -> list[Region]:
        return self.base.regions_for(dim)

    def estimated_lags(self) -> int:
        return self.base.estimated_lags()

    def initial_state(self, returns: Sample, params: Params) -> State:
        return self.base.initial_state(returns, params)

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return self.base.mean(state, variance, params) + self._added(variance, params)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return self.base.step(state, shock, params)


def checked_start(start: object) -> float | None:
    if start is not None and not (isinstance(start, Real) and 0 < float(start) < math.inf):
        raise ParameterError(f"start is the first variance and must be positive, not {start!r}.")
    return None if start is None else float(start)


class Volatility(Part, ABC):
    """A conditional variance. Subclass it for your own.

    Define ``parameters(dim)``, a list of `Parameter`, and the four abstract methods. They work on
    PyTensor variables, with `params` by name. A state is a tuple of tensors. ``shocks.rows`` holds
    the fitted sample's shocks, padded, so take means with ``shocks.average(...)``. Keywords of the
    constructor hold parameters fixed.
    """

    start: Any = None
    """The first variance or covariance matrix, if one was given."""
    # Whether no other part may wrap it.
    stands_alone: ClassVar[bool] = False
    # Whether its state reads no parameter and no variance, as the inputs of a network do not.
    steps_on_shocks_alone: ClassVar[bool] = False
    # Parameters whose negative values can make the likelihood erratic.
    erratic_below_0: ClassVar[tuple[str, ...]] = ()
    # The only methods of `fit` and `sample` that can estimate it, if not all can.
    methods: ClassVar[tuple[str, ...]] = ()

    def has_cusp(self, params: Params) -> bool:
        """Whether, at these values, the next variance has an infinite slope at a shock of 0."""
        return any(part.has_cusp(params) for part in self._inner_parts())

    def _inner_parts(self) -> list["Volatility"]:
        return [part for part in self.given_options.values() if isinstance(part, Volatility)]

    def learned_records(self) -> list[Learned]:
        """Where any weights come from that were learned from other series."""
        return [learned for part in self._inner_parts() for learned in part.learned_records()]

    def doubt_about_weights(self) -> float:
        """The standard error that such weights leave in the logarithm of a volatility."""
        return max((part.doubt_about_weights() for part in self._inner_parts()), default=0.0)

    def for_a_measure(self) -> "Volatility | None":
        """Of a part that can do without a realised measure: the part to use when there is one."""
        return None

    def for_assets(self, dim: int) -> "Volatility":
        """The part to use on `dim` assets, or an error if it cannot describe so many."""
        if dim > 1:
            raise DataError(
                f"{self!r} describes one asset, but the data have {dim} columns. Pass one column, "
                f"or use a model of several assets, such as DCC(margins={self!r})."
            )
        return self

    def nests_in(self, other: "Volatility") -> bool:
        """Whether this is `other`'s recursion, once the parameters that it lacks are 0."""
        return isinstance(other, type(self))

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
