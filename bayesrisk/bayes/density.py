"""The posterior density on the real line, where NUTS moves."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.priors import JointPrior
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.objective import Objective
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Scale, Tensor
from bayesrisk.process.filtering import Process


def _sides(box: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Which bounds exist, the bound to measure from, and the width (1 if unbounded)."""
    below, above = box[0] > -np.inf, box[1] < np.inf
    origin = pt.switch(below, box[0], pt.switch(above, box[1], 0.0))
    return below, above, origin, pt.switch(below & above, box[1] - box[0], 1.0)


def into_box(point: Tensor, box: Tensor) -> tuple[Tensor, Tensor]:
    """The coordinates for a point of the real line, and the log-determinant of that map."""
    below, above, origin, width = _sides(box)
    one_sided = pt.exp(pt.switch(below ^ above, point, 0.0))
    open_ended = pt.switch(below, one_sided, pt.switch(above, -one_sided, point))
    offset = pt.switch(below & above, width * pt.sigmoid(point), open_ended)
    squeezed = pt.log(width) - pt.softplus(point) - pt.softplus(-point)
    log_slopes = pt.switch(below & above, squeezed, pt.switch(below ^ above, point, 0.0))
    return origin + offset, log_slopes.sum()


def out_of_box(coordinates: Tensor, box: Tensor) -> Tensor:
    below, above, origin, width = _sides(box)
    distance = abs(coordinates - origin) / width
    bounded = pt.log(distance) - pt.switch(below & above, pt.log1p(-distance), 0.0)
    return pt.switch(below | above, bounded, coordinates)


class DensityData(NamedTuple):
    """What the graph functions of a `PosteriorDensity` take after the point."""

    box: np.ndarray
    scale: Scale
    sample: Sample | None


@dataclass(frozen=True)
class PosteriorDensity:
    """Graph functions of a point, the box, the scale and the sample (None for the prior alone)."""

    process: Process
    prior: JointPrior

    def graph_form(self) -> Hashable:
        return self.process.released(), self.prior.graph_form()

    def graph_numbers(self) -> list[np.ndarray]:
        return self.prior.graph_numbers()

    def entries(self, point: Tensor, box: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        coordinates, stretch = into_box(point, box)
        entries, log_jacobian = self.prior.space.entries_graph(coordinates, scale)
        return entries, stretch + log_jacobian

    def log_density(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample | None
    ) -> Tensor:
        space, (entries, log_jacobian) = self.prior.space, self.entries(point, box, scale)
        if sample is None:
            return log_jacobian + self.prior.log_density(space.params_graph(entries), scale)
        terms, _ = Objective(self.process, space, self.prior).of_entries(entries, scale, sample)
        return log_jacobian + terms.sum()

    def for_chains(self, point: Tensor, box: Tensor, scale: Scale, sample: Sample | None) -> Tensor:
        """The same, where a family may interpolate its special function between the dates."""
        if sample is not None:
            sample = sample._replace(known={**(sample.known or {}), "_for_chains": 1.0})
        return self.log_density(point, box, scale, sample)

    def as_terms(self, point: Tensor, *data: Tensor) -> tuple[Tensor, Tensor]:
        """In the form that the optimiser takes."""
        return self.log_density(point, *data)[None], point

    def by_date(
        self, point: Tensor, box: Tensor, scale: Scale, sample: Sample
    ) -> tuple[Tensor, Tensor]:
        """The likelihood's terms alone."""
        likelihood = Objective(self.process, self.prior.space)
        return likelihood.of_entries(self.entries(point, box, scale)[0], scale, sample)
