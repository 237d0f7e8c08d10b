"""The command `bayesrisk risk`."""

import argparse

from bayesrisk.cli.forecast import Forecast
from bayesrisk.cli.job import Job
from bayesrisk.cli.outputs import check_output_paths, show, write_files
from bayesrisk.cli.routing import is_for_a_book
from bayesrisk.cli.valuation import Valuation
from bayesrisk.exceptions import BayesriskError, quietly
from bayesrisk.reporting.losses import LossFormat
from bayesrisk.reporting.usual import FREQUENTIST, is_quick_to_sample


def run(arguments: argparse.Namespace) -> int:
    """Fit a model to the file, and show its VaR and ES for the coming period."""
    if is_for_a_book(arguments):
        from bayesrisk.cli import book

        return book.risk(arguments)
    check_output_paths(arguments)
    job = Job.from_arguments(arguments)
    recipe = job.choices.recipe(job.is_portfolio)
    returns = job.returns_for(recipe.model)
    # This refuses a position in an unknown asset before anything is fitted.
    Valuation(job, returns).columns_of(job.portfolio.assets)

    with_posterior = arguments.bayes
    if arguments.report and is_quick_to_sample(returns):
        with_posterior = True
    results = recipe.results(returns, with_posterior, arguments.seed)
    losses = LossFormat.of(results[FREQUENTIST].basis.table, arguments.units, job.portfolio.value)
    forecast = Forecast(results, job, losses)
    write_files(forecast)
    if arguments.json and not job.choices.names_a_model:
        return show(forecast, top_level=_single_model_forecast(job, with_posterior, losses))
    return show(forecast)


def _single_model_forecast(job: Job, with_posterior: bool, losses: LossFormat) -> Forecast | None:
    """The usual single model's forecast, which programs read at the top level of the JSON.

    It is None if that model cannot take these returns.
    """
    try:
        with quietly():
            recipe = job.choices.single_model(job.is_portfolio)
            returns = job.returns_for(recipe.model)
            results = recipe.results(returns, with_posterior, job.arguments.seed)
            return Forecast(results, job, losses)
    except BayesriskError:
        return None
