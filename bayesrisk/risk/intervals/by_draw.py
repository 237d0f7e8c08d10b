"""One-period VaR and ES under each of many draws, from a posterior or a bootstrap."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import MixableTail, losses
from bayesrisk.risk.tails.family import ModelTail, TabulatedModelTail
from bayesrisk.risk.tails.laws import as_tail
from bayesrisk.risk.tails.residual import Weighted, residual_law

# Draws × dates in one array: few enough to stay in the processor's cache.
_CELLS = 64_000


def _tail_for(
    draws: Scenarios, request: Request, blocks: Iterable[Weighted]
) -> Callable[[Moments], MixableTail]:
    levels = request.levels
    tail: MixableTail
    if request.directed:
        residuals, weights = map(np.concatenate, zip(*blocks, strict=True))

        def of_one_date(moments: Any) -> MixableTail:
            own = residuals @ moments.direction.mT
            return as_tail(residual_law(request, [(own, weights)]), levels)

        return of_one_date
    if request.tail == "model":
        tail = (TabulatedModelTail if request.path else ModelTail)(draws, levels)
    else:
        tail = as_tail(residual_law(request, blocks), levels)
    return lambda moments: tail


def by_draw(
    draws: Scenarios, request: Request, blocks: Iterable[Weighted]
) -> Iterator[tuple[MixableTail, Moments, np.ndarray]]:
    """For a few dates at a time: the tail, the moments and the losses of every draw."""
    tail_for = _tail_for(draws, request, blocks)
    step = 1 if request.directed else max(_CELLS // len(draws), 1)
    for stretch in request.stretches(draws):
        for first in range(0, stretch.mean.shape[1], step):
            moments = stretch.on(slice(first, first + step))
            tail = tail_for(moments)
            yield tail, moments, losses(tail, moments)
