"""A tail model's step, run over returns as graphs: its forecasts and its loss."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.parameters.block import Limits
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.parameters.space import Space
from bayesrisk.process.scoring import fz0, tick

if TYPE_CHECKING:
    from bayesrisk.models.direct.base import TailModel


def spread_of(sample: Sample) -> Tensor:
    return pt.sqrt(sample.average(sample.rows**2))


@dataclass(frozen=True)
class TailProcess:
    """``params["_sharpness"]``, in 1/units of the returns, rounds off every indicator."""

    model: "TailModel"
    dim = 1

    def space(self, limits: Limits | None = None, only: tuple[str, ...] | None = None) -> Space:
        return _space(self.model, tuple((limits or {}).items()), only)

    def scale_of(self, values: np.ndarray) -> Scale:
        return Scale(values.mean(), np.sqrt(np.mean(values**2)))

    def start(self, params: Params, sample: Sample) -> tuple[Params, State]:
        params = {**params, "_spread": spread_of(sample)}
        return params, self.model.first_state(sample, params)

    def run(self, start: tuple[Params, State], rows: Tensor) -> tuple[State, Any]:
        """The state after `rows`, and the VaR and ES of each."""

        def step(state: State, y: Tensor, params: Params) -> tuple[State, Any]:
            var, es = self.model._figures(state, params)
            sharpness, gap = params.get("_sharpness"), -y - var
            hit = pt.cast(gap > 0, "float64") if sharpness is None else pt.sigmoid(sharpness * gap)
            return self.model._step(state, y, hit, params), (var, es)

        return engine.loop(step, start[1], rows, start[0])

    def path_at(self, entries: Tensor, sample: Sample, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.run(self.start(self.space().params_graph(entries), sample), rows)[1]

    def log_densities(self, params: Params, sample: Sample) -> Tensor:
        """Minus the loss of each row: what stands in for a log-likelihood."""
        var, es = self.run(self.start(params, sample), sample.rows)[1]
        sharpness = params.get("_sharpness")
        gap = -sample.rows - var
        excess = gap * (gap > 0) if sharpness is None else pt.softplus(sharpness * gap) / sharpness
        alpha = np.float64(self.model.alpha)
        if self.model.by_tick_loss:
            return -sample.weights * tick(gap, excess, alpha) / (2 * alpha * spread_of(sample))
        return -sample.weights * fz0(excess, var, es, alpha)


@lru_cache(64)
def _space(model: "TailModel", limits: tuple[Any, ...], only: tuple[str, ...] | None) -> Space:
    return Space([model], 1, dict(limits), only)
