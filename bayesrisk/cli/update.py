"""The command `bayesrisk update`."""

import argparse
from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayesrisk.abilities import abilities_of
from bayesrisk.books.book import Book
from bayesrisk.cli import book
from bayesrisk.cli.closes import rescaled_assets
from bayesrisk.cli.forecast import Forecast
from bayesrisk.cli.job import Job
from bayesrisk.cli.outputs import check_output_paths, show, write_files
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.cli.refit import Refit, names_in, saved_name_by_column
from bayesrisk.cli.routing import is_for_a_book
from bayesrisk.cli.valuation import Valuation
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.files.reading import read_returns
from bayesrisk.models.loading import load
from bayesrisk.reporting.losses import LossFormat
from bayesrisk.reporting.usual import BAYESIAN, FREQUENTIST
from bayesrisk.results.result import Result


def run(arguments: argparse.Namespace) -> int:
    """Add the file's new returns to a saved result, show its forecast, and save it again."""
    if arguments.model or arguments.family or arguments.bayes:
        raise ArgumentError("The saved result has its model; drop --model, --family and --bayes.")
    arguments.save = arguments.save or arguments.saved
    check_output_paths(arguments)
    saved_result = load(arguments.saved)
    if isinstance(saved_result, Book):
        return book.update(arguments, saved_result)
    if is_for_a_book(arguments):
        raise ArgumentError(
            "The saved job is no book. Begin one with risk --positions --currency --save."
        )
    if abilities_of(saved_result.model).by_asset:
        raise ArgumentError("A hierarchy has no one portfolio; use its update in Python.")

    job = _resumed_job(arguments, saved_result)
    seen = saved_result.basis.table
    _check_prices(job, seen)
    _check_order_of_weights(job, seen)
    y = _under_saved_names(job, seen)
    refit = Refit(job, y, saved_result)
    reason = refit.reason()
    result = refit.fitted(reason) if reason else _updated(job, y, saved_result)

    # The result's own record of its units holds, as `update` converts new returns to them.
    stated_units = None if result.units else arguments.units
    losses = LossFormat.of(result.basis.table, stated_units, job.portfolio.value)
    method = BAYESIAN if result.is_sampled else FREQUENTIST
    forecast = Forecast({method: result}, job, losses)
    write_files(forecast)
    return show(forecast)


def _resumed_job(arguments: argparse.Namespace, saved_result: Result) -> Job:
    """Today's job, with the portfolio, the choices and the closes that the saved one remembers."""
    seen = saved_result.basis.table
    saved_job = saved_result.basis.job  # empty for a result that was saved in Python
    saved_portfolio = Portfolio.from_record(saved_job.get("portfolio", {}))
    portfolio = Portfolio.from_arguments(arguments, seen.units).completed_by(saved_portfolio)
    job = _read_file(arguments, portfolio, seen)
    job.choices = job.choices.with_saved(saved_job.get("choices", {}))
    job.saved_closes = dict(saved_job.get("closes", {}))
    if seen.assets and not (saved_job or portfolio.amounts or portfolio.weights):
        job.add_flag(
            "equal_weights",
            "The saved result has no positions, so the figures are for equal weights. Give "
            "--positions, --holdings or --weights.",
        )
    return job


def _read_file(arguments: argparse.Namespace, portfolio: Portfolio, seen: Returns) -> Job:
    """A job that has read the saved assets, and any others that are held."""
    units = arguments.units
    # Differences cannot be converted later, as the other units are by `Result.update`.
    if units is None and seen.units == "difference":
        units = "difference"
    saved_assets = names_in(seen)
    held_assets: list[Hashable] = list(portfolio.assets)
    holds_another = len(held_assets) > 1 or any(
        are_different_assets(asset, seen.asset_name) for asset in portfolio.assets
    )
    if not seen.assets and not holds_another:
        if held_assets and not seen.asset_name:
            # An unnamed series takes the name of its position.
            return _read_one_series(arguments, portfolio, held_assets, units)
        return _read_one_series(arguments, portfolio, saved_assets, units)

    all_assets = list(dict.fromkeys(saved_assets + held_assets))
    try:
        return Job(arguments, portfolio, all_assets, units)
    except DataError:
        if not (seen.assets and held_assets):
            raise
    # An asset that was sold may have left the file.
    return Job(arguments, portfolio, held_assets, units)


def _read_one_series(
    arguments: argparse.Namespace, portfolio: Portfolio, names: list[Hashable], units: str | None
) -> Job:
    """A job that has read the series of this name, or else the file's only series.

    That one need not bear the saved name, because `Result.update` judges whether it is the same.
    """
    try:
        return Job(arguments, portfolio, names, units)
    except DataError:
        job = Job(arguments, portfolio, (), units)
        if job.is_portfolio:
            raise
        return job


def _under_saved_names(job: Job, seen: Returns) -> pd.Series | pd.DataFrame:
    """The file's returns, with each saved asset spelt as the saved result spells it."""
    saved_names = saved_name_by_column(job, seen)
    if job.is_portfolio:
        return job.y.rename(columns=saved_names)
    if seen.assets:
        return job.y.rename(saved_names.get(job.y.name, job.y.name))
    return job.y


def _check_prices(job: Job, seen: Returns) -> None:
    """Refuse prices that do not go on from the saved ones.

    A history that is rescaled as a whole is accepted, but saved numbers of units then are not.
    """
    arguments = job.arguments
    factors = rescaled_assets(job.saved_closes, Valuation(job, seen).prices, arguments.revise)
    for asset, factor in factors.items():
        del job.saved_closes[asset]
        if not job.portfolio.are_quantities:
            continue
        finding = (
            f"The prices of {asset!r} are {factor:.3g} times the saved ones on the same dates, as "
            "after a split or a change of units"
        )
        if not (arguments.holdings or arguments.positions):
            raise DataError(f"{finding}. Give the numbers of units again, by --holdings.")
        job.add_flag("rescaled", f"{finding}. The holdings are valued at the new prices.")


def _check_order_of_weights(job: Job, seen: Returns) -> None:
    """Refuse a list of weights if the file and the saved result order their assets differently."""
    if not (job.arguments.weights and isinstance(job.portfolio.weights, list)):
        return
    with quietly():
        whole_file = read_returns(job.arguments.file, job.arguments.column, **job.reading_options)
    if whole_file.ndim == 1:
        return
    file_order = [asset for asset in whole_file.columns if asset in seen.assets]
    saved_order = [asset for asset in seen.assets if asset in file_order]
    if file_order != saved_order:
        raise ArgumentError(
            f"--weights can be read in two ways: in the saved order {list(seen.assets)}, or in the "
            f"file's {file_order}. Name the assets, as in A=0.6,B=0.4."
        )


def _updated(job: Job, y: pd.Series | pd.DataFrame, result: Result) -> Result:
    """The result with its estimates kept, after it has seen the new returns and their ranges."""
    realised = None
    if result.basis.seen.realised is not None:
        realised = job.ranges(however_few=True)
        if realised is None:
            realised = np.full(len(y), np.nan)
    updated = result.update(y, realised=realised, revise=job.arguments.revise)
    # A new flag about the units must be settled before the result is saved.
    message = updated.flags.get("new_units")
    if message and message != result.flags.get("new_units") and not job.arguments.units:
        raise DataError(f"{message} To go on, say what they are by units=.")
    return updated
