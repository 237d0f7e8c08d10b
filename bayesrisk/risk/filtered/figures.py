"""The figures of a filtered simulation that have a closed form, with their intervals."""

import numpy as np
from scipy import special

from bayesrisk.risk.figures import Figures
from bayesrisk.risk.filtered.errors import Doubts, LossErrors, ScaleErrors
from bayesrisk.risk.filtered.paths import DrawnDays
from bayesrisk.risk.filtered.rescaling import DayVectors, Rescaled
from bayesrisk.risk.filtered.smoothing import SmoothLaws, loss_weights
from bayesrisk.risk.intervals.bounds import (
    loss_interval,
    normal_interval,
    posterior_summary,
    widened,
)
from bayesrisk.risk.laws.base import Simulated, TermStructure
from bayesrisk.risk.pooling.figures import predictive_losses
from bayesrisk.risk.question import Question


def _with_the_law(figures: Figures, errors: LossErrors, levels: np.ndarray) -> Figures:
    """Add the shape of the tail and the predictive figures.

    Past scenarios had the errors of the margins and of the size too, so their law includes those.
    Only the error of the finite sample of days is left to mix over.
    """
    tail_shape = errors.rescaled.laws.tail_shape(levels)
    of_the_days = loss_interval(errors.losses, errors.sd_of_the_days, 0.95)
    predictive = predictive_losses(of_the_days._replace(tail_shape=tail_shape), levels, 0.95)
    return figures._replace(tail_shape=tail_shape, predictive=predictive)


def estimated_losses(errors: LossErrors, question: Question) -> Figures:
    figures = loss_interval(errors.losses, errors.sd, question.settings.ci_prob)
    return _with_the_law(figures, errors, question.levels) if question.for_pool else figures


def posterior_losses(
    errors: LossErrors, question: Question, doubts: Doubts, chains: int
) -> Figures:
    draws = errors.draws(doubts)
    figures = posterior_summary(draws, question.settings.ci_prob, question.for_pool)
    figures = _with_the_law(figures, errors, question.levels)
    if question.settings.draws:
        figures = figures.with_draws(draws, chains)
    return figures if question.for_pool else figures._replace(tail_shape=None)


def over_the_horizon(
    simulated: Simulated, one_period: Figures, mean_errors: np.ndarray, question: Question
) -> Figures:
    """The errors of one period grow as the ES does. That of the mean grows with the horizon."""
    growth = simulated.point[..., 1:] / (np.abs(one_period.point[..., 1:]) + 1e-300)

    def moved(values: np.ndarray) -> np.ndarray:
        return (simulated.point.T + np.abs(growth).T * (values.T - one_period.point.T)).T

    figures = one_period._replace(tail_shape=None).map(moved)
    figures = figures._replace(sd=np.abs(growth) * one_period.sd)
    of_the_mean = mean_errors[:, None, None] * np.sqrt(question.horizon * (question.horizon - 1))
    further = np.hypot(of_the_mean, simulated.mc_error) / (np.abs(simulated.point) + 1e-300)
    return widened(figures, further, question.settings.ci_prob)


def contributions(rescaled: Rescaled, margin_errors: np.ndarray, question: Question) -> Figures:
    """Each asset's part has the total's error in proportion, and that of its beta and its tail."""
    total = LossErrors(rescaled, ScaleErrors(rescaled, margin_errors), question.levels)
    vectors, (exposures,), (date,) = DayVectors(rescaled, 0), rescaled.exposures, rescaled.dates
    day_weights = rescaled.by_day(loss_weights(len(vectors.shocks), question.levels)[None])
    shares, scaled_part = exposures * vectors.betas, total.scaled_part[..., None]
    parts = scaled_part * shares + exposures * (day_weights @ vectors.others)

    on_the_betas = scaled_part / rescaled.size * np.linalg.norm(rescaled.size_weights)
    on_the_days = np.linalg.norm(day_weights, axis=-1, keepdims=True)
    spreads = np.sqrt(np.einsum("sa,sa->a", vectors.others, vectors.others) / len(vectors.others))
    own_errors = exposures * spreads * np.hypot(on_the_days, on_the_betas)
    sd = np.hypot(total.sd[..., None] * shares, own_errors)
    if not rescaled.sums.any():  # a perfect hedge is a corner, from which any change adds risk
        parts, sd = np.zeros_like(parts), np.zeros_like(sd)
    means = question.weights[0] * rescaled.residuals.moments.mean[date]
    return normal_interval(parts - means, sd, question.settings.ci_prob)


def band(volatility: np.ndarray, relative_error: np.ndarray, ci_prob: float) -> Figures:
    factor = np.exp(special.ndtri((1 + ci_prob) / 2) * relative_error)
    return Figures(
        volatility, volatility / factor, volatility * factor, volatility * relative_error
    )


def term_structure(days: DrawnDays, laws: SmoothLaws, weights: np.ndarray) -> TermStructure:
    """The same days under today's moments have a known law, and are the control variate."""
    returns = days.returns(None) @ weights
    control = days.returns(None, as_today=True) @ weights
    periods = np.arange(1, returns.shape[1] + 1)

    def ratio(values: np.ndarray, of_the_control: np.ndarray) -> np.ndarray:
        return values.var(axis=0) / (of_the_control.var(axis=0) + 1e-300)

    return TermStructure(
        laws.mean + (returns - control).mean(axis=0),
        laws.variance * ratio(returns, control),
        laws.variance * periods * ratio(returns.cumsum(axis=1), control.cumsum(axis=1)),
    )
