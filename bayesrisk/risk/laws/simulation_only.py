"""The predictive law of a user's own kind of model, which gives nothing but paths."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError, check_choice
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.intervals.perturbation import summary_of_draws, summary_with_mc_error
from bayesrisk.risk.laws.base import SCENARIOS_FOR_A_DATE, Alternatives, Paths, PredictiveLaw
from bayesrisk.risk.question import Question

Values = Mapping[str, np.ndarray]  # of the parameters, by name
State = TypeVar("State")
_MOST_SCENARIOS = 96
# A posterior's bounds are quantiles, which take more draws than a spread does.
_MOST_DRAWS = 400


class Dynamics(Protocol[State]):
    """The two methods that `SimulatedResult` describes."""

    def states(self, params: Values, returns: np.ndarray) -> Iterable[State]: ...

    def simulate(
        self, params: Values, state: State, horizon: int, paths: int, rng: np.random.Generator
    ) -> ArrayLike: ...


@dataclass(frozen=True, eq=False)
class ValuesBasis(Basis):
    """Parameter values that were estimated elsewhere."""

    values: Values
    draws: Values  # other values, along a first axis; empty if there are none
    is_posterior: bool
    given_flags: Mapping[str, str]

    @property
    def is_sampled(self) -> bool:
        return self.is_posterior

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        return self.given_flags

    @property
    def draw_count(self) -> int:
        return max((len(rows) for rows in self.draws.values()), default=0)


class SimulatedLaw(PredictiveLaw[Values], Generic[State]):
    def __init__(self, basis: ValuesBasis, dynamics: Dynamics[State], question: Question) -> None:
        super().__init__(question)
        self.basis = basis
        self.dynamics = dynamics
        self.past = question.history(basis.seen)
        self.flags |= self.past.data_flags
        settings = question.settings
        if settings.tail not in (None, "model") or settings.threshold is not None:
            raise ArgumentError(
                "This model has the tail of its paths. For another, use a br.Model."
            )
        intervals = ["none"]
        if basis.draws:
            intervals.insert(0, "posterior" if basis.is_sampled else "asymptotic")
        interval = settings.interval or intervals[0]
        check_choice("interval", interval, intervals)
        self.attrs |= {"tail": "model", "interval": interval}

    def reference(self) -> Values:
        return self.basis.values

    def alternatives(self) -> Alternatives[Values]:
        basis, settings = self.basis, self.question.settings
        if self.question.is_path:
            size = min(basis.draw_count, SCENARIOS_FOR_A_DATE)
        else:
            size = min(basis.draw_count, _MOST_DRAWS if basis.is_sampled else _MOST_SCENARIOS)
        if basis.is_sampled:
            summarise = partial(summary_of_draws, question=self.question)
        else:
            summarise = partial(summary_with_mc_error, ci_prob=settings.ci_prob, flags=self.flags)
            if self.attrs["interval"] == "none":
                size = 0
        rows = np.linspace(0, basis.draw_count - 1, size).round().astype(int)
        scenarios = [
            {**basis.values, **{name: draws[row] for name, draws in basis.draws.items()}}
            for row in rows
        ]
        return Alternatives(
            size,
            lambda: scenarios,
            summarise,
            as_generator(0 if settings.seed is None else settings.seed),
            chains=1 if basis.is_sampled else 0,
        )

    def simulator(
        self, count: int, rng: np.random.Generator
    ) -> Callable[[Values], Iterator[Paths]]:
        return partial(self._paths, count=count, seed=int(rng.integers(2**62)))

    def _paths(self, params: Values, count: int, seed: int) -> Iterator[Paths]:
        question = self.question
        # No forecast may see the last row, so the user's filter does not get it.
        returns = self.past.rows[:-1].copy()
        states = islice(self.dynamics.states(params, returns), max(self.past.first, 0), None)
        for position, date in enumerate(question.dates.index):
            is_last = position == len(question.dates.index) - 1
            # For the last date, look for one state too many.
            taken = list(islice(states, 2 if is_last else 1))
            if len(taken) != 1:
                raise ArgumentError(
                    "states must give one state before each return, and one after the last."
                )
            (state,) = taken
            rng = np.random.default_rng(seed)
            simulated = self.dynamics.simulate(params, state, question.horizon, count, rng)
            yield Paths(self._checked(np.asarray(simulated, float), count, describe_label(date)))

    def _checked(self, returns: np.ndarray, count: int, date: str) -> np.ndarray:
        shape = (count, self.question.horizon, self.question.dim)
        expected = shape if self.question.dim > 1 else shape[:2]
        if returns.shape not in (shape, expected):
            raise ArgumentError(
                f"simulate must give returns of the shape {expected}, for the paths, the periods "
                f"and any assets, but it gave {returns.shape}."
            )
        if not np.isfinite(returns).all():
            raise DataError(f"simulate gave a return for {date} that is not finite.")
        return returns.reshape(shape)
