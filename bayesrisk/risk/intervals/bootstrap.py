"""Intervals by the bootstrap: refit on new series, then forecast from the real data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.covariances.whitening import symmetric_roots
from bayesrisk.estimation.estimators.base import Refit
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.parallel import check_executor, run_tasks
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.simulation import canonical_order, replicate
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.asymptotic import Asymptotic, linearised_losses
from bayesrisk.risk.intervals.base import Uncertainty
from bayesrisk.risk.intervals.bounds import (
    bootstrap_summary,
    loss_interval,
    power_sums,
    scaled_powers,
)
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.intervals.perturbation import with_a_learned_priors_spread
from bayesrisk.risk.laws.base import Alternatives, Simulated
from bayesrisk.risk.laws.process_paths import ProcessScenario, one_by_one
from bayesrisk.risk.question import USUAL_REPLICATIONS
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals, frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Tail, Weighted
from bayesrisk.risk.tails.residual import ResidualTail

_AT_ONCE = 128
_DOUBTFUL_SHARE = 0.02


def _moments_of_own_sample(process: Process, pair: tuple[Params, Tensor]) -> tuple[Tensor, Tensor]:
    return process.moments(*pair)


class _Batch(NamedTuple):
    """The refits that succeeded."""

    entries: np.ndarray
    residuals: np.ndarray | None  # of each on its own series, if the tail is made of residuals


@dataclass(frozen=True)
class _Refitter:
    """Called with a seed and a count, it simulates that many series and fits each."""

    process: Process
    entries: np.ndarray
    sample: np.ndarray
    refit: Refit
    tail: Tail

    def _innovations(self, tail: ResidualTail, rng: np.random.Generator, count: int) -> np.ndarray:
        """Residuals, standardised and resampled (Francq and Zakoïan 2017, 3.5)."""
        params = self.process.space().params(self.entries[None])
        z = fitted_residuals(Scenarios(self.process, params, self.sample))[0]
        z = z - z.mean(axis=0)
        z = z @ symmetric_roots(z.T @ z / len(z), False, np)[1]
        drawn = tail.redrawn(z[rng.integers(len(z), size=count * len(z))], rng)
        if self.process.dim == 1:
            return drawn.reshape(count, len(z))
        if not tail.has_direction:
            drawn = drawn[:, canonical_order(self.sample).argsort()]
        return drawn.reshape(count, *z.shape)

    def _residuals(self, entries: np.ndarray, series: np.ndarray) -> np.ndarray:
        length = len(self.sample)
        padded = engine.stacked([padded_sample(rows) for rows in series])
        run = engine.batched(_moments_of_own_sample, self.process.with_nothing_held())
        mean, variance = run((self.process.space().params(entries), padded))
        returns = series.reshape(len(series), length, -1)
        return frame(self.process, mean[:, :length], variance[:, :length]).residuals(returns)

    def __call__(self, task: tuple[int, int]) -> _Batch:
        seed, count = task
        rng, innovations = np.random.default_rng(seed), None
        if isinstance(self.tail, ResidualTail):
            innovations = self._innovations(self.tail, rng, count)
        params = self.process.space().params(np.tile(self.entries, (count, 1)))
        series = replicate(self.process, params, self.sample, rng, innovations=innovations)
        series = series[np.isfinite(series).reshape(count, -1).all(axis=1)]
        entries = self.refit(series) if len(series) else np.empty((0, len(self.entries)))
        succeeded = np.isfinite(entries).all(axis=1)
        if innovations is None or not succeeded.any():
            return _Batch(entries[succeeded], None)
        return _Batch(entries[succeeded], self._residuals(entries[succeeded], series[succeeded]))


@dataclass(frozen=True)
class Bootstrap(Asymptotic):
    """With nothing estimated there is nothing to repeat, and it is the asymptotic interval."""

    name = "bootstrap"

    def __post_init__(self) -> None:
        check_count("replications", self.replications, least=19)
        check_executor(self.settings.executor)

    @property
    def replications(self) -> int:
        given = self.settings.replications
        return USUAL_REPLICATIONS if given is None else given

    @property
    def _has_estimates(self) -> bool:
        return self.basis.estimator is not None and self.basis.estimate.entries.size > 0

    def _refits(
        self, request: Request, rng: np.random.Generator
    ) -> tuple[Scenarios, list[Weighted]]:
        """The refitted parameters on the real data, and any residuals of each on its own series."""
        estimate, estimator = self.basis.estimate, self.basis.estimator
        assert estimator is not None
        process, sample = estimate.process, self.basis.returns.rows
        refit = estimator.refitter(process, sample, estimate)
        refitter = _Refitter(process, estimate.entries, sample, refit, request.tail)
        counts = np.diff([*range(0, self.replications, _AT_ONCE), self.replications]).tolist()
        seeds = rng.integers(2**62, size=len(counts)).tolist()
        tasks = list(zip(seeds, counts, strict=True))
        executor, progressbar = self.settings.executor, self.settings.progressbar
        batches = list(run_tasks(refitter, tasks, executor, "Bootstrap", progressbar))
        entries = np.concatenate([batch.entries for batch in batches])
        self._check_failures(request, self.replications - len(entries))
        if estimate.effective_parameters is not None:
            entries = with_a_learned_priors_spread(estimate, entries, rng)
        residuals = [(z, np.ones(z.shape[:2])) for _, z in batches if z is not None]
        return Scenarios(process, process.space().params(entries), sample), residuals

    def _check_failures(self, request: Request, failed: int) -> None:
        request.attrs.update(replications=int(self.replications), failed_refits=int(failed))
        message = f"{failed} of {self.replications} bootstrap refits failed"
        if failed > self.replications / 2:
            raise DataError(f"{message}, so there is no interval. Is the model identified?")
        if failed > _DOUBTFUL_SHARE * self.replications:
            request.flags["failed_refits"] = f"{message}; the interval rests on the others."

    def figures(self, request: Request) -> Iterator[Figures]:
        if not self._has_estimates:
            yield from super().figures(request)
            return
        refits, residuals = self._refits(request, as_generator(self.settings.seed))
        stretches = list(linearised_losses(self.basis.scenarios(), request))
        point = np.concatenate([stretch.losses[0] for stretch in stretches])
        pieces, start = [], 0
        for draws in by_draw(refits, request, residuals, lambda tail, moments, losses: losses):
            stop = start + draws.shape[1]
            pieces.append(bootstrap_summary(point[start:stop], draws, self.ci_prob))
            start = stop
        figures = concatenated(pieces)
        powers = [
            scaled_powers(power_sums(stretch.tail_influence), stretch.scale)
            for stretch in stretches
            if stretch.tail_influence is not None
        ]
        if powers:
            # Resampling never goes beyond the worst residual, so an ES needs this correction.
            skewed = loss_interval(point, figures.sd, self.ci_prob, np.hstack(powers))
            figures.lower[..., 1] = skewed.lower[..., 1]
            figures.upper[..., 1] = skewed.upper[..., 1]
        elif self.basis.process.family.has_rare_component:
            # Refits of a rare component that the sample missed miss it too.
            asymptotic = concatenated(list(super().figures(request)))
            figures = figures._replace(upper=np.maximum(figures.upper, asymptotic.upper))
        shapes = [stretch.tail_shape for stretch in stretches if stretch.tail_shape is not None]
        yield figures._replace(tail_shape=np.concatenate(shapes) if shapes else None)

    def uncertainty(self, request: Request) -> Uncertainty:
        if not self._has_estimates:
            return super().uncertainty(request)
        estimate = self.basis.scenarios()
        refits, _ = self._refits(request, as_generator(self.settings.seed))
        params = {
            name: np.concatenate([values, refits.params[name]])
            for name, values in estimate.params.items()
        }

        def summarise(values: np.ndarray) -> Figures:
            return bootstrap_summary(values[0], values[1:], self.ci_prob)

        return Uncertainty(replace(estimate, params=params), summarise)

    def alternatives(self, request: Request) -> Alternatives[ProcessScenario]:
        if not self._has_estimates:
            return super().alternatives(request)
        for_paths, for_refits = self._generators()

        def scenarios() -> list[ProcessScenario]:
            return one_by_one(*self._refits(request, for_refits), request)

        def summarise(simulated: Simulated) -> Figures:
            draws = simulated.draws
            is_finite = np.isfinite(draws).reshape(len(draws), -1).all(axis=1)
            return bootstrap_summary(simulated.point, draws[is_finite], self.ci_prob)

        return Alternatives(self.replications, scenarios, summarise, for_paths)
