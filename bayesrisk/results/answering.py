"""What is done around every question to a result, whatever its kind.

The result's own options fill those that the caller left open. Cash, and dates on which nothing is
held, carry no risk: the model never sees them, and they are put back into its answer.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import xarray as xr

from bayesrisk.data.cash import only_modelled
from bayesrisk.data.history import asked_about, coming_history
from bayesrisk.data.joining import Timeline
from bayesrisk.data.later import checked_later
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import keywords_of
from bayesrisk.options import Options, with_own_options
from bayesrisk.risk.portfolio.book import amounts_of
from bayesrisk.risk.portfolio.holdings import Holdings
from bayesrisk.risk.portfolio.optimised import is_optimised
from bayesrisk.risk.portfolio.weights import exposure, weight_rows

if TYPE_CHECKING:
    from bayesrisk.results.result import Result

Method = TypeVar("Method", bound=Callable[..., xr.Dataset | xr.DataArray])
# These have a figure of 0 for a portfolio that holds nothing. The others refuse it.
_LOSSES = ("risk", "risk_path", "position_risk", "contributions")


def answering(method: Method) -> Method:
    signature = inspect.signature(method)
    keywords = keywords_of(method, ("tail", "interval", "threshold", "replications"))

    @wraps(method)
    def asked(result: "Result", /, *arguments: object, **options: object) -> Any:
        given = dict(signature.bind(result, *arguments, **options).arguments)
        given |= given.pop("options", {})
        del given["self"]
        if method.__name__ in ("risk", "risk_path", "position_risk"):
            given = with_own_options(given, result.basis.options, keywords)
        return _answer(method, result, given, "y" in signature.parameters)

    return cast(Method, asked)


def _answer(method: Callable[..., Any], result: "Result", given: Options, by_date: bool) -> Any:
    table, seen = result.basis.table, result.basis.seen
    has_cash, weights = bool(seen.table_columns), given.get("weights")
    if not (has_cash or "positions" in given or weights is not None):
        return method(result, **given)
    periods, dates = _asked_periods(table, given.get("y"), by_date)
    modelled = np.array([asset in seen.assets for asset in table.assets] or [True])
    holdings, inner = None, dict(given)
    if "positions" in given:
        holdings = Holdings.of(amounts_of(given["positions"], table)[None], table)
    elif weights is not None and not is_optimised(weights):
        holdings = Holdings.of(weight_rows(weights, table, dates), table, periods)
    if holdings is not None and (has_cash or holdings.is_flat.any()):
        rows = holdings.stand_in() if method.__name__ in _LOSSES else holdings.rows
        rows = rows[:, modelled] if table.assets else rows[:, 0]
        inner["positions" if "positions" in given else "weights"] = rows if by_date else rows[0]
    if has_cash:
        inner |= _without_cash(given, table, periods, dates, modelled)
        result = _unaware_of_cash(result)
    answer = method(result, **inner)
    if has_cash and "asset" in answer.dims:
        answer = _with_cash(answer, table)
    if holdings is None or method.__name__ not in _LOSSES:
        return answer
    return holdings.restored(answer, periods)


def _asked_periods(table: Returns, y: object, by_date: bool) -> tuple[Returns | None, Timeline]:
    """Their returns, unless the question is about the coming period; and their dates."""
    if not by_date:
        plain = replace(table, regressors=None)
        return None, coming_history(plain, None, 1).asked
    if y is None:
        return table, table.timeline
    later = checked_later(table, y)
    return later.returns, asked_about(table, later)


def _without_cash(
    given: Options, table: Returns, periods: Returns | None, dates: Timeline, modelled: np.ndarray
) -> Options:
    """The arguments, other than the portfolio, that have an entry for each asset."""
    changed: Options = {}
    if periods is not None and given.get("y") is not None:
        assets = [asset for asset, kept in zip(table.assets, modelled, strict=True) if kept]
        changed["y"] = replace(only_modelled(periods, assets), table_columns=())
    for name in ("target", "given"):
        if given.get(name) is not None:
            changed[name] = exposure(name, given[name], table, dates)[modelled]
    return changed


def _unaware_of_cash(result: "Result") -> "Result":
    basis = result.basis
    updated = basis.updated and replace(basis.updated, table_columns=())
    fitted = replace(basis.returns, table_columns=())
    return result.with_basis(replace(basis, returns=fitted, updated=updated))


def _with_cash(answer: xr.Dataset, table: Returns) -> xr.Dataset:
    axes = {axis: list(table.assets) for axis in ("asset", "asset2") if axis in answer.dims}
    return answer.reindex(axes, fill_value=0.0)
