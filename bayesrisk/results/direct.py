"""The forecasts of a model that gives VaR and ES directly, as methods of its results."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import History, coming_history, history_for
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.results.answering import answering
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import answer
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.intervals.base import IntervalRule
from bayesrisk.risk.intervals.table import interval_rule
from bayesrisk.risk.intervals.window import WindowInterval, WindowOnly
from bayesrisk.risk.portfolio.weights import Weights, given_multiples
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.direct import DirectTail


def _answer(
    result: Result,
    past: History | None,
    alpha: ArrayLike | None,
    weights: Weights,
    unused: tuple[object, ...],
    interval: str | None,
    ci_prob: float,
    draws: bool,
) -> xr.Dataset:
    basis, model = result.basis, result.model
    if any(value is not None for value in unused):
        raise ArgumentError(
            f"{model!r} forecasts one period of one series, with its own tail: it takes no "
            "horizon or tail. Use a br.Model for those."
        )
    alpha = getattr(model, "alpha", 0.01) if alpha is None else alpha
    rule: IntervalRule
    if isinstance(basis, ProcessBasis):
        if not np.allclose(as_alpha(alpha), model.alpha):
            raise ArgumentError(
                f"This model is for alpha={model.alpha:g} alone; fit another for {alpha!s}."
            )
        rule = interval_rule(basis, interval, ci_prob=ci_prob)
    else:
        name = WindowInterval.name if interval is None else interval
        check_choice("interval", name, rules := {x.name: x for x in (WindowInterval, WindowOnly)})
        rule = rules[name](basis, ci_prob, model.window)
    history = coming_history(basis.seen, None, 1) if past is None else past
    multiples = given_multiples(weights, basis.seen, history.asked)
    if multiples is not None and multiples.min() < 0 and isinstance(basis, ProcessBasis):
        raise ArgumentError(f"{model!r} knows one tail. For short weights, fit it to -y.")
    request = Request(basis, DirectTail(), rule, history, alpha, past is not None, draws)
    return answer(replace(request, multiples=multiples))


def position_risk(self: Result, *arguments: object, **options: object) -> NoReturn:
    """Refuses: this model has no law under which to revalue a position."""
    raise ArgumentError(
        "This model has no law under which to revalue a position. br.Aggregated(model) fits it to "
        "the position's own profit and loss, and has position_risk."
    )


@answering
def risk(
    self: Result,
    alpha: ArrayLike | None = None,
    weights: Weights = None,
    horizon: int = 1,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    seed: Seed = None,
    *,
    draws: bool = False,
) -> xr.Dataset:
    """VaR and ES for the period after the data, laid out as by `Fit.risk`.

    `alpha` defaults to the model's own. `horizon` and `tail` must keep their defaults, and
    nothing here is random.
    """
    unused = tail, None if horizon == 1 else horizon
    return _answer(self, None, alpha, weights, unused, interval, ci_prob, draws)


@answering
def risk_path(
    self: Result,
    y: object = None,
    alpha: ArrayLike | None = None,
    weights: Weights = None,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    *,
    draws: bool = False,
    horizon: int = 1,
) -> xr.Dataset:
    """VaR and ES one step ahead for every date, as by `Fit.risk_path`."""
    past, unused = history_for(self.basis.seen, y), (tail, None if horizon == 1 else horizon)
    return _answer(self, past, alpha, weights, unused, interval, ci_prob, draws)


def filter(self: Result, y: object = None) -> xr.Dataset:
    """The ``returns`` of each date, with the ``VaR`` and ``ES`` that were forecast for it."""
    path = risk_path(self, y, interval="none")[["VaR", "ES"]]
    return path.assign(returns=("time", history_for(self.basis.seen, y).asked.values.copy()))
