"""Returns and daily variances from prices in memory."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from bayesrisk.data.frames import as_labels, as_pandas, counts_rows, describe_label
from bayesrisk.data.returns import as_columns
from bayesrisk.data.units import PRICE_CHANGES, UNITS, Recorded, scale_of, units_with
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, warn
from bayesrisk.files import series
from bayesrisk.files.changes import returns_of
from bayesrisk.files.columns import Column, chosen, labelled, names_for, range_columns
from bayesrisk.files.numbers import ratio_of
from bayesrisk.files.record import Record
from bayesrisk.files.splits import Splits
from bayesrisk.files.vocabulary import Role, names_splits
from bayesrisk.files.yields import note_yields

# Adjusted prices are rounded, so a close may lie this far outside its range.
_ROUNDING = 1e-5
# A high or low this far from the close, and as many usual returns, is on another scale.
_FAR, _MANY_RETURNS = 0.3, 25
# What models need to know of the record.
_KEPT = ("notes", "note_dates", "holidays", "first_prices")


class _Table:
    def __init__(self, prices: object) -> None:
        header, table = getattr(prices, "columns", None), as_pandas(prices, "prices")
        if not isinstance(table, pd.DataFrame):
            table = pd.concat(as_columns(table), axis=1)
        if isinstance(header, pd.MultiIndex) and len(header) == table.shape[1]:
            table = table.set_axis(header, axis=1)
        self.record, self.labels, dates = Record({}), list(table.columns), table.index.unique()
        self._attrs = getattr(prices, "attrs", {})
        self.index = pd.Index(as_labels(dates, "the prices"))
        self.table = table.set_axis(self.index[dates.get_indexer(table.index)])
        self.columns = labelled(self.labels) if self.labels else []
        self.closes = chosen(self.columns, [], "prices")

    def values(self, columns: dict[Hashable, Column], decisive: str | None = None) -> pd.DataFrame:
        numbers = self.table.iloc[:, [x.position for x in columns.values()]]
        try:
            if any(x.kind in "bcmM" for x in numbers.dtypes) or np.isinf(
                numbers := numbers.astype(float)
            ).any(axis=None):
                raise ValueError("some are dates, truth values or infinite")
        except (TypeError, ValueError) as error:
            raise DataError(f"The prices must be finite numbers: {error}.") from None
        numbers = series.in_order(numbers.set_axis(list(columns), axis=1), self.record, decisive)
        if len(numbers) < 2:
            raise DataError("The prices have fewer than two rows with values.")
        return numbers

    def field_of(self, name: Hashable, column: Column) -> pd.Series:
        """A column beside the closes, oldest first."""
        cells = self.table.iloc[:, column.position]
        if names_splits(column.label):
            cells = cells.map(ratio_of)
        return pd.to_numeric(cells, errors="coerce").astype(float).groupby(level=0).first()

    def _earlier(self, key: str) -> dict[str, str | list[str]]:
        """What the reader of these prices has already warned of."""
        entries = self._attrs.get(key) if "file" in self._attrs else None
        return entries if isinstance(entries, dict) else {}

    def finished(self, table: pd.DataFrame, **attrs: object) -> pd.Series | pd.DataFrame:
        for message in self.record.notes.values():
            warn(message, DataWarning)
        table = table.reset_index(drop=True) if counts_rows(self.index) else table
        result = table.iloc[:, 0] if table.shape[1] == 1 else table
        recorded = self.record.attrs()
        for key in ("notes", "note_dates"):
            if earlier := self._earlier(key):
                recorded[key] = earlier | getattr(self.record, key)
        result.attrs = attrs | {name: recorded[name] for name in _KEPT if name in recorded}
        return result


def _wanted_units(units: str | None, kind: str | None) -> str:
    """The argument ``units=`` of `to_returns`, which ``kind=`` is another name for."""
    if units is not None and kind is not None and units != kind:
        raise ArgumentError(f"units={units!r} and kind={kind!r} differ. Pass units= alone.")
    if units is None:
        units = "log" if kind is None else kind
    if isinstance(units, str) and units in UNITS and units not in PRICE_CHANGES:
        log = units_with(scale_of(units), "log")
        simple = units_with(scale_of(units), "simple")
        raise ArgumentError(
            f"Returns in {units!r} can be log or simple. Pass units={log!r} or units={simple!r}."
        )
    check_choice("units", units, PRICE_CHANGES)
    return units


def to_returns(
    prices: object, units: str | None = None, *, kind: str | None = None
) -> pd.Series | pd.DataFrame:
    """Returns from prices in memory, by the rules of `read_returns`.

    Parameters
    ----------
    prices : Series, DataFrame, DataArray or ndarray
        Of a table with opens, highs and lows, such as `read_prices` and yfinance give, each asset's
        adjusted close is used. Splits that a column lists are undone, unless they already are.
    units : {"log", "simple", "log-percent", "simple-percent", "difference"}, optional
        What the prices become; "log" by default. Differences serve for profit and loss, spreads,
        rates, and prices that go negative.
    kind : str, optional
        Another name for `units`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        ``attrs["units"]`` records the units, so that `position_risk` need not be told.
    """
    units = _wanted_units(units, kind)
    source = _Table(prices)
    is_plain = len(source.closes) == len(source.columns) and source.closes[0].role is None
    names: list[Hashable] = [*(source.labels if is_plain else names_for(source.closes))]
    names = [source.closes[0].asset] if len(names) == 1 and source.closes[0].asset else names
    if len(set(names)) < len(names):
        raise DataError(f"Two columns of the prices have the same name: {names[:40]}.")
    closes = dict(zip(names, source.closes, strict=True))
    values = source.values(closes).dropna(axis=1, how="all")
    if units != "difference" and series.are_returns(values, [None] * values.shape[1]):
        raise DataError("These look like returns already, not prices.")
    splits = Splits(source.columns, closes, source.field_of)
    values = splits.undone(values, source.record)
    returns = returns_of(values, units, source.record)
    if units != "difference":
        splits.note_others(values, source.record)
        labels = {name: f"{column.label} {column.asset}" for name, column in closes.items()}
        note_yields(values, labels, source.record)
    return source.finished(returns, units=Recorded.of(units, returns.to_numpy()))


def _true_range(o: pd.Series, h: pd.Series, low: pd.Series, c: pd.Series) -> pd.Series:
    return (h.clip(lower=0) - low.clip(upper=0)) ** 2 / (4 * np.log(2))


# Each takes the logs of the open, high, low and close, over the previous close.
_ESTIMATORS: dict[str, Callable[[pd.Series, pd.Series, pd.Series, pd.Series], pd.Series]] = {
    "true-range": _true_range,
    "parkinson": lambda o, h, low, c: o**2 + (h - low) ** 2 / (4 * np.log(2)),
    "garman-klass": lambda o, h, low, c: o**2 + (h - low) ** 2 / 2 - (np.log(4) - 1) * (c - o) ** 2,
    "rogers-satchell": lambda o, h, low, c: o**2 + (h - o) * (h - c) + (low - o) * (low - c),
}


def _faults(bars: pd.DataFrame) -> dict[str, pd.Series]:
    logs = np.log(bars.where(bars > 0))
    high, low, close = (logs[x] for x in ("high", "low", "close"))
    ends = logs[[x for x in ("open", "close") if x in logs]]
    far = max(_FAR, _MANY_RETURNS * close.diff().abs().median())
    return {
        "a price is missing, or is not positive": logs.isna().any(axis=1),
        "the high is not above the low": high <= low,
        "the open or the close is outside the range": (ends.max(axis=1) > high + _ROUNDING)
        | (ends.min(axis=1) < low - _ROUNDING),
        "the high or the low seems not to be adjusted like the close": np.maximum(
            high - np.fmax(close, close.shift()), np.fmin(close, close.shift()) - low
        )
        > far,
    }


def range_variance(prices: object, estimator: str = "true-range") -> pd.Series:
    r"""Each day's variance from its range, in squared log returns, to pass as ``realised=``.

    With o, h, l and c the logs of the day's prices over the previous close:

    - "true-range": (max(h, 0) − min(l, 0))² / (4 log 2)
    - "parkinson": o² + (h − l)² / (4 log 2) (Parkinson 1980)
    - "garman-klass": o² + (h − l)²/2 − (2 log 2 − 1)(c − o)² (Garman and Klass 1980)
    - "rogers-satchell": o² + (h − o)(h − c) + (l − o)(l − c) (Rogers and Satchell 1991)

    Parameters
    ----------
    prices : DataFrame
        One asset's high, low and close, and for all but the first estimator its open.
    estimator : str
        One of the four above.

    Returns
    -------
    pandas.Series
        On the dates of the returns. A day whose prices cannot be right is NaN, and
        ``attrs["missing"]`` counts those by cause.

    Warns
    -----
    DataWarning
        Of such days.
    """
    check_choice("estimator", estimator, _ESTIMATORS)
    source = _Table(prices)
    fields, plain = range_columns(source.columns, source.closes[0])
    needed = ["high", "low"] if estimator == "true-range" else ["high", "low", "open"]
    has_close = source.closes[0].role in (Role.ADJUSTED, Role.CLOSE, Role.PRICE)
    if len(source.closes) > 1 or not has_close or set(needed) - set(fields):
        raise DataError(
            f"estimator={estimator!r} needs one asset's {', '.join(needed)} and close, as "
            f"br.read_prices gives them. The columns are {source.labels[:12]}."
        )
    columns = dict[Hashable, Column]((fields | {"plain": plain, "close": source.closes[0]}).items())
    bars = source.values(columns, decisive="close").dropna(subset="close")
    splits = Splits(source.columns, {"close": source.closes[0]}, source.field_of)
    bars["close"] = splits.undone(bars[["close"]], source.record)["close"]
    bars[list(fields)] = bars[list(fields)].mul(bars["close"] / bars.pop("plain"), axis=0)
    causes = pd.DataFrame(_faults(bars)).iloc[1:]
    with np.errstate(all="ignore"):
        logs = np.log(bars.div(bars["close"].shift(), axis=0)).iloc[1:]
    variances = _ESTIMATORS[estimator](*(logs.get(x) for x in ("open", "high", "low", "close")))
    dirty = causes.any(axis=1)
    counts = causes[dirty].idxmax(axis=1).value_counts().to_dict()
    if counts:
        listed = "; ".join(f"on {count}, {cause}" for cause, count in counts.items())
        source.record.notes["missing"] = (
            f"The range is missing on {dirty.sum()} of {len(dirty)} days, first on "
            f"{describe_label(dirty.idxmax())}: {listed}."
        )
    variances = variances.clip(lower=0).where(~dirty & np.isfinite(variances))
    return source.finished(variances.to_frame(estimator), missing=counts)
