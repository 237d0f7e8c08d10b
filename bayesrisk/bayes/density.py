"""The posterior density on the real line, where NUTS moves.

A *point* of the real line maps to *coordinates* in the optimiser's box. Those map to *entries*,
which are the free parameters' values in one vector.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.priors import JointPrior
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.objective import Objective
from bayesrisk.families.keys import MAY_INTERPOLATE
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Scale, Tensor
from bayesrisk.process.filtering import Process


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


class PriorAt(NamedTuple):
    coordinates: Tensor
    entries: Tensor
    log_density: Tensor


class DensityData(NamedTuple):
    """The arguments that the graph functions of a `PosteriorDensity` take after the point."""

    box: np.ndarray
    scale: Scale
    sample: Sample | None  # None for the prior alone


@dataclass(frozen=True)
class PosteriorDensity:
    """A process and its prior, with graph functions of a point and the `DensityData`."""

    process: Process
    prior: JointPrior

    def graph_form(self) -> Hashable:
        return self.process.with_nothing_held(), self.prior.graph_form()

    def graph_numbers(self) -> list[np.ndarray]:
        return self.prior.graph_numbers()

    def entries(self, point: Tensor, box: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        """Return the entries at a point, and the log-Jacobian of that map."""
        coordinates, box_log_jacobian = into_box(point, box)
        entries, entries_log_jacobian = self.prior.space.entries_graph(coordinates, scale)
        return entries, box_log_jacobian + entries_log_jacobian

    def log_density(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample | None
    ) -> Tensor:
        """Return the log-posterior up to a constant, or the log-prior if there is no sample."""
        space = self.prior.space
        entries, log_jacobian = self.entries(point, box, scale)
        if sample is None:
            return log_jacobian + self.prior.log_density(space.params_graph(entries), scale)
        terms, _ = Objective(self.process, space, self.prior).of_entries(entries, scale, sample)
        return log_jacobian + terms.sum()

    def before_the_data(self, point: Tensor, box: Tensor, scale: Scale) -> "PriorAt":
        """Return what a point stands for, and its log-prior on the real line."""
        coordinates, _ = into_box(point, box)
        entries, _ = self.entries(point, box, scale)
        return PriorAt(coordinates, entries, self.log_density(point, box, scale, None))

    def fast_log_density(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample | None
    ) -> Tensor:
        """Return `log_density`, but let a family interpolate its special function between dates."""
        if sample is not None:
            known = {**(sample.known or {}), MAY_INTERPOLATE: 1.0}
            sample = sample._replace(known=known)
        return self.log_density(point, box, scale, sample)

    def as_terms(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample | None
    ) -> tuple[Tensor, Tensor]:
        """Return `log_density` as the optimiser takes it: a vector of one term, and the point."""
        return self.log_density(point, box, scale, sample)[None], point

    def likelihood_terms(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample
    ) -> tuple[Tensor, Tensor]:
        """Return the log-likelihood of each date, and the entries."""
        entries, _ = self.entries(point, box, scale)
        return Objective(self.process, self.prior.space).of_entries(entries, scale, sample)
