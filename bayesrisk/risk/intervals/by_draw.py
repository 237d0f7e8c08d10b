"""One-period VaR and ES under each of many draws, from a posterior or a bootstrap."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from bayesrisk.parallel import side_by_side
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import StandardFigures, Weighted, losses

# Draws × dates in one array: few enough to stay in the processor's cache.
_CELLS = 64_000

_Read = TypeVar("_Read")


def by_draw(
    draws: Scenarios,
    request: Request,
    blocks: Iterable[Weighted],
    read: Callable[[StandardFigures, Moments, np.ndarray], _Read],
) -> Iterator[_Read]:
    """For a few dates at a time: what `read` makes of the tail, the moments and all the losses."""
    tail_for = request.tail.under(draws, request, blocks)
    step = 1 if request.is_directed else max(_CELLS // len(draws), 1)

    def read_from(stretch: Moments, first: int) -> _Read:
        moments = stretch.on(slice(first, first + step))
        tail = tail_for(moments)
        with np.errstate(all="ignore"):
            return read(tail, moments, losses(tail, moments))

    for stretch in request.tail.stretches(draws, request):
        yield from side_by_side(partial(read_from, stretch), range(0, stretch.mean.shape[1], step))
