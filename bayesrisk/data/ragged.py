"""Complete a book whose assets list late or keep other holidays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.data.frames import counts_rows, describe_label
from bayesrisk.data.returns import Returns, as_columns, as_returns, own_histories
from bayesrisk.data.units import Recorded, recorded_units
from bayesrisk.exceptions import DataError, DataWarning, warn

_FEWEST = 20
_LONGEST_CLOSURE = 10
_MOST_NAMED = 12


def filled(values: np.ndarray) -> np.ndarray:
    """0 on a holiday. Before a listing, a regression on the others, plus its own residuals."""
    starts = (~np.isnan(values)).argmax(0)
    values, scales = np.nan_to_num(values), np.nanstd(values, axis=0)
    for asset in np.argsort(starts, kind="stable")[(starts == 0).sum() :]:
        start, older = starts[asset], starts < starts[asset]
        others = values[:, older] / scales[older]
        # Up to three principal components of the older assets, as the overlap allows.
        axes = np.linalg.eigh(others.T @ others)[1][:, ::-1]
        factors = others @ axes[:, : int(np.clip((len(values) - start) // 60, 1, 3))]
        slopes = np.linalg.lstsq(factors[start:], values[start:, asset])[0]
        level = np.sqrt(pd.Series((others**2).mean(1)).ewm(span=40).mean().to_numpy() + 1e-4)
        residuals = (values[start:, asset] - factors[start:] @ slopes) / level[start:]
        signs = np.random.default_rng(start).choice([-1, 1], start)
        own = signs * np.resize(residuals, start) * level[:start]
        values[:start, asset] = factors[:start] @ slopes + own
    return values


def _described(name: object, own: Returns, index: pd.Index) -> str:
    rows = index.get_indexer(own.index)
    waits = np.diff(rows, append=len(index)) - 1
    if waits.max() > _LONGEST_CLOSURE:
        raise DataError(
            f"{name!r} has no return for {waits.max()} periods after "
            f"{describe_label(own.index[waits.argmax()])}, which is more than a holiday. Leave "
            "the asset or those dates out."
        )
    if rows[0] and len(own) < _FEWEST:
        raise DataError(f"{name!r} has {len(own)} returns; filling its past needs {_FEWEST}.")
    done = [f"{rows[0]} periods before {describe_label(own.index[0])} are imputed"] * int(
        rows[0] > 0
    )
    done += [f"{waits.sum()} holidays have the return 0"] * int(waits.any())
    return " and ".join(done)


def _completed(y: object) -> tuple[pd.DataFrame, dict[object, str]]:
    each = own_histories(y)
    table = pd.DataFrame({name: pd.Series(x.values, x.index) for name, x in each.items()})
    notes = {name: text for name, x in each.items() if (text := _described(name, x, table.index))}
    return pd.DataFrame(filled(table.to_numpy()), table.index, table.columns), notes


def _message(notes: dict[object, str]) -> str:
    listed = "; ".join(f"for {name!r}, {text}" for name, text in list(notes.items())[:_MOST_NAMED])
    more = f"; and so for {len(notes) - _MOST_NAMED} more, which br.complete_book lists"
    return f"The book is ragged: {listed}{more * (len(notes) > _MOST_NAMED)}."


def as_book(y: object, later: bool = False) -> Returns:
    """As `as_returns`, with any gaps filled and flagged. `later` returns can only have holidays."""
    if isinstance(y, Returns):
        return y
    columns = as_columns(y)
    missing = np.array([column.isna() for column in columns])
    if not (missing.any(0) & ~missing.all(0)).any():
        return as_returns(y)
    if later:
        table = pd.concat(columns, axis=1)
        return as_returns(table.mask(table.isna() & ~missing.all(0).reshape(-1, 1), 0.0))
    table, notes = _completed(y)
    present = pd.concat(columns, axis=1).to_numpy(float)
    units, own = recorded_units(getattr(y, "attrs", {}), present), as_returns(table)
    doubts = {**own.doubts, "ragged": _message(notes)}
    return replace(own, doubts=doubts, units=units, labelled=not counts_rows(columns[0].index))


def complete_book(y: object) -> pd.DataFrame:
    """Fill the gaps of a table of returns, so that a late listing cuts nobody's history.

    A holiday gets the return 0, as the position's value does not move. An asset's returns before it
    listed are imputed: its regression on the principal components of the older assets, plus its
    own residuals with random signs, scaled to the volatility of the time. `Aggregated`, `Copula`
    and `Ensemble` do this themselves. Intervals treat the filled values as data.

    Returns
    -------
    pandas.DataFrame
        ``attrs["filled"]`` says what was done about each asset.

    Warns
    -----
    DataWarning
        With the same, if anything was filled.
    """
    table, notes = _completed(y)
    if notes:
        warn(_message(notes), DataWarning)
    if units := as_book(y).units:
        table.attrs["units"] = Recorded.of(units, table.to_numpy())
    table.attrs["filled"] = notes
    return table
