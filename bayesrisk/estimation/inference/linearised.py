"""Standardised residuals, and how the parameters move their location and scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process, padded_sample


def _moments(process: Process, entries: Tensor, sample: Sample) -> tuple[Tensor, Tensor]:
    return process.moments(process.space().params_graph(entries), sample)


@dataclass(frozen=True)
class Linearised:
    """Arrays are by date, then asset. With Σ = LL′, slopes have a first axis for the entries."""

    process: Process
    entries: np.ndarray
    values: np.ndarray

    def _shaped(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Without the padding, and with axes for the assets even if there is one."""
        if self.process.dim == 1:
            mean, variance = mean[..., None], variance[..., None, None]
        return mean[..., : len(self.values), :], variance[..., : len(self.values), :, :]

    @cached_property
    def _at_entries(self) -> tuple[np.ndarray, np.ndarray]:
        run = engine.compiled(_moments, self.process)
        return self._shaped(*run(self.entries, padded_sample(self.values)))

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the means and the covariances."""
        run, every = engine.directional(_moments, self.process), np.eye(len(self.entries))
        return self._shaped(*run(every, self.entries, padded_sample(self.values)))

    @property
    def covariances(self) -> np.ndarray:
        return self._at_entries[1]

    @cached_property
    def shocks(self) -> np.ndarray:
        returns = self.values.reshape(len(self.values), -1)[:, : self.process.dim]
        return returns - self._at_entries[0]

    @cached_property
    def _inverse_root(self) -> np.ndarray:
        if self.process.dim == 1:
            return self.covariances**-0.5
        return np.linalg.inv(np.linalg.cholesky(self.covariances))

    @cached_property
    def residuals(self) -> np.ndarray:
        return np.einsum("tij,tj->ti", self._inverse_root, self.shocks)

    @cached_property
    def squares(self) -> np.ndarray:
        """ς = z′z."""
        return (self.residuals**2).sum(1)

    @cached_property
    def location(self) -> np.ndarray:
        """L⁻¹ ∂μ."""
        return np.einsum("tij,ktj->kti", self._inverse_root, self.slopes[0])

    @cached_property
    def scale(self) -> np.ndarray:
        """½ L⁻¹ ∂Σ L′⁻¹."""
        return self._inverse_root @ self.slopes[1] @ self._inverse_root.mT / 2

    @cached_property
    def log_scale(self) -> np.ndarray:
        """∂ log det L."""
        return self.scale.trace(0, -2, -1)

    @property
    def square_slopes(self) -> np.ndarray:
        z = self.residuals
        return -2 * ((self.location + np.einsum("ktij,tj->kti", self.scale, z)) * z).sum(-1)
