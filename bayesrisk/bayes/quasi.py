"""The quasi-posterior of a tail model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import PosteriorDensity, out_of_box
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw_points
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimators.minimum_loss import minimum_loss
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.losses import TailProcess
from bayesrisk.results.direct import DirectResult
from bayesrisk.results.sampled import Sampled
from bayesrisk.risk.intervals.bounds import posterior_summary
from bayesrisk.risk.request import Figures, Request

_SHARPNESS = 8.0
_DATES_AT_ONCE = 256
# A direction that the sandwich cannot measure keeps about the spread that it was drawn with.
_STRETCHES = (0.25, 3.0)


class TailPosterior(DirectResult, Sampled):
    """A model of VaR and ES with quasi-posterior draws, as its `sample` returns it.

    It has no predictive law, so its forecasts have no ``VaR_predictive``.

    Attributes
    ----------
    model : OneFactorGAS, TwoFactorGAS, HybridGAS, GARCHFZ or CAViaR
        The model that was sampled.
    """

    _INTERVALS = ("posterior", "none")

    def __init__(self, model: Any, returns: Returns, draws: Draws, priors: Any) -> None:
        self._keep(model, returns, TailProcess(model).space(), draws, priors)
        vars(self).update(_chains=len(draws.entries))

    def _figures(self, request: Request) -> Iterator[Figures]:
        process, params = (
            TailProcess(self.model),
            self._space.params(np.concatenate(self._draws.entries)),
        )
        start = engine.batched(TailProcess.start, process)(
            params, padded_sample(self._returns.values)
        )
        for first in range(0, len(request.history), _DATES_AT_ONCE):
            rows = request.history[first : first + _DATES_AT_ONCE]
            state, figures = engine.batched(TailProcess.run, process)(
                start, engine.pad(rows, _DATES_AT_ONCE)
            )
            start, asked = (start[0], state), slice(max(request.first - first, 0), len(rows))
            if asked.start < asked.stop:
                each = np.stack(figures, -1)[:, asked, None]
                yield posterior_summary(each, request.ci_prob) | (
                    {"_draws": each} if request.draws else {}
                )

    def _heading(self) -> list[str]:
        return [
            "Quasi-posterior by NUTS" + ("" if self.converged else ": NOT CONVERGED"),
            repr(self.model),
            self._sample_line(None),
            self._chain_line(),
        ]


def quasi_posterior(
    returns: Returns, process: Any, settings: Settings, rng: np.random.Generator
) -> TailPosterior:
    density = PosteriorDensity(process, JointPrior(process, None))
    estimate, scale = minimum_loss(process, returns.values, 200), process.scale_of(returns.values)
    # The loss's scores vary far more than its curvature implies, the more so for a small α.
    known = {"_sharpness": np.float64(_SHARPNESS / scale.spread)}
    padded = padded_sample(returns.values)
    sample = Sample(padded.rows, min(5 * process.model.alpha, 1) * padded.weights, known=known)
    points, statistics = draw_points(density, scale, sample, settings, rng)
    if process.model.by_tick_loss and "c" not in process.space().held:
        points[..., -1] /= 20  # The tick loss leaves c its whole prior.

    space, middle = process.space(), np.median(points, axis=(0, 1))
    with np.errstate(all="ignore"):
        best = engine.compiled(out_of_box)(
            space.coordinates(estimate.entries, scale), space.box(scale)
        )
    centre = np.where([index in estimate.edges for index in range(len(best))], middle, best)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(np.concatenate(points).T)))
    up, down = as_draws(density, scale, centre + 1e-4 * np.array([root.T, -root.T]), {}).entries
    influence = np.linalg.solve((up - down).T / 2e-4, estimate.influence.T)
    variances, axes = np.linalg.eigh(influence @ influence.T)
    stretch = axes * np.clip(np.sqrt(np.abs(variances)), *_STRETCHES) @ axes.T
    points = centre + (points - middle) @ (root @ stretch @ np.linalg.inv(root)).T
    draws = as_draws(density, scale, points, statistics)
    return TailPosterior(process.model, returns, draws, density.prior.table(scale))
