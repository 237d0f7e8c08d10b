"""The command `bayesrisk update`."""

import argparse
from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayesrisk.cli.closes import rescaled_assets
from bayesrisk.cli.job import Job
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.cli.refit import Refit, saved_names
from bayesrisk.cli.risk import check_outputs, shown
from bayesrisk.cli.valuation import Valuation
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.files.reading import read_returns
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.models.loading import load
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result


def _read(arguments: argparse.Namespace, portfolio: Portfolio, seen: Returns) -> Job:
    """The saved assets and any others that are held."""
    # Any other units are converted by `update`, which also checks a file's own returns.
    units = arguments.units or ("difference" if seen.units == "difference" else None)
    saved: list[Hashable] = saved_names(seen)
    held: list[Hashable] = [*portfolio.assets]
    holds_another = len(held) > 1 or any(
        are_different_assets(str(x), seen.asset_name) for x in held
    )
    if not (seen.assets or holds_another):
        # An unnamed series takes the name of its position.
        return _read_one(arguments, portfolio, saved if seen.asset_name else held or saved, units)
    try:
        return Job(arguments, portfolio, list(dict.fromkeys([*saved, *held])), units)
    except DataError:
        if not (seen.assets and held):
            raise
    # An asset that was sold may have left the file.
    return Job(arguments, portfolio, held, units)


def _read_one(
    arguments: argparse.Namespace, portfolio: Portfolio, names: list[Hashable], units: str | None
) -> Job:
    """A file's only series need not bear the saved name: `update` judges whether it is the same."""
    try:
        return Job(arguments, portfolio, names, units)
    except DataError:
        job = Job(arguments, portfolio, (), units)
        if job.y.ndim > 1:
            raise
        return job


def _in_saved_names(job: Job, seen: Returns) -> pd.Series | pd.DataFrame:
    in_file = job.y.attrs.get("assets", {})
    spellings = {in_file[name]: name for name in saved_names(seen) if name in in_file}
    if job.y.ndim > 1:
        return job.y.rename(columns=spellings)
    return job.y.rename(spellings.get(job.y.name, job.y.name)) if seen.assets else job.y


def _check_prices(job: Job, seen: Returns) -> None:
    """That they go on from the saved ones. If they are rescaled, numbers of units may be too."""
    arguments = job.arguments
    factors = rescaled_assets(job.saved_closes, Valuation(job, seen).prices, arguments.revise)
    for name, factor in factors.items():
        del job.saved_closes[name]
        if not job.portfolio.are_quantities:
            continue
        finding = (
            f"The prices of {name!r} are {factor:.3g} times the saved ones on the same dates, as "
            "after a split or a change of units"
        )
        if not (arguments.holdings or arguments.positions):
            raise DataError(f"{finding}. Give the numbers of units again, by --holdings.")
        job.doubt("rescaled", f"{finding}. The holdings are valued at the new prices.")


def _check_order_of_weights(job: Job, seen: Returns) -> None:
    if not (job.arguments.weights and isinstance(job.portfolio.weights, list)):
        return
    with quietly():
        whole = read_returns(job.arguments.file, job.arguments.column, **job.reading)
    in_file = [name for name in (whole if whole.ndim > 1 else ()) if name in seen.assets]
    if in_file != [name for name in seen.assets if name in in_file]:
        raise ArgumentError(
            f"--weights can be read in two ways: in the saved order {list(seen.assets)}, or in the "
            f"file's {in_file}. Name the assets, as in A=0.6,B=0.4."
        )


def _updated(job: Job, y: pd.Series | pd.DataFrame, result: Result) -> Result:
    realised = None
    if result.basis.seen.realised is not None:
        ranges = job.ranges(however_few=True)
        realised = np.full(len(y), np.nan) if ranges is None else ranges
    updated = result.update(y, realised=realised, revise=job.arguments.revise)
    doubt = updated.flags.get("new_units")
    # A doubt about the units must be settled before it is saved.
    if doubt and doubt != result.flags.get("new_units") and not job.arguments.units:
        raise DataError(f"{doubt} To go on, say what they are by units=.")
    return updated


def run(arguments: argparse.Namespace) -> int:
    if arguments.model or arguments.family or arguments.bayes:
        raise ArgumentError("The saved result has its model; drop --model, --family and --bayes.")
    arguments.save = arguments.save or arguments.saved
    check_outputs(arguments)
    result = load(arguments.saved)
    if isinstance(result.model, Hierarchical):
        raise ArgumentError("A hierarchy has no one portfolio; use its update in Python.")
    seen, saved = result.basis.table, result.basis.job
    portfolio = Portfolio.asked(arguments, seen.units).after(saved.get("portfolio", {}))
    job = _read(arguments, portfolio, seen)
    job.choices |= {name: x for name, x in saved.get("choices", {}).items() if x}
    if seen.assets and not (saved or portfolio.amounts or portfolio.weights):
        job.doubt(
            "equal_weights",
            "The saved result has no positions, so the figures are for equal weights. Give "
            "--positions, --holdings or --weights.",
        )
    job.saved_closes = dict(saved.get("closes", {}))
    _check_prices(job, seen)
    _check_order_of_weights(job, seen)
    y = _in_saved_names(job, seen)
    if reason := (refit := Refit(job, y, result)).reason():
        result = refit.fitted(reason)
    else:
        result = _updated(job, y, result)
    return shown({"Bayesian" if has_draws(result) else "Frequentist": result}, job)
