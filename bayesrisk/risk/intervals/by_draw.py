"""One-period VaR and ES under each of many draws, from a posterior or a bootstrap."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import StandardFigures, Weighted, losses

# Draws × dates in one array: few enough to stay in the processor's cache.
_CELLS = 64_000


def by_draw(
    draws: Scenarios, request: Request, blocks: Iterable[Weighted]
) -> Iterator[tuple[StandardFigures, Moments, np.ndarray]]:
    """For a few dates at a time: the tail, the moments and the losses of every draw."""
    tail_for = request.tail.under(draws, request, blocks)
    step = 1 if request.directed else max(_CELLS // len(draws), 1)
    for stretch in request.tail.stretches(draws, request):
        for first in range(0, stretch.mean.shape[1], step):
            moments = stretch.on(slice(first, first + step))
            tail = tail_for(moments)
            yield tail, moments, losses(tail, moments)
