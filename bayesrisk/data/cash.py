"""Cash is a column whose returns are all 0. A joint model sets it aside, as it has no variance."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from bayesrisk.data.frames import describe_label
from bayesrisk.data.gaps import Gap
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.exceptions import DataError


def is_risky(returns: Returns) -> np.ndarray:
    """By asset. One that has not listed yet is not cash."""
    return returns.table.any(0) | (returns.gap_table == Gap.UNLISTED).all(0)


def without_cash(returns: Returns, fewest: int = 2) -> Returns:
    """Unless fewer assets than the `fewest` would be left."""
    risky = is_risky(returns)
    if risky.all() or risky.sum() < fewest:
        return returns
    return replace(returns.select(np.flatnonzero(risky)), table_columns=returns.assets)


def with_cash(returns: Returns) -> Returns:
    """The whole table again."""
    if not (names := returns.table_columns):
        return returns
    places = [names.index(asset) for asset in returns.assets]
    values = np.zeros((len(returns), len(names)))
    gaps = np.zeros(values.shape, np.int8)
    values[:, places], gaps[:, places] = returns.values, returns.gap_table
    return replace(
        returns, values=values, assets=names, gaps=gaps if gaps.any() else None, table_columns=()
    )


def only_modelled(table: Returns, modelled: Sequence[Hashable]) -> Returns:
    """Those columns of later returns. The others were cash, and must still be."""
    if len(table.assets) == len(modelled):
        return table
    is_cash = np.array([asset not in modelled for asset in table.assets])
    for row, column in np.argwhere((table.values != 0) & is_cash)[:1]:
        raise DataError(
            f"{table.assets[column]!r} was cash, with returns of 0, but it moves on "
            f"{describe_label(table.index[row])}. Fit again."
        )
    return replace(table.select(np.flatnonzero(~is_cash)), table_columns=table.assets)


def check_book(returns: Returns, free_parameters: int | None = None) -> None:
    """As `check_sample`, for a table whose portfolios are modelled one at a time."""
    varying = np.flatnonzero(np.ptp(returns.table, axis=0))
    if returns.assets and len(varying):
        returns = returns.select(varying)
    check_sample(returns, free_parameters, jointly=False)
