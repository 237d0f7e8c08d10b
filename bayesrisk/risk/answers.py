"""The one way from a call to its answer: ask the result's predictor, check, and label."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.abilities import abilities_of
from bayesrisk.exceptions import ArgumentError
from bayesrisk.learned.usage import learned_by, learned_until
from bayesrisk.parameters.arguments import as_floats
from bayesrisk.progress import waiting
from bayesrisk.risk.asking import checked_question, holdings_of, periods_of, with_stand_in
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.flags import flag_attributes, flagged, flags_of
from bayesrisk.risk.labelling import (
    figure_dataset,
    filter_dataset,
    forecast_dataset,
    portfolio_variables,
    time_of,
    with_volatility_band,
    without_es,
)
from bayesrisk.risk.plausibility import PlausibleRange, check_joint_figures, check_losses
from bayesrisk.risk.predictors.base import Answer, Predictor
from bayesrisk.risk.question import LOSS_TOPICS, Call, Question
from bayesrisk.risk.scores import Scores


def _last_check(predictor: Predictor, question: Question, answer: Answer) -> dict[str, str]:
    if question.for_pool:
        return {}  # the pool checks its own figures
    plausible = PlausibleRange.for_question(question, predictor.basis)
    if question.topic not in LOSS_TOPICS:
        return check_joint_figures(answer.figures, plausible)
    figures = answer.figures
    if "infinite_es" in answer.flags:  # only the VaR is shown, so only it is checked
        figures = figures.map(lambda array: array[:, :, [0, 0]])
    return check_losses(figures, plausible, question.dates.index)


def _figures(predictor: Predictor, call: Call) -> xr.Dataset:
    """VaR and ES in returns or money, contributions, CoVaR or MES."""
    table = predictor.basis.table
    with waiting("Forecasting", call.settings.progressbar):
        question = checked_question(predictor, call)
        holdings = holdings_of(question, table)
        question = with_stand_in(question, holdings)
        answer = predictor.answer(question)
    flags = {**answer.flags, **_last_check(predictor, question, answer)}
    attrs = {**answer.attrs, "ci_prob": float(call.settings.ci_prob)}
    if question.is_path:
        attrs |= learned_until(learned_by(predictor.model, table.index) + predictor.basis.learned)
    if question.book is not None:
        flags |= question.book.flags
        attrs["returns"] = question.book.units
    shows_weights = question.call.weights is not None or abilities_of(predictor.model).is_joint
    portfolio = portfolio_variables(question, shows_weights)
    attrs |= flagged(predictor.basis.flags, flags)
    dataset = figure_dataset(question, answer, table.assets, portfolio).assign_attrs(attrs)
    if "infinite_es" in flags:
        dataset = without_es(dataset)
    if holdings is None:
        return dataset
    return holdings.restored(dataset, periods_of(question, table))


def _figures_by_horizon(predictor: Predictor, call: Call) -> xr.Dataset:
    """The figures for each of a list of horizons, along a dimension."""
    if call.settings.draws:
        raise ArgumentError("draws=True takes one horizon.")
    horizons = np.array(call.horizon, object).tolist()
    answers = []
    for one_horizon in horizons:
        answer = _figures(predictor, replace(call, horizon=one_horizon))
        if "VaR_mc_error" not in answer:
            zero = xr.zeros_like(answer["VaR"])
            answer = answer.assign(VaR_mc_error=zero, ES_mc_error=zero)
        answers.append(answer.drop_vars("horizon", errors="ignore"))
    names = [name for name in answers[0] if str(name).startswith(MEASURES)]
    along = pd.Index(horizons, name="horizon")
    joined = xr.concat(answers, along, data_vars=names, coords="minimal", compat="override")
    flags = {name: message for answer in answers for name, message in flags_of(answer).items()}
    return joined.assign_attrs(flag_attributes(flags))


def _attributes(predictor: Predictor, flags: dict[str, str]) -> dict[str, str]:
    return flagged(predictor.basis.flags, flags) if flags else {}


def _volatility_band(predictor: Predictor, question: Question) -> Figures:
    if question.settings.draws and question.is_by_asset and question.dim > 1:
        raise ArgumentError("Draws of the volatility are for one series, so pass weights=.")
    return predictor.answer(question.about("volatility")).figures


def _filter(predictor: Predictor, call: Call) -> xr.Dataset:
    """The conditional moments of each date; or the VaR and ES, of a model that has only those."""
    if not (abilities_of(predictor.model).density or call.with_band):
        path_call = replace(
            call, topic="risk_path", settings=replace(call.settings, interval="none")
        )
        returns = checked_question(predictor, path_call).portfolio_returns
        return _figures(predictor, path_call)[["VaR", "ES"]].assign(returns=("time", returns))
    with waiting("Filtering"):
        question = checked_question(predictor, call)
        moments, flags = predictor.moments(question)
        dataset = filter_dataset(question, moments, predictor.basis.table.assets)
        if call.with_band:
            dataset = with_volatility_band(dataset, _volatility_band(predictor, question))
    return dataset.assign_attrs(_attributes(predictor, dict(flags)))


def _forecast(predictor: Predictor, call: Call) -> xr.Dataset:
    with waiting("Forecasting"):
        term_structure, flags = predictor.term_structure(checked_question(predictor, call))
    return forecast_dataset(term_structure).assign_attrs(_attributes(predictor, dict(flags)))


def _pit(predictor: Predictor, call: Call) -> xr.Dataset:
    with waiting("Filtering"):
        question = checked_question(predictor, call)
        probabilities, flags = predictor.pit(question)
    attrs = _attributes(predictor, dict(flags))
    return xr.Dataset({"pit": ("time", probabilities)}, {"time": time_of(question)}, attrs)


def scores_of(predictor: Predictor, call: Call) -> Scores:
    """For a `call` about the ``pit``, under the law that the risk figures come from."""
    weights = predictor.default_weights if call.weights is None else call.weights
    call = replace(call, weights=weights, for_pool=True)
    return predictor.scores(checked_question(predictor, call))


def answer_to(predictor: Predictor, call: Call) -> xr.Dataset:
    if call.topic == "filter":
        return _filter(predictor, call)
    if call.topic == "forecast":
        return _forecast(predictor, call)
    if call.topic == "pit":
        return _pit(predictor, call)
    horizons = as_floats("horizon", call.horizon)
    if call.topic in ("risk", "position_risk") and horizons.ndim and horizons.size:
        return _figures_by_horizon(predictor, call)
    return _figures(predictor, call)
