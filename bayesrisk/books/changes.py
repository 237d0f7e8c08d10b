"""How a book's risk changes: by a trade, and from one day to another."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.books.factor_model import Asked, FactorModel
from bayesrisk.books.positions import Positions
from bayesrisk.books.prices import Prices
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import normal_interval

CAUSES = ("volatilities and correlations", "prices", "time", "trades")
_DAYS, _HALF_LIFE = 1000, 20
# Errors that come from the tail rest on its few days. A wider tail shows their correlation better.
_WIDER = 0.1


def past_profits(
    model: FactorModel, positions: Positions, quantities: np.ndarray, days: int | None = None
) -> np.ndarray:
    """What these `quantities` by contract would gain by each past change, if it came today."""
    changes = model.factors.unconverted(model.result.basis.table.table[-(days or 0) :, None])
    coming = positions.prices.coming_dates(1)
    return positions.valued_by(model.factors).profits(changes, coming, quantities)


def error_correlation(profits: np.ndarray) -> float:
    """Between the errors of two books' figures, from their `profits` by common scenario and book.

    It is that of each day's influence on their ES, once the volatility of the time is taken out.
    """
    sizes = pd.Series(np.abs(profits).sum(axis=1))
    usual = sizes.ewm(halflife=_HALF_LIFE).mean().to_numpy() + 1e-300
    scenarios = profits / usual[:, None]
    influence = np.maximum(np.quantile(scenarios, _WIDER, axis=0) - scenarios, 0)
    return float(np.corrcoef(influence.T)[0, 1]) if influence.any(axis=0).all() else 0.0


def change_by_trades(
    model: FactorModel | None,
    traded: Positions,
    kept: int,
    figures: tuple[Figures, Figures],
    ci_prob: float,
) -> Figures:
    """`traded` has the trades after the first `kept` rows. `figures` are those before and after."""
    (before, after), correlation = figures, 0.0
    if model is not None:
        count = len(traded.contracts)
        earlier = np.bincount(traded.contract_of[:kept], traded.quantities[:kept], count)
        both = np.column_stack([earlier, traded.by_contract])
        correlation = error_correlation(past_profits(model, traded, both, _DAYS))
    variance = before.sd**2 + after.sd**2 - 2 * correlation * before.sd * after.sd
    return normal_interval(after.point - before.point, np.sqrt(np.maximum(variance, 0)), ci_prob)


def steps_between(
    model: FactorModel, earlier: Positions, prices: Prices, asked: Asked
) -> list[np.ndarray]:
    """The `earlier` positions' figures: under a later `model`, at its `prices`, on its date."""
    then = earlier.valued_by(model.factors)
    point = model.factors.point(prices)
    at_new_prices = replace(then, point=point)
    dates, new_dates = (
        earlier.prices.coming_dates(asked.horizon),
        prices.coming_dates(asked.horizon),
    )
    steps = (
        (then, dates),
        (at_new_prices, dates),
        (replace(at_new_prices, date=prices.date), new_dates),
    )
    return [model.risk(x, earlier.by_contract, ends, asked).total.point for x, ends in steps]
