"""`report`: from returns or results to one self-contained HTML page."""

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from typing import Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import abilities_of
from bayesrisk.books.book import Book
from bayesrisk.data.measures import measured_sample
from bayesrisk.data.ragged import as_book
from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError, quietly
from bayesrisk.files.atomic import checked_target
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.protocols import Forecaster
from bayesrisk.reporting.book import short_positions, weights_of
from bayesrisk.reporting.book_findings import BookFindings, Scenarios
from bayesrisk.reporting.book_page import write_book_page
from bayesrisk.reporting.findings import Findings
from bayesrisk.reporting.flags import flags_beyond_members
from bayesrisk.reporting.losses import LossFormat, is_short
from bayesrisk.reporting.page import write_page
from bayesrisk.reporting.request import Request
from bayesrisk.reporting.usual import USUAL_LEVELS, Recipe, is_quick_to_sample
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.book import Positions, amounts_by_asset
from bayesrisk.risk.portfolio.weights import Weights

Source = ArrayLike | Book | Forecaster | Result | Mapping[str, Forecaster | Result]


class _ResultByAsset(Protocol):
    """The result of a model that declares the ability ``by_asset``."""

    @property
    def members(self) -> Mapping[str, Result]:
        """Each asset's own result."""


def report(
    source: Source,
    path: str | PathLike[str],
    alpha: ArrayLike | None = None,
    *,
    horizon: int = 1,
    weights: Weights = None,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    value: float | None = None,
    positions: Positions | None = None,
    realised: ArrayLike | None = None,
    units: str | None = None,
    title: str | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    scenarios: Scenarios | None = None,
    seed: Seed = 0,
) -> None:
    """Write one HTML page with VaR and ES, their intervals, plots, diagnostics and a backtest.

    The page needs no other file and no network, and holds no script.

    Parameters
    ----------
    source : returns, a result, results by name, or a Book
        Returns get the default `Ensemble`, fitted and sampled. The first result is the one
        diagnosed. A hierarchy gives the figures of each asset alone. A `Book` gets a page in money,
        for a reader who is no quant.
    path : path
        Where to write.
    alpha : float or list of float
        By default 0.01 and 0.025, or the level of a model of VaR and ES.
    horizon, weights, tail, interval, ci_prob, seed
        As for `Fit.risk`. A portfolio has equal weights by default, and `interval` is for fits.
    value : float, optional
        The position's worth, to show losses as money too. A negative one is short.
    positions : float, sequence or dict, optional
        Instead of `weights` and `value`, as for `Fit.position_risk`. The page then shows the book:
        its risk in money, each position's part of it, and the stressed figures.
    realised : optional
        With returns as the source: as for `Model.fit`.
    units : str, optional
        Of the returns, named as in `read_returns`. By default they are what the reader recorded,
        or else what the size of most returns suggests, with a warning if that is in doubt.
    title : str, optional
    by : str or list of str, optional
        Of a book: the groups whose contributions are shown. By default, up to three that it has.
    scenarios : dict, optional
        Of a book, by name: shocks as for `Book.stress`, or a pair of those and `spread`; two dates;
        or the name of an episode. They come before the usual ones.
    """
    checked_target(path)
    if isinstance(source, Book):
        if any(x is not None for x in (weights, tail, interval, value, positions, realised, units)):
            raise ArgumentError(
                "A book takes only alpha, horizon, by, scenarios, ci_prob, seed and title."
            )
        levels = np.atleast_1d(as_alpha(USUAL_LEVELS if alpha is None else alpha)).tolist()
        book_findings = BookFindings(
            source, levels, horizon, by, scenarios, ci_prob, cast(int, seed)
        )
        write_book_page(path, book_findings, title)
        return
    if by is not None or scenarios is not None:
        raise ArgumentError("by and scenarios are for a br.Book.")
    results = _results_of(source, realised, seed)
    hierarchy = _hierarchy_among(results)
    by_asset = hierarchy is not None
    if by_asset:
        results = dict(cast(_ResultByAsset, hierarchy).members)
    first_result = next(iter(results.values()))
    returns = first_result.basis.table
    losses = LossFormat.of(returns, units, value)

    if positions is not None and (weights is not None or value is not None):
        raise ArgumentError("positions set the weights and the value; leave those out.")
    if value is not None and is_short(value):
        positions = short_positions(returns, value, weights)
    if by_asset:
        _check_same_units(results, units)
    if positions is not None and by_asset:
        weights = _common_side(positions, results)
    elif positions is not None:
        weights = weights_of(returns, positions, losses)
    elif weights is None and returns.assets:
        weights = "equal"

    request = Request(
        levels=_levels(alpha, first_result),
        horizon=horizon,
        weights=weights,
        tail=tail,
        interval=interval,
        ci_prob=ci_prob,
        seed=seed,
    )
    findings = Findings(results, request, losses, positions, by_asset)
    if hierarchy is not None:
        findings.add_leading_flags(flags_beyond_members(hierarchy, results.values()))
    write_page(path, findings, _reading_of(source), title)


def _results_of(source: Source, realised: ArrayLike | None, seed: Seed) -> dict[str, Result]:
    """The results by name. Returns get the default ensemble, sampled too if that is quick."""
    if isinstance(source, Result):
        source = {type(source).__name__: source}
    if isinstance(source, Mapping):
        check_results(source)
        return dict(cast(Mapping[str, Result], source))
    returns = measured_sample(as_book(source), realised)
    return Recipe.ensemble().results(returns, is_quick_to_sample(returns), seed)


def _hierarchy_among(results: Mapping[str, Result]) -> Result | None:
    """The result that answers for each asset alone, if there is one. It must be the only result."""
    for name, result in results.items():
        if not abilities_of(result.model).by_asset:
            continue
        if len(results) > 1:
            raise ArgumentError(
                f"{name!r} gives the figures of each asset alone, so it cannot stand beside other "
                "results. Report on it alone, or compare one of its members."
            )
        return result
    return None


def _levels(alpha: ArrayLike | None, result: Result) -> list[float]:
    """The levels that were asked for, or else the model's only one, or else the usual two."""
    if alpha is None:
        alpha = abilities_of(result.model).level or list(USUAL_LEVELS)
    return np.atleast_1d(as_alpha(alpha)).tolist()


def _check_same_units(results: Mapping[str, Result], stated_units: str | None) -> None:
    """Refuse assets whose units differ, since the page shows all their losses in one way."""
    units = {}
    with quietly():
        for asset, result in results.items():
            units[asset] = LossFormat.of(result.basis.seen, stated_units, None).units
    if len(set(units.values())) > 1:
        raise ArgumentError(f"The assets seem to have different units: {units}. Report on each.")


def _common_side(positions: Positions, results: Mapping[str, Result]) -> float:
    """The weight for every asset's figures in percent: -1 if all positions are short, or else 1."""
    amounts = amounts_by_asset(positions, list(results))
    return -1.0 if max(amounts.values()) < 0 else 1.0


def _reading_of(source: Source) -> Mapping[str, object]:
    """What `read_returns` decided, if the source is returns that it has read."""
    if not isinstance(source, pd.Series | pd.DataFrame | xr.DataArray):
        return {}
    # Other libraries keep their own things in attrs.
    is_from_reader = "file" in source.attrs and isinstance(source.attrs.get("notes"), dict)
    return source.attrs if is_from_reader else {}
