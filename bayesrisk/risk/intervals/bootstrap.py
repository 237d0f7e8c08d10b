"""Intervals by the bootstrap: refit on new series, then forecast from the real data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.covariances.whitening import symmetric_roots
from bayesrisk.estimation.estimators.base import Estimator, Refit
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.parallel import Executor, check_executor, run_tasks
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.simulation import canonical_order, replicate
from bayesrisk.risk.horizons.summed import Simulated
from bayesrisk.risk.intervals.asymptotic import Alternatives, Asymptotic, linearised_losses
from bayesrisk.risk.intervals.base import Uncertainty
from bayesrisk.risk.intervals.bounds import (
    bootstrap_summary,
    loss_interval,
    power_sums,
    scaled_powers,
)
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.residuals import fitted_residuals, frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Tail, Weighted
from bayesrisk.risk.tails.residual import ResidualTail

_AT_ONCE = 128
_DOUBTFUL_SHARE = 0.02


def _own_moments(process: Process, pair: tuple[Params, Tensor]) -> tuple[Tensor, Tensor]:
    return process.moments(*pair)


@dataclass(frozen=True)
class _Job:
    """Called with a seed and a count, it gives that many refits' entries and residuals."""

    process: Process
    entries: np.ndarray
    values: np.ndarray
    refit: Refit
    tail: Tail

    def _innovations(self, tail: ResidualTail, rng: np.random.Generator, count: int) -> np.ndarray:
        """Resampled residuals (Francq and Zakoïan 2017, 3.5)."""
        params, dim = self.process.space().params(self.entries[None]), self.process.dim
        z = fitted_residuals(Scenarios(self.process, params, self.values))[0]
        z = z - z.mean(0)
        z = z @ symmetric_roots(z.T @ z / len(z), False, np)[1]
        drawn = tail.redrawn(z[rng.integers(len(z), size=count * len(z))], rng)
        if dim > 1 and not tail.has_direction:
            drawn = drawn[:, canonical_order(self.values).argsort()]
        return drawn.reshape(count, len(z), *[dim] * (dim > 1))

    def __call__(self, task: tuple[int, int]) -> tuple[np.ndarray, np.ndarray | None]:
        rng, count, space = np.random.default_rng(task[0]), task[1], self.process.space()
        tail = self.tail
        given = self._innovations(tail, rng, count) if isinstance(tail, ResidualTail) else None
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


@dataclass(frozen=True)
class Bootstrap(Asymptotic):
    """With nothing estimated there is nothing to repeat, and it is the asymptotic interval."""

    name = "bootstrap"

    replications: int = 999
    executor: Executor | None = None
    progressbar: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("replications", self.replications, least=19)
        check_executor(self.executor)

    @property
    def _estimator(self) -> Estimator | None:
        return self.basis.estimator if self.basis.estimate.entries.size else None

    def _refits(
        self, estimator: Estimator, request: Request, rng: np.random.Generator
    ) -> tuple[Scenarios, list[Weighted]]:
        """The refitted parameters on the real data, and any residuals of each on its own series."""
        estimate, values, wanted = self.basis.estimate, self.basis.returns.rows, self.replications
        process = estimate.process
        refit = estimator.refitter(process, values, estimate)
        job = _Job(process, estimate.entries, values, refit, request.tail)
        counts = np.diff([*range(0, wanted, _AT_ONCE), wanted]).tolist()
        tasks = list(zip(rng.integers(2**62, size=len(counts)).tolist(), counts, strict=True))
        blocks = list(run_tasks(job, tasks, self.executor, "Bootstrap", self.progressbar))
        entries = np.concatenate([entries for entries, _ in blocks])
        failed = wanted - len(entries)
        request.facts.update(replications=wanted, failed_refits=failed)
        message = f"{failed} of {wanted} bootstrap refits failed"
        if failed > wanted / 2:
            raise DataError(f"{message}, so there is no interval. Is the model identified?")
        if failed > _DOUBTFUL_SHARE * wanted:
            request.doubts["failed_refits"] = f"{message}; the interval rests on the others."
        residuals = [(z, np.ones(z.shape[:2])) for _, z in blocks if z is not None]
        return Scenarios(process, process.space().params(entries), values), residuals

    def _one_period(self, request: Request, rng: np.random.Generator) -> Iterator[Figures]:
        if self._estimator is None:
            yield from super()._one_period(request, rng)
            return
        refits, residuals = self._refits(self._estimator, request, rng)
        points, powers, first = [], [], 0
        for x, own, scale in linearised_losses(self.basis.scenarios(), request):
            points.append(x[0])
            powers += [] if own is None else [scaled_powers(power_sums(own), scale)]
        point, sums = np.concatenate(points), np.hstack(powers) if powers else None
        wider = None
        if sums is None and self.basis.process.family.has_rare_component:
            # Refits of a rare component that the sample missed miss it too.
            stretches = super()._one_period(request, rng)
            wider = np.concatenate([x["_upper"] for x in stretches])
        for draws in by_draw(refits, request, residuals, lambda _, __, each: each):
            dates = slice(first, first := first + draws.shape[1])
            figures = bootstrap_summary(point[dates], draws, self.ci_prob)
            if wider is not None:
                figures["_upper"] = np.maximum(figures["_upper"], wider[dates])
            if sums is not None:
                # Resampling never goes beyond the worst residual, so an ES needs this correction.
                skewed = loss_interval(point[dates], figures["_sd"], self.ci_prob, sums[:, dates])
                for end in ("_lower", "_upper"):
                    figures[end][..., 1] = skewed[end][..., 1]
            yield figures

    def _alternatives(self, request: Request, rng: np.random.Generator) -> Alternatives:
        if self._estimator is None:
            return super()._alternatives(request, rng)
        return self._refits(self._estimator, request, rng)

    def _summary(self, found: Simulated, request: Request) -> Figures:
        if self._estimator is None:
            return super()._summary(found, request)
        draws = found.draws[np.isfinite(found.draws).all((1, 2, 3))]
        return bootstrap_summary(found.point, draws, self.ci_prob)

    def uncertainty(self, request: Request, seed: Seed) -> Uncertainty:
        if self._estimator is None:
            return super().uncertainty(request, seed)
        own, (refits, _) = (
            self.basis.scenarios(),
            self._refits(self._estimator, request, as_generator(seed)),
        )
        both = {name: np.concatenate([x, refits.params[name]]) for name, x in own.params.items()}
        return replace(own, params=both), lambda x: bootstrap_summary(x[0], x[1:], self.ci_prob)
