"""What every estimator returns: values, and the influence of each observation on them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.parameter import Params, Scale
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process

KINDS = ("sandwich", "hessian", "opg")
_MOST_EDGES_NAMED = 6


class InBox(NamedTuple):
    """A joint optimum in its own coordinates, in which steps stay admissible."""

    coordinates: np.ndarray
    influence: np.ndarray
    curvature: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """Estimated parameters. The error of `entries` is about the sum of `influence`'s rows."""

    method: str
    process: Process
    space: Space
    scale: Scale
    entries: np.ndarray
    loglik: float
    influence: np.ndarray
    covariances: dict[str, np.ndarray] = field(default_factory=dict)  # other than the sandwich
    in_box: InBox | None = None
    failure: str = ""
    edges: dict[int, str] = field(default_factory=dict)  # by entry, the binding restrictions
    criterion: Process | None = None  # whose likelihood was maximised, if not that of `process`
    pilot: Params | None = None  # see `Process.log_densities`
    below_spike: bool = False
    estimator_flags: dict[str, str] = field(default_factory=dict)
    tests: dict[str, tuple[float, int]] = field(default_factory=dict)  # χ², degrees of freedom
    effective_parameters: float | None = None  # under a learned prior: those that the data fix

    @property
    def is_given(self) -> bool:
        return self.method == "fixed"

    def variances(self, kind: str) -> np.ndarray:
        """Of the entries; NaN for one that a boundary leaves without a standard error."""
        if kind == "sandwich":
            variances = np.einsum("ti,ti->i", self.influence, self.influence)
        else:
            variances = np.maximum(self.covariances[kind].diagonal(), 0)
        for index in self.edges:
            if (
                self.space.owners[index].reciprocal
                or variances[index] <= 1e-24 * self.entries[index] ** 2
            ):
                variances[index] = np.nan
        return variances

    def covariance(self, kind: str) -> np.ndarray:
        missing = np.isnan(self.variances(kind))
        full = self.influence.T @ self.influence if kind == "sandwich" else self.covariances[kind]
        return np.where(missing | missing[:, None], np.nan, full)

    def flags(self, assets: Sequence[Hashable]) -> dict[str, str]:
        """Reasons to doubt the estimate, in plain words."""
        flags = dict(self.estimator_flags)
        if self.failure:
            flags["convergence"] = f"The fit did not converge: {self.failure}."
        if self.below_spike:
            flags["spike"] = (
                "The likelihood has a higher spike, where a pole of the density meets an "
                "observation. This is the best regular optimum that was found."
            )
        if edges := list(dict.fromkeys(self.edges.values())):
            if len(edges) > _MOST_EDGES_NAMED:
                edges[_MOST_EDGES_NAMED:] = [f"and {len(edges) - _MOST_EDGES_NAMED} more"]
            flags["boundary"] = (
                f"The estimate is on the boundary of the admissible region ({'; '.join(edges)}), "
                "where standard errors and asymptotic intervals are only a rough guide."
            )
        return {name: with_names(text, assets) for name, text in flags.items()}
