"""Standardise shocks by a symmetric square root, so that the order of the assets is immaterial."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesrisk.dynamics.covariances.whitening import symmetric_roots
from bayesrisk.process.filtering import Process
from bayesrisk.risk.scenarios import Moments, Scenarios


class Frame(NamedTuple):
    """y = mean + root × residual. One asset has vectors and matrices of size 1."""

    mean: np.ndarray
    root: np.ndarray
    inverse: np.ndarray

    def residuals(self, y: np.ndarray) -> np.ndarray:
        """`y` may have columns of regressors after the returns."""
        returns = y[:, None] if y.ndim == 1 else y[..., : self.mean.shape[-1]]
        return np.einsum("...ij,...j->...i", self.inverse, returns - self.mean)


def frame(process: Process, mean: np.ndarray, variance: np.ndarray) -> Frame:
    if process.dim == 1:
        root = np.sqrt(variance)[..., None, None]
        return Frame(mean[..., None], root, 1 / root)
    return Frame(mean, *symmetric_roots(variance, process.roots_the_correlation, np))


def frames(
    scenarios: Scenarios, history: np.ndarray, first: int = 0
) -> Iterator[tuple[slice, Frame]]:
    """Each stretch's rows, counted from `first`, and its frame."""
    start = 0
    for mean, variance in scenarios.filtered(history, first):
        stop = start + mean.shape[1]
        yield slice(start, stop), frame(scenarios.process, mean, variance)
        start = stop


def fitted_residuals(scenarios: Scenarios) -> np.ndarray:
    """The standardised residuals of the fitted sample, by scenario, date and asset."""
    sample = scenarios.sample
    if scenarios.process.dim == 1:  # several times as fast as by matrices of size 1
        mean, variance = map(np.hstack, zip(*scenarios.filtered(sample), strict=True))
        return ((scenarios.process.returns_in(sample) - mean) / np.sqrt(variance))[..., None]
    stretches = frames(scenarios, sample)
    return np.hstack([stretch.residuals(sample[rows]) for rows, stretch in stretches])


def directed_moments(
    scenarios: Scenarios, history: np.ndarray, first: int, weights: np.ndarray
) -> Iterator[Moments]:
    """A portfolio's moments, with the direction in which it weights the assets' residuals."""
    for rows, stretch in frames(scenarios, history, first):
        loading = np.einsum("ti,dtij->dtj", weights[rows], stretch.root)
        volatility = np.linalg.norm(loading, axis=-1)
        mean = (stretch.mean * weights[rows]).sum(axis=-1)
        yield Moments(mean, volatility, direction=loading / volatility[..., None])
