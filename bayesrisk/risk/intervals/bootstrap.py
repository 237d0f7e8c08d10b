"""Intervals by the bootstrap: refit on new series, then forecast from the real data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.covariances.whitening import symmetric_roots
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.exceptions import DataError
from bayesrisk.families.symmetric.spherical import on_spheres
from bayesrisk.parallel import run_tasks
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, asset_order, padded_sample
from bayesrisk.process.simulation import replicate
from bayesrisk.risk.intervals.asymptotic import linearised_losses
from bayesrisk.risk.intervals.bounds import (
    bootstrap_summary,
    loss_interval,
    power_sums,
    scaled_powers,
)
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.intervals.neighbourhood import point_only
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.residuals import fitted_residuals, frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.residual import Weighted

_AT_ONCE = 128
_DOUBTFUL_SHARE = 0.02


class Refits(NamedTuple):
    scenarios: Scenarios  # the refitted parameters, on the real data
    residuals: list[Weighted]  # of each refit on its own series, if the tail needs them


def _own_moments(process: Process, pair: tuple[Params, Tensor]) -> tuple[Tensor, Tensor]:
    return process.moments(*pair)


@dataclass(frozen=True)
class _Job:
    """Called with a seed and a count, it gives that many refits' entries and residuals."""

    process: Process
    entries: np.ndarray
    values: np.ndarray
    refit: Callable[[np.ndarray], np.ndarray]
    tail: str

    def _innovations(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Resampled residuals. The spherical scheme of Francq and Zakoïan (2017, 3.5) keeps only
        their lengths."""
        params, dim = self.process.space().params(self.entries[None]), self.process.dim
        z = fitted_residuals(Scenarios(self.process, params, self.values))[0]
        z = z - z.mean(0)
        z = z @ symmetric_roots(z.T @ z / len(z), False, np)[1]
        drawn = z[rng.integers(len(z), size=count * len(z))]
        if self.tail == "symmetric":
            drawn = on_spheres(rng, np.linalg.norm(drawn, axis=1), dim)
            drawn = drawn[:, asset_order(self.values).argsort()] if dim > 1 else drawn
        return drawn.reshape(count, len(z), *[dim] * (dim > 1))

    def __call__(self, task: tuple[int, int]) -> tuple[np.ndarray, np.ndarray | None]:
        rng, count, space = np.random.default_rng(task[0]), task[1], self.process.space()
        given = None if self.tail == "model" else self._innovations(rng, count)
        params = space.params(np.tile(self.entries, (count, 1)))
        samples = replicate(self.process, params, self.values, rng, innovations=given)
        samples = samples[np.isfinite(samples).reshape(count, -1).all(1)]
        entries = self.refit(samples) if len(samples) else np.empty((0, len(self.entries)))
        kept = np.isfinite(entries).all(1)
        if given is None or not kept.any():
            return entries[kept], None
        padded = engine.stacked([padded_sample(sample) for sample in samples[kept]])
        run = engine.batched(_own_moments, self.process.released())
        mean, variance = (
            x[:, : len(self.values)] for x in run((space.params(entries[kept]), padded))
        )
        returns = samples[kept].reshape(kept.sum(), len(self.values), -1)
        return entries[kept], frame(self.process, mean, variance).residuals(returns)


def refits(
    estimate: Estimate,
    estimator: Estimator,
    values: np.ndarray,
    request: Request,
    rng: np.random.Generator,
) -> Refits:
    process, wanted = estimate.process, request.replications
    refit = estimator.refitter(process, values, estimate)
    job = _Job(process, estimate.entries, values, refit, request.tail)
    counts = np.diff([*range(0, wanted, _AT_ONCE), wanted]).tolist()
    tasks = list(zip(rng.integers(2**62, size=len(counts)).tolist(), counts, strict=True))
    blocks = list(run_tasks(job, tasks, request.executor, "Bootstrap", request.progressbar))
    entries = np.concatenate([entries for entries, _ in blocks])
    failed = wanted - len(entries)
    request.facts.update(replications=wanted, failed_refits=failed)
    message = f"{failed} of {wanted} bootstrap refits failed"
    if failed > wanted / 2:
        raise DataError(f"{message}, so there is no interval. Is the model identified?")
    if failed > _DOUBTFUL_SHARE * wanted:
        request.doubts["failed_refits"] = f"{message}; the interval rests on the others."
    residuals = [(z, np.ones(z.shape[:2])) for _, z in blocks if z is not None]
    return Refits(Scenarios(process, process.space().params(entries), values), residuals)


def bootstrap_figures(
    estimate: Estimate, values: np.ndarray, found: Refits, request: Request
) -> Iterator[Figures]:
    stretches = linearised_losses(point_only(estimate, values), request)
    pieces = [
        (x[0], own is not None and scaled_powers(power_sums(own), scale))
        for x, own, scale in stretches
    ]
    point, first = np.concatenate([x for x, _ in pieces]), 0
    powers = None if request.tail == "model" else np.hstack([x for _, x in pieces])
    for _, _, draws in by_draw(found.scenarios, request, found.residuals):
        dates = slice(first, first := first + draws.shape[1])
        figures = bootstrap_summary(point[dates], draws, request.ci_prob)
        if powers is not None:
            # Resampling never goes beyond the worst residual, so an ES needs the same correction.
            skewed = loss_interval(point[dates], figures["_sd"], request.ci_prob, powers[:, dates])
            for end in ("_lower", "_upper"):
                figures[end][..., 1] = skewed[end][..., 1]
        yield figures
