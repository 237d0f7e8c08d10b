"""Map the real line into a box of coordinates, and back."""

from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor


class _Bounds(NamedTuple):
    has_lower: Tensor
    has_upper: Tensor
    origin: Tensor  # the lower bound, or else the upper one, or else 0
    width: Tensor  # 1 unless both bounds exist


def _bounds_of(box: Tensor) -> _Bounds:
    lower, upper = box[0], box[1]
    has_lower = lower > -np.inf
    has_upper = upper < np.inf
    origin = pt.switch(has_lower, lower, pt.switch(has_upper, upper, 0.0))
    width = pt.switch(has_lower & has_upper, upper - lower, 1.0)
    return _Bounds(has_lower, has_upper, origin, width)


def into_box(point: Tensor, box: Tensor) -> tuple[Tensor, Tensor]:
    """Map a point of the real line into the box. Return the coordinates and the log-Jacobian.

    The map is logistic between two bounds, exponential from one, and the identity without any.
    """
    has_lower, has_upper, origin, width = _bounds_of(box)
    has_both = has_lower & has_upper
    has_one = has_lower ^ has_upper

    # The exponential must not overflow where it is unused, or the gradient would be NaN.
    distance = pt.exp(pt.switch(has_one, point, 0.0))
    open_offset = pt.switch(has_lower, distance, pt.switch(has_upper, -distance, point))
    offset = pt.switch(has_both, width * pt.sigmoid(point), open_offset)

    logistic_log_slope = pt.log(width) - pt.softplus(point) - pt.softplus(-point)
    open_log_slope = pt.switch(has_one, point, 0.0)
    log_slopes = pt.switch(has_both, logistic_log_slope, open_log_slope)
    return origin + offset, log_slopes.sum()


def out_of_box(coordinates: Tensor, box: Tensor) -> Tensor:
    """Map coordinates in the box to the real line. This is the inverse of `into_box`."""
    has_lower, has_upper, origin, width = _bounds_of(box)
    distance = abs(coordinates - origin) / width
    log_or_logit = pt.log(distance) - pt.switch(has_lower & has_upper, pt.log1p(-distance), 0.0)
    return pt.switch(has_lower | has_upper, log_or_logit, coordinates)


@engine.light
def _both_ways(value_and_bounds: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
    value, bounds = value_and_bounds
    return into_box(value, bounds)[0], out_of_box(value, bounds)


def coordinates_at(point: np.ndarray, box: np.ndarray) -> np.ndarray:
    """`into_box` on arrays. One program serves boxes of every size, in both directions."""
    return engine.hundreds(_both_ways)((point, box.T))[0]


def point_at(coordinates: np.ndarray, box: np.ndarray) -> np.ndarray:
    """`out_of_box` on arrays, which may have leading axes."""
    bounds = np.broadcast_to(box.T, (*coordinates.shape, 2)).reshape(-1, 2)
    return engine.hundreds(_both_ways)((coordinates.ravel(), bounds))[1].reshape(coordinates.shape)
