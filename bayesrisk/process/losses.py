"""A recursion for VaR and ES, as a process whose loss takes the place of a log-density."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.constant import Zero
from bayesrisk.dynamics.keys import ROOT_MEAN_SQUARE, SHARPNESS
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Scale, Tensor
from bayesrisk.parameters.part import Part
from bayesrisk.process.filtering import Process
from bayesrisk.process.scoring import fz0, tick


class LossRecursion(Part, ABC):
    """Its methods find the scale of the fitted returns in ``params[ROOT_MEAN_SQUARE]``."""

    alpha: float = 0.0
    by_tick_loss = False
    # Whether violations drive the recursion, which makes the loss jump.
    is_rugged = False

    @abstractmethod
    def first_state(self, sample: Sample, params: Params) -> State:
        """The state of the first period, from averages over the fitted sample."""

    @abstractmethod
    def figures_at(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        """VaR and ES, as positive losses."""

    @abstractmethod
    def next_state(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State:
        """After the return `y`. `hit` is 1 for a violation, and 0 otherwise."""


def _spread_of(sample: Sample) -> Tensor:
    return pt.sqrt(sample.average(sample.rows**2))


class _Figures(Volatility):
    """What it calls a variance is the pair of VaR and ES."""

    recursion: LossRecursion = cast(LossRecursion, None)

    def __init__(self, recursion: LossRecursion) -> None:
        self._init_around("recursion", recursion)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return self.recursion.parameters(dim)

    def regions_for(self, dim: int) -> list[Region]:
        return self.recursion.regions_for(dim)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        spread = _spread_of(shocks)
        return self.recursion.first_state(shocks, {**params, ROOT_MEAN_SQUARE: spread}), spread

    def variance(self, state: State, params: Params) -> Tensor:
        return self.recursion.figures_at(state[0], {**params, ROOT_MEAN_SQUARE: state[1]})

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        sharpness, gap = params.get(SHARPNESS), -shock - self.variance(state, params)[0]
        hit = pt.cast(gap > 0, "float64") if sharpness is None else pt.sigmoid(sharpness * gap)
        params = {**params, ROOT_MEAN_SQUARE: state[1]}
        return self.recursion.next_state(state[0], shock, hit, params), state[1]

    def typical_variance(self, params: Params) -> Tensor:
        raise ArgumentError(f"{self.recursion!r} has no law to simulate from.")


@dataclass(frozen=True)
class LossProcess(Process):
    """Its log-density is minus the loss, which ``params[SHARPNESS]`` makes smooth."""

    volatility: _Figures

    @classmethod
    def of(cls, recursion: LossRecursion) -> Self:
        # The normal family has no parameters, and its density is never asked for.
        return cls(Zero(), _Figures(recursion), Normal())

    @property
    def recursion(self) -> LossRecursion:
        return self.volatility.recursion

    def scale_of(self, rows: np.ndarray) -> Scale:
        return Scale(rows.mean(), np.sqrt(np.mean(rows**2)))

    def path_at(self, entries: Tensor, sample: Sample, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The VaR and ES of each of `rows`."""
        params = self.space().params_graph(entries)
        return self.filter((params, self.initial_state(params, sample)), rows)[1][1]

    def slopes_at(self, entries: np.ndarray, sample: Sample, rows: np.ndarray) -> np.ndarray:
        """Of that path, by measure, date and entry. The violations stay where they are."""
        run = engine.directional(LossProcess.path_at, self)
        return np.transpose(run(np.eye(len(entries)), entries, sample, rows), (0, 2, 1))

    def log_densities(self, params: Params, sample: Sample) -> Tensor:
        """Minus the loss of each row."""
        (var, es), sharpness = self.moments(params, sample)[1], params.get(SHARPNESS)
        gap, alpha = -sample.rows - var, np.float64(self.recursion.alpha)
        excess = gap * (gap > 0) if sharpness is None else pt.softplus(sharpness * gap) / sharpness
        if self.recursion.by_tick_loss:
            return -sample.weights * tick(gap, excess, alpha) / (2 * alpha * _spread_of(sample))
        return -sample.weights * fz0(excess, var, es, alpha)
