"""What every estimator returns: values, and the influence of each observation on them."""

from dataclasses import dataclass, field

import numpy as np

from bayesrisk.likelihood import Process
from bayesrisk.parameters.parameter import Params, Scale
from bayesrisk.parameters.space import Space


@dataclass(frozen=True, eq=False)
class Estimate:
    """Estimated parameters. The error of `coordinates` is about the sum of `influence`'s rows.

    Given values have no coordinates, and an `influence` without columns.
    """

    method: str
    process: Process
    space: Space
    scale: Scale
    entries: np.ndarray
    loglik: float
    coordinates: np.ndarray
    jacobian: np.ndarray  # of the entries in the coordinates
    influence: np.ndarray
    covariances: dict[str, np.ndarray]  # of the coordinates, by kind
    iterations: int = 0
    failure: str = ""
    edges: dict[int, str] = field(default_factory=dict)  # by coordinate, the binding restrictions
    criterion: Process | None = None  # whose likelihood was maximised, if not that of `process`
    pilot: Params | None = None  # see `Process.log_densities`
    below_spike: bool = False

    def covariance(self, kind: str) -> np.ndarray:
        """Of the entries; NaN for one that a boundary leaves without a standard error."""
        covariance = self.jacobian @ self.covariances[kind] @ self.jacobian.T
        reciprocal = [p.reciprocal for p in self.space.free for _ in range(p.size or 1)]
        for index in self.edges:
            if reciprocal[index] or covariance[index, index] <= 1e-24 * self.entries[index] ** 2:
                covariance[index] = covariance[:, index] = np.nan
        return covariance

    def faults(self) -> dict[str, str]:
        """Reasons to doubt the estimate, in plain words."""
        faults = {}
        if self.failure:
            faults["convergence"] = f"The fit did not converge: {self.failure}."
        if self.below_spike:
            faults["spike"] = (
                "The likelihood has a higher spike, where a pole of the density meets an "
                "observation. This is the best regular optimum that was found."
            )
        if self.edges:
            faults["boundary"] = (
                "The estimate is on the boundary of the admissible region "
                f"({'; '.join(dict.fromkeys(self.edges.values()))}), where standard errors and "
                "asymptotic intervals are only a rough guide."
            )
        return faults
