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
_WITH_A_TAIL = ("risk", "risk_path", "position_risk")
_LOSSES = (*_WITH_A_TAIL, "contributions")


def answering(method: Method) -> Method:
    signature, name = inspect.signature(method), method.__name__
    keywords = keywords_of(method, ("tail", "interval", "threshold", "replications"))

    @wraps(method)
    def asked(result: "Result", /, *arguments: object, **options: object) -> Any:
        given = dict(signature.bind(result, *arguments, **options).arguments)
        given |= given.pop("options", {})
        del given["self"]
        if name in _WITH_A_TAIL:
            given = with_own_options(given, result.basis.options, keywords)
        has_portfolio = "positions" in given or given.get("weights") is not None
        if not (has_portfolio or result.basis.seen.table_columns):
            return method(result, **given)
        question = _Question(result, given, "y" in signature.parameters, name in _LOSSES)
        return question.restored(method(question.modelled_result(), **question.arguments()))

    return cast(Method, asked)


class _Question:
    """`is_loss` says that its figures are 0 for a portfolio that holds nothing."""

    def __init__(self, result: "Result", given: Options, is_by_date: bool, is_loss: bool) -> None:
        self.result, self.given, self.is_loss = result, given, is_loss
        self.table, self.assets = result.basis.table, result.basis.seen.assets
        self.has_cash = len(self.assets) < len(self.table.assets)
        self.periods: Returns | None = None  # those asked about, unless it is the coming one
        if not is_by_date:
            self.dates = coming_history(replace(self.table, regressors=None), None, 1).asked
        elif given.get("y") is None:
            self.periods, self.dates = self.table, self.table.timeline
        else:
            later = checked_later(self.table, given["y"])
            self.periods, self.dates = later.returns, asked_about(self.table, later)
        self.holdings = self._holdings()

    def _holdings(self) -> Holdings | None:
        if "positions" in self.given:
            return Holdings.of(amounts_of(self.given["positions"], self.table)[None], self.table)
        weights = self.given.get("weights")
        if weights is None or is_optimised(weights):
            return None
        return Holdings.of(weight_rows(weights, self.table, self.dates), self.table, self.periods)

    def _modelled(self, rows: np.ndarray) -> np.ndarray:
        """Without the entries of cash, along the last axis."""
        if not self.table.assets:
            return rows[..., 0]
        return rows[..., [asset in self.assets for asset in self.table.assets]]

    def arguments(self) -> Options:
        """As the model takes them."""
        arguments, holdings = dict(self.given), self.holdings
        if holdings is not None and (self.has_cash or holdings.is_flat.any()):
            rows = self._modelled(holdings.stand_in() if self.is_loss else holdings.rows)
            portfolio = "positions" if "positions" in arguments else "weights"
            arguments[portfolio] = rows[0] if self.periods is None else rows
        if not self.has_cash:
            return arguments
        if self.periods is not None and arguments.get("y") is not None:
            arguments["y"] = replace(only_modelled(self.periods, self.assets), table_columns=())
        for name in ("target", "given"):
            if arguments.get(name) is not None:
                weights = exposure(name, arguments[name], self.table, self.dates)
                arguments[name] = self._modelled(weights)
        return arguments

    def modelled_result(self) -> "Result":
        """One that knows nothing of the cash, so that its own inner questions pass straight by."""
        if not self.has_cash:
            return self.result
        basis = self.result.basis
        updated = basis.updated and replace(basis.updated, table_columns=())
        fitted = replace(basis.returns, table_columns=())
        return self.result.with_basis(replace(basis, returns=fitted, updated=updated))

    def restored(self, answer: Any) -> Any:
        """The answer to the question as it was asked."""
        if self.has_cash:
            axes = [axis for axis in ("asset", "asset2") if axis in answer.dims]
            answer = answer.reindex({x: list(self.table.assets) for x in axes}, fill_value=0.0)
        if self.holdings is None or not self.is_loss:
            return answer
        return self.holdings.restored(answer, self.periods)
