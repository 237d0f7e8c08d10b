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
from bayesrisk.reporting.book_findings import BookFindings
from bayesrisk.reporting.book_page import write_book_page
from bayesrisk.reporting.book_stresses import Scenarios
from bayesrisk.reporting.findings import Findings
from bayesrisk.reporting.flags import flags_beyond_members
from bayesrisk.reporting.losses import LossFormat, is_short
from bayesrisk.reporting.page import write_page
from bayesrisk.reporting.request import Request
from bayesrisk.reporting.usual import (
    BAYESIAN,
    FREQUENTIST,
    USUAL_LEVELS,
    Recipe,
    is_quick_to_sample,
)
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
        Given returns, the report fits and samples the default `Ensemble`. Given several results, it
        compares them and shows the diagnostics of the first. A `HierarchicalPosterior` gives the
        figures of each asset alone. A `Book` gets a page in money, written for a non-specialist.
    path : path
        The HTML file to write.
    alpha : float or list of float
        By default 0.01 and 0.025, or the level of a model of VaR and ES.
    horizon, weights, tail, interval, ci_prob, seed
        As for `Result.risk`. A portfolio has equal weights by default. `interval` applies to fits,
        and not to posteriors.
    value : float, optional
        The position's worth, to show losses as money too. A negative value is a short position.
    positions : float, sequence or dict, optional
        Instead of `weights` and `value`, as for `Result.position_risk`. The page then shows the
        risk in money, each position's contribution to it, and the stressed VaR and ES.
    realised : optional
        With returns as the source: as for `Model.fit`.
    units : str, optional
        The units of the returns, named as in `read_returns`. The default is what the reader
        recorded. Without a record, they are guessed from the size of the returns, with a warning if
        the guess is in doubt.
    title : str, optional
        The heading of the page.
    by : str or list of str, optional
        For a `Book`: the columns of its positions by which contributions are grouped. By default,
        the report picks up to three.
    scenarios : dict, optional
        For a `Book`: your own stress scenarios by name, which are shown before the standard ones.
        Each is a dict of shocks as for `Book.stress`, a pair of such shocks and `spread`, a pair of
        dates to replay, or the name of a historical episode.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> fit = br.Model(br.GJR(), br.StudentT()).fit(y)
    >>> br.report(fit, "usd.html", value=1_000_000, title="Euro against the dollar")
    >>> Path("usd.html").exists()
    True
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
        source = {BAYESIAN if source.is_sampled else FREQUENTIST: source}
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
