"""The forecasts of many windows' fits, as `risk_path` gives them, from one run of the filter.

Every window has a scenario for its estimate, and two for the steps along each parameter. Those
steps are so small that their moments follow from the slopes at the estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.objective import Objective
from bayesrisk.parameters.parameter import Scale, Tensor
from bayesrisk.process.filtering import padded_sample
from bayesrisk.results.fit import Fit
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.asymptotic import Asymptotic, linearised_figures
from bayesrisk.risk.intervals.bounds import widened
from bayesrisk.risk.intervals.neighbourhood import Neighbourhood, across_cusps, box_steps
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.laws.process_scores import residual_pit
from bayesrisk.risk.question import Call
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios, portfolio_moments
from bayesrisk.risk.scores import Scores, family_scores
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import FamilyTail, ModelTail
from bayesrisk.windows import (
    Block,
    Columns,
    Plan,
    Window,
    failed,
    figure_columns,
    last_check,
    with_status,
)


def suits_a_batch(plan: Plan, fit: Fit) -> bool:
    """The usual case: one period of one unit, with an asymptotic interval."""
    basis, asking = fit.basis, plan.asking
    return (
        basis.estimate.in_box is not None
        and basis.estimate.process.family == basis.process.family
        and not across_cusps(basis.estimate).any()
        and asking.get("interval", Asymptotic.name) == Asymptotic.name
        and not {"weights", "horizon"} & set(asking)
    )


@dataclass(frozen=True)
class _Filtered(Scenarios):
    """One window's scenarios, whose moments are known: on the `sample`, and on the dates after."""

    fitted: Moments
    later: Moments

    def filtered(self, history: np.ndarray, first: int = 0) -> Iterator[list[np.ndarray]]:
        assert history is self.sample
        yield [self.fitted.mean, self.fitted.volatility**2]

    def stretches(
        self, history: np.ndarray, first: int = 0, weights: np.ndarray | None = None
    ) -> Iterator[Moments]:
        yield self.later


def _all_moments(
    objective: Objective, coordinates: Tensor, scale: Scale, sample: Sample
) -> tuple[Tensor, ...]:
    process, space = objective.process, objective.space
    entries, _ = space.entries_graph(coordinates, scale)
    params = space.params_graph(entries)
    start = params, process.initial_state(params, sample)
    return portfolio_moments(process, start, sample.rows, np.ones(sample.rows.type.shape[0]))[1]


class _Batch:
    def __init__(self, plan: Plan, block: Block, fits: dict[Window, Fit]) -> None:
        self.plan = plan
        self.fits = list(fits.values())
        self.length = self.fits[0].nobs
        ahead = max(window.stop - window.end for window in fits)
        rows = engine.pad(block.returns.rows, len(block.returns) + ahead)
        samples = engine.stacked([padded_sample(rows[w.first : w.end + ahead]) for w in fits])
        samples.weights[:, self.length :] = 0.0

        estimates = [fit.basis.estimate for fit in self.fits]
        self.steps = [box_steps(estimate) for estimate in estimates]
        # By window, scenario and coordinate.
        points = np.array([np.vstack(steps) for steps in self.steps])
        self.moves = points - points[:, :1]
        self.per_window = self.moves.shape[1]
        scales = engine.stacked([estimate.scale for estimate in estimates])
        process, space = estimates[0].process, estimates[0].space
        run = engine.linearised(_all_moments, Objective(process, space))
        self.values, self.slopes = run((points[:, 0], scales, samples))

        # The entries themselves can be far from linear in a step, as ν is near its normal limit.
        scale_of_each = engine.tree_map(lambda x: np.repeat(x, self.per_window, axis=0), scales)
        entries = space.entries_by_row(np.vstack(list(points)), scale_of_each)
        self.scenarios = Scenarios(process, space.params(entries), block.returns.rows)
        dates = slice(self.length, self.length + ahead)
        later = [self._moved(output, slice(None), dates) for output in range(len(self.values))]
        self.later = self.scenarios.as_moments(later)
        self.later_returns = process.returns_in(samples.rows[:, dates])

    def _moved(self, output: int, windows: slice, dates: slice) -> np.ndarray:
        """One of the filter's outputs on some dates, by scenario of these windows."""
        changes = self.moves[windows] @ self.slopes[output][windows, :, dates]
        return np.vstack(self.values[output][windows, None, dates] + changes)

    def _rows(self, position: int) -> slice:
        return slice(position * self.per_window, (position + 1) * self.per_window)

    def _neighbourhood(self, position: int, scenarios: Scenarios) -> Neighbourhood:
        _, up, down = self.steps[position]
        in_box = self.fits[position].basis.estimate.in_box
        assert in_box is not None
        return Neighbourhood(scenarios, np.diag(up - down), in_box.influence)

    def scores(self, request: Request) -> Iterator[Scores]:
        """Of each window's estimate."""
        centres = slice(None, None, self.per_window)
        moments = self.later.of_scenarios(centres)
        scores = family_scores(self.scenarios.take(centres), moments, self.later_returns)
        z = (self.later_returns - moments.mean) / moments.volatility
        for position, fit in enumerate(self.fits):
            of_the_window = Scores._make(values[position] for values in scores)
            if not isinstance(request.tail, FamilyTail):
                mean, variance = (values[position, : self.length] for values in self.values[:2])
                residuals = (fit.basis.returns.values - mean) / np.sqrt(variance)
                pit = residual_pit(request, residuals[None, :, None], z[[position]])[0]
                of_the_window = of_the_window._replace(pit=pit)
            yield of_the_window

    def with_family_tails(self) -> Iterator[tuple[Figures, list[str]]]:
        """The quantiles of all the windows are found together."""
        levels = self.plan.levels
        all_losses = losses(ModelTail(self.scenarios, levels), self.later)
        shapes = None
        if self.plan.for_pool:
            centres = slice(None, None, self.per_window)
            tilt = self.later.of_scenarios(centres).tilt
            shapes = ModelTail(self.scenarios.take(centres), levels).shapes(tilt)
        for position in range(len(self.fits)):
            near = self._neighbourhood(position, self.scenarios)
            figures = near.loss_summary(
                all_losses[self._rows(position)], self.plan.asking["ci_prob"]
            )
            if shapes is not None:
                by_date = np.broadcast_to(shapes[position], (len(figures.point), *shapes.shape[2:]))
                figures = figures._replace(tail_shape=by_date)
            yield figures, []

    def with_residual_tails(self, requests: list[Request]) -> Iterator[tuple[Figures, list[str]]]:
        """Each window has its own residuals. The `requests` share the levels between them."""
        for position, fit in enumerate(self.fits):
            rows = self._rows(position)
            window, dates = slice(position, position + 1), slice(self.length)
            mean, variance = (self._moved(output, window, dates) for output in (0, 1))
            scenarios = _Filtered(
                self.scenarios.process,
                self.scenarios.take(rows).params,
                fit.basis.returns.rows,
                fitted=Moments(mean, np.sqrt(variance)),
                later=self.later.of_scenarios(rows),
            )
            by_level: list[Figures] = []
            flags: dict[str, str] = {}
            for request in requests:
                request = replace(request, basis=fit.basis, flags=flags)
                flags |= request.tail.flags(request)
                by_level += linearised_figures(self._neighbourhood(position, scenarios), request)
            yield concatenated(by_level, axis=1), list(flags)


def _requests(plan: Plan, fit: Fit) -> list[Request]:
    """With the checked tail and levels: one request, or one for each level."""
    options = dict(plan.asking)
    alpha = options.pop("alpha")
    call = Call.of("risk_path", options, alpha=alpha, for_pool=plan.for_pool)
    question = checked_question(fit.predictor, call)
    law = ProcessLaw(fit.basis, question)
    if not law.differs_by_level:
        return [law.request]
    return [ProcessLaw(fit.basis, single).request for single in question.by_level()]


def batch_forecasts(plan: Plan, block: Block, fits: dict[Window, Fit]) -> Iterator[Columns]:
    requests = _requests(plan, next(iter(fits.values())))
    batch = _Batch(plan, block, fits)
    if isinstance(requests[0].tail, FamilyTail):
        answers = batch.with_family_tails()
    else:
        answers = batch.with_residual_tails(requests)
    all_scores = batch.scores(max(requests, key=lambda request: request.levels.max()))
    for (window, fit), answer, scores in zip(fits.items(), answers, all_scores, strict=True):
        (padded, tail_flags), dates = answer, slice(window.stop - window.end)
        figures = padded.map(itemgetter(dates))
        if doubt := fit.basis.doubt_about_weights:
            figures = widened(figures, doubt, plan.asking["ci_prob"])
        if not np.isfinite([figures.point, figures.sd]).all():
            yield failed(block.returns, window, "the forecast is not finite")
            continue
        flags = " ".join([*fit.flags, *tail_flags, *last_check(plan, block, window, figures)])
        columns = figure_columns(plan, figures)
        columns |= {name: values[dates] for name, values in scores._asdict().items()}
        yield with_status(columns, flags=flags, **plan.criterion(fit))
