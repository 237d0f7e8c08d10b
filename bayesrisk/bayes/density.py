"""The posterior density on the real line, where NUTS moves.

A *point* of the real line maps to *coordinates* in the optimiser's box. Those map to *entries*,
which are the free parameters' values in one vector.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.box import into_box
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.objective import Objective
from bayesrisk.families.keys import MAY_INTERPOLATE
from bayesrisk.parameters.parameter import Scale, Tensor
from bayesrisk.process.filtering import Process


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

    @engine.light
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
