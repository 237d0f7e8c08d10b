"""The scores and the volatility's band of a process, date by date."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.risk.basis import DrawBasis, EstimateBasis, ProcessBasis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.base import IntervalRule
from bayesrisk.risk.intervals.perturbation import perturbed, random_changes
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.scores import Scores, family_scores, mixed_scores
from bayesrisk.risk.tails.residual import ResidualTail

_DRAWS_OF_A_FIT = 400


def residual_pit(request: Request, residuals: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Under the request's tail, which is made of one scenario's `residuals`."""
    assert isinstance(request.tail, ResidualTail)
    return request.tail.probabilities(request, (residuals, np.ones(residuals.shape[:2])), z)


def process_scores(basis: ProcessBasis, request: Request) -> Scores:
    """Of the mixture over a few hundred draws, or of the estimate."""
    question, scenarios = request.question, basis.scenarios(thinned=True)
    returns = question.returns[:, 0] if question.dim == 1 else question.portfolio_returns
    moments = scenarios.moments(request.history, request.first, request.weights)
    by_scenario = family_scores(scenarios, moments, returns)
    if isinstance(request.tail, ResidualTail):
        z = (returns - moments.mean) / moments.volatility
        pit = residual_pit(request, fitted_residuals(basis.typical()), z)
        by_scenario = by_scenario._replace(pit=pit)
    scores = mixed_scores(by_scenario, np.full(len(scenarios), 1 / len(scenarios)))
    if question.dim > 1:
        return scores
    multiples = question.weights[:, 0]
    return scores._replace(
        mean=multiples * scores.mean,
        variance=multiples**2 * scores.variance,
        pit=np.where(multiples < 0, 1 - scores.pit, scores.pit),
    )


def later_log_densities(scenarios: Scenarios, history: np.ndarray, first: int) -> np.ndarray:
    """Of all the assets, on each row from `first` on. The `history` begins with the sample."""
    padded = padded_sample(history)
    is_fitted = np.arange(len(padded.rows)) < len(scenarios.sample)
    run = engine.batched(Process.pointwise, scenarios.process.with_nothing_held())
    terms = run(dict(scenarios.params), padded._replace(weights=is_fitted.astype(float)))
    return special.logsumexp(terms[:, first : len(history)], axis=0) - np.log(len(scenarios))


def _volatilities(scenarios: Scenarios, request: Request) -> Iterator[np.ndarray]:
    """For each stretch: by scenario, date, one level and one figure, and then by any asset."""
    question = request.question
    if question.dim > 1 and question.is_by_asset:
        for _, covariance in scenarios.filtered(request.history, request.first):
            yield np.sqrt(covariance.diagonal(0, 2, 3))[:, :, None, None]
    else:
        for moments in scenarios.stretches(request.history, request.first, request.weights):
            yield moments.volatility[:, :, None, None]


def _volatility_draws(basis: ProcessBasis, request: Request) -> tuple[np.ndarray, int]:
    """With their number of chains. Those of a fit follow its estimate's sampling law."""
    if isinstance(basis, DrawBasis):
        scenarios, chains = basis.scenarios(), len(basis.draws.entries)
    else:
        assert isinstance(basis, EstimateBasis)
        rows, rng = basis.returns.rows, as_generator(request.question.settings.seed)
        changes = random_changes(basis.estimate, len(rows), rng, _DRAWS_OF_A_FIT)
        scenarios, chains = perturbed(basis.estimate, rows, changes)[0], 1
    return np.hstack(list(_volatilities(scenarios, request))), chains


def volatility_band(basis: ProcessBasis, rule: IntervalRule, request: Request) -> Figures:
    """The interval is that of the volatility's logarithm, so it stays positive."""
    question = request.question
    scenarios, summarise = rule.uncertainty(request)
    logs = concatenated([summarise(np.log(x)) for x in _volatilities(scenarios, request)])
    point = np.exp(logs.point)
    figures = Figures(point, np.exp(logs.lower), np.exp(logs.upper), point * logs.sd)
    if question.settings.draws:
        figures = figures.with_draws(*_volatility_draws(basis, request))
    return figures if question.dim > 1 else figures.scaled(np.abs(question.weights[:, 0]))
