"""Rolling forecasts of a table with gaps. Each window is filled from its own returns alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesrisk.data.flags import halt_lengths
from bayesrisk.data.gaps import Gap
from bayesrisk.data.ragged import FEWEST_TO_IMPUTE, imputed, is_too_new
from bayesrisk.data.returns import Returns
from bayesrisk.windows import Block, Window, block_of


def filled_for(returns: Returns, window: Window) -> Returns:
    """An asset that is too new for this window becomes cash; see `too_new_holdings`."""
    if returns.gaps is None or not _has_unlisted(returns, window):
        return returns
    values, gaps, fitted = returns.values.copy(), returns.gaps.copy(), slice(*window[:2])
    too_new = is_too_new(gaps[fitted])
    values[:, too_new], gaps[:, too_new] = 0.0, Gap.NONE
    values[fitted] = imputed(values[fitted], gaps[fitted])
    return replace(returns, values=values, gaps=gaps)


def _has_unlisted(returns: Returns, window: Window) -> bool:
    return bool((returns.gap_table[window.first] == Gap.UNLISTED).any())


def filled_blocks(block: Block) -> Iterator[Block]:
    """One for each window that reaches back before a listing, and one for all the rest."""
    for position, window in enumerate(block.windows):
        if not _has_unlisted(block.returns, window):
            yield block_of(block.returns, block.windows[position:], block.seed)
            return
        single = block_of(block.returns, [window], block.seed)
        yield single._replace(returns=filled_for(single.returns, single.windows[0]))


def too_new_holdings(
    returns: Returns, windows: list[Window], weights: np.ndarray
) -> dict[int, str]:
    """By forecast, counted from the first: why a date's portfolio cannot have one."""
    reasons, first = {}, windows[0].end
    for window in (x for x in windows if _has_unlisted(returns, x)):
        too_new = is_too_new(returns.gap_table[window.first : window.end])
        for date in range(window.end - first, window.stop - first):
            for asset in np.flatnonzero(too_new & (weights[date] != 0))[:1]:
                reasons[date] = (
                    f"the portfolio holds {returns.assets[asset]!r}, which has fewer than "
                    f"{FEWEST_TO_IMPUTE} returns in the window"
                )
    return reasons


def data_flags(returns: Returns, windows: list[Window]) -> dict[str, np.ndarray]:
    """By forecast: whether its returns have filled values, and whether they end in a halt."""
    fills = np.append(0, returns.gap_table.any(1).cumsum())
    ragged = np.concatenate([fills[x.end : x.stop] > fills[x.first] for x in windows])
    halted = np.zeros(len(returns), bool)
    for values, gaps in zip(returns.table.T, returns.gap_table.T, strict=True):
        given = gaps == Gap.NONE
        has_moved = np.logical_or.accumulate(values[given] != 0)  # cash never has
        halted[given] |= has_moved & (halt_lengths(values[given]) > 0)
    return {"ragged": ragged, "halt": halted[windows[0].end - 1 : -1]}
