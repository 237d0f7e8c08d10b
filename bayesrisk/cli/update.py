"""The command `bayesrisk update`."""

import argparse
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.cli.job import Job, chosen_model, needs_simple_returns
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.cli.risk import check_outputs, shown
from bayesrisk.data.extending import extended
from bayesrisk.data.gaps import Gap
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns, as_columns, as_given
from bayesrisk.data.units import Recorded, converted
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, warn
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.models.loading import load
from bayesrisk.reporting import analysis
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result


def _names(seen: Returns) -> list[Hashable]:
    return list(seen.assets) or [seen.asset_name or seen.name]


def _read(arguments: argparse.Namespace, portfolio: Portfolio, seen: Returns) -> Job:
    """The saved assets and any others that are held, or as many of them as the file has."""
    units, held = arguments.units or seen.units, portfolio.assets
    if not seen.assets and len(held) == 1 and not are_different_assets(held[0], seen.asset_name):
        names, others = held if seen.asset_name is None else _names(seen), []
    else:
        names, others = list(dict.fromkeys([*_names(seen), *held])), held
    try:
        return Job(arguments, portfolio, names, units)
    except DataError as error:
        # An asset that was sold may have left the file. One series need not bear its saved name.
        if (seen.assets and not others) or (not seen.assets and others):
            raise
        job = Job(arguments, portfolio, others, units)
        if not seen.assets and job.y.ndim > 1:
            raise error from None
        return job


def _in_saved_names(job: Job, seen: Returns) -> pd.Series | pd.DataFrame:
    spellings = {
        x: name for name, x in job.y.attrs.get("assets", {}).items() if name in _names(seen)
    }
    if job.y.ndim == 1:
        return job.y.rename(spellings.get(job.y.name, job.y.name)) if seen.assets else job.y
    return job.y.rename(columns=spellings)


def _reason_to_fit_again(job: Job, y: pd.Series | pd.DataFrame, result: Result) -> str:
    seen, held = result.basis.table, job.portfolio.assets
    columns = list(y) if y.ndim > 1 else [y.name]
    if held and (seen.assets or y.ndim > 1) and not job.arguments.column:
        if new := [name for name in columns if name not in _names(seen)]:
            return f"to take on {', '.join(map(repr, new))}"
        last = y.iloc[-1] if y.ndim > 1 else {y.name: y.iloc[-1]}
        gone = [name for name in seen.assets if np.isnan(last.get(name, np.nan))]
        if gone and not set(gone) & set(_held(job, seen)):
            return f"without {', '.join(map(repr, gone))}, which the file no longer has"
    is_log = result.basis.job and seen.units == "log" and job.has_prices
    if is_log and needs_simple_returns(job.portfolio, job.choices):
        return "to simple returns, on which a short position has a finite ES"
    return ""


def _held(job: Job, seen: Returns) -> list[Hashable]:
    """By their saved names, where they have one."""
    in_file = job.y.attrs.get("assets", {})
    saved = {in_file[name]: name for name in _names(seen) if name in in_file}
    return list(dict.fromkeys(saved.get(in_file[x], in_file[x]) for x in job.portfolio.assets))


def _history(job: Job, y: pd.Series | pd.DataFrame, result: Result) -> pd.DataFrame:
    """Of the assets that are held: the saved returns, and then the file's, which must agree."""
    seen, new = result.basis.table, as_given(y)
    if not (seen.labelled and new.labelled):
        raise DataError("Without dates, the saved job cannot change its assets. Run risk again.")
    table = pd.concat(as_columns(new), axis=1)
    if not (seen.assets or new.assets):
        table.columns = _names(seen)
    saved = replace(seen, values=seen.table, assets=tuple(_names(seen)), realised=None)
    if shared := [name for name in saved.assets if name in table]:
        saved = saved.select([saved.assets.index(name) for name in shared])
        later = table[shared].dropna(how="all")
        if len(shared) == 1:
            listed = saved.gap_table[:, 0] == Gap.NONE
            saved = Returns(saved.values[listed, 0], saved.index[listed], units=seen.units)
        later.attrs = {"units": Recorded.of(new.units, later.to_numpy())} if new.units else {}
        whole = extended(saved, len(saved), later, None, None, job.arguments.revise)
        table = pd.concat(as_columns(whole), axis=1).set_axis(shared, axis=1).combine_first(table)
    held = _held(job, seen) if table.shape[1] > 1 and "assets" in job.y.attrs else []
    table = table.loc[seen.index[0] :, held if job.portfolio.assets and held else list(table)]
    return table.dropna(how="all")


def _fitted_again(job: Job, y: pd.Series | pd.DataFrame, result: Result, reason: str) -> Result:
    seen, table = result.basis.table, _history(job, y, result)
    units = seen.units
    if units == "log" and job.has_prices and needs_simple_returns(job.portfolio, job.choices):
        table, units = table.apply(converted, source="log", target="simple"), "simple"
    table.attrs = {name: job.y.attrs[name] for name in ("file", "notes")}
    table.attrs |= {"units": Recorded.of(units, table.to_numpy())} if units else {}
    model = chosen_model(job.choices, table.shape[1] > 1) if result.basis.job else result.model
    if seen.regressors is not None:
        raise ArgumentError("A model with regressors cannot change its assets; fit it in Python.")
    job.doubts["refitted"] = f"The model was fitted again, {reason}."
    warn(job.doubts["refitted"], DataWarning)
    sample = job.sample_for(model, table)
    if has_draws(result):
        return analysis.usual_posterior(model, sample, job.arguments.seed)
    return model.fit(sample, analysis.usual_method(model, sample))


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
    if reason := _reason_to_fit_again(job, y, result):
        result = _fitted_again(job, y, result, reason)
    else:
        result = _updated(job, y, result)
    return shown({"Bayesian" if has_draws(result) else "Frequentist": result}, job)
