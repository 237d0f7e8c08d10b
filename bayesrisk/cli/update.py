"""The command `bayesrisk update`."""

import argparse
from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayesrisk.cli.job import Job
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.cli.refit import Refit, saved_names
from bayesrisk.cli.risk import check_outputs, shown
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, warn
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.models.loading import load
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result


def _read(arguments: argparse.Namespace, portfolio: Portfolio, seen: Returns) -> Job:
    """The saved assets and any others that are held."""
    units, saved, held = arguments.units or seen.units, saved_names(seen), portfolio.assets
    holds_another = len(held) > 1 or any(are_different_assets(x, seen.asset_name) for x in held)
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


def _updated(job: Job, y: pd.Series | pd.DataFrame, result: Result) -> Result:
    realised = None
    if result.basis.seen.realised is not None:
        ranges = job.ranges(however_few=True)
        realised = np.full(len(y), np.nan) if ranges is None else ranges
    return result.update(y, realised=realised, revise=job.arguments.revise)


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
        job.doubts["equal_weights"] = (
            "The saved result has no positions, so the figures are for equal weights. Give "
            "--positions, --holdings or --weights."
        )
        warn(job.doubts["equal_weights"], DataWarning)
    y = _in_saved_names(job, seen)
    if reason := (refit := Refit(job, y, result)).reason():
        result = refit.fitted(reason)
    else:
        result = _updated(job, y, result)
    return shown({"Bayesian" if has_draws(result) else "Frequentist": result}, job)
