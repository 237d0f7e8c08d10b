"""Complete a book whose assets list late or keep other holidays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.data.gaps import Gap, fills_by_asset
from bayesrisk.data.returns import Returns, as_given, data_flags, from_row, listing_rows
from bayesrisk.data.units import Recorded
from bayesrisk.exceptions import DataError, DataWarning, warn

FEWEST_TO_IMPUTE = 20
_MOST_FACTORS, _DATES_FOR_A_FACTOR = 3, 60
# The factors are found again when the older assets have grown by this ratio, which keeps the work
# within a constant multiple of one decomposition.
_GROWTH = 1.25


def _factors(standardised: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By date: the first principal components, and the volatility of the time."""
    dates, assets = standardised.shape
    if not assets:
        return standardised, np.ones(dates)
    if assets <= dates:
        components = standardised @ np.linalg.eigh(standardised.T @ standardised)[1]
    else:
        components = np.linalg.eigh(standardised @ standardised.T)[1]
    variance = pd.Series((standardised**2).mean(1)).ewm(span=40).mean().to_numpy()
    return components[:, ::-1][:, :_MOST_FACTORS], np.sqrt(variance + 1e-4)


def imputed(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Before an asset's listing: its regression on the older assets, plus its own residuals."""
    starts = (gaps != Gap.UNLISTED).argmax(0)
    values = np.where(gaps == Gap.UNLISTED, 0.0, values)
    scales = np.sqrt((values**2).sum(0) / np.maximum((gaps == Gap.NONE).sum(0), 1))
    late, decomposed = np.flatnonzero((starts > 0) & (scales > 0)), 0
    components, volatility = _factors(values[:, :0])
    for asset in late[np.argsort(starts[late], kind="stable")]:
        start = starts[asset]
        older = (starts < start) & (scales > 0)
        if older.sum() > _GROWTH * decomposed:
            components, volatility = _factors(values[:, older] / scales[older])
            decomposed = older.sum()
        factors = components[:, : max((len(values) - start) // _DATES_FOR_A_FACTOR, 1)]
        slopes = np.linalg.lstsq(factors[start:], values[start:, asset])[0]
        residuals = (values[start:, asset] - factors[start:] @ slopes) / volatility[start:]
        signs = np.random.default_rng(start).choice([-1, 1], start)
        noise = signs * np.resize(residuals, start) * volatility[:start]
        values[:start, asset] = factors[:start] @ slopes + noise
    return values


def is_too_new(gaps: np.ndarray) -> np.ndarray:
    """Whether each asset has listed late, and has too few returns to impute its past from."""
    return (gaps == Gap.UNLISTED).any(0) & ((gaps == Gap.NONE).sum(0) < FEWEST_TO_IMPUTE)


def unfilled_book(y: object) -> Returns:
    """Checked returns, from the date on which the first asset begins, with 0 before a listing."""
    if isinstance(y, Returns):
        return y
    given = as_given(y)
    starts = listing_rows(given)
    # Cash may have values before any asset has.
    returns = from_row(given, int(starts[given.table.any(0)].min(initial=starts.max())))
    return replace(returns, data_flags=data_flags(returns))


def as_book(y: object) -> Returns:
    """As `as_returns`, but a late listing cuts nobody's history: its past is imputed."""
    returns = unfilled_book(y)
    if isinstance(y, Returns) or returns.gaps is None:
        return returns
    for column in np.flatnonzero(is_too_new(returns.gaps))[:1]:
        raise DataError(
            f"{returns.assets[column]!r} has {(returns.gaps[:, column] == Gap.NONE).sum()} "
            f"returns; filling its past needs {FEWEST_TO_IMPUTE}."
        )
    return replace(returns, values=imputed(returns.values, returns.gaps))


def complete_book(y: object) -> pd.DataFrame:
    """Fill the gaps of a table of returns, so that a late listing cuts nobody's history.

    A holiday gets the return 0, as the position's value does not move. An asset's returns before it
    listed are imputed: its regression on the principal components of the older assets, plus its
    own residuals with random signs, scaled to the volatility of the time. `Aggregated`, `Copula`,
    `FilteredSimulation` and `Ensemble` do this themselves. Intervals treat the filled values as
    data.

    The imputed returns rest on the whole table. So give `rolling` the table with its gaps, and it
    fills each window from that window alone.

    Returns
    -------
    pandas.DataFrame
        ``attrs["filled"]`` says what was done about each asset.

    Warns
    -----
    DataWarning
        With the same, if anything was filled.
    """
    book = as_book(y)
    names = list(book.assets) or [book.name]
    table = pd.DataFrame(book.table, book.index, names, copy=True)
    if "ragged" in book.data_flags:
        warn(book.data_flags["ragged"], DataWarning)
    if book.units:
        table.attrs["units"] = Recorded.of(book.units, table.to_numpy())
    table.attrs["filled"] = fills_by_asset(book.gap_table, book.index, names)
    if book.notes:
        table.attrs["notes"] = dict(book.notes)
    return table
