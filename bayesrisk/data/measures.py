"""Check a realised measure: each date's own variance, in any units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.abilities import abilities_of, require
from bayesrisk.data.clock import rows_by_day
from bayesrisk.data.frames import as_labels, as_pandas, describe_label
from bayesrisk.data.gaps import run_lengths
from bayesrisk.data.joining import Timeline, rows_beside
from bayesrisk.data.later import Later
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError

_FEWEST = 50
_DOUBTFUL_SHARE = 0.05
_BLOCK, _FEWEST_BLOCKS = 20, 5
# A break changes the measure's size, against the returns', by this factor and this t ratio.
_BREAK_FACTOR, _BREAK_RATIO = 1.6, 5.0
# New values this many times too large or too small are in other units: 20 of them, a few, or one.
_OTHER_UNITS_OF_MANY, _OTHER_UNITS, _OTHER_UNITS_OF_ONE, _FEW = 3, 10, 50, 5
_LONGEST_DELAY = 5


def _as_series(realised: object) -> pd.Series:
    try:
        given = as_pandas(realised, "realised")
        table = pd.DataFrame(np.atleast_1d(given) if np.isscalar(given) else given).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"realised must be a series of numbers: {error}") from None
    if table.shape[1] != 1:
        raise DataError(f"realised must be one series, but it has {table.shape[1]} columns.")
    return table.iloc[:, 0].set_axis(as_labels(table.index, "realised"))


def _rows_of(measure: pd.Series, returns: Timeline) -> np.ndarray:
    """Daily values are matched by their day, at whatever time they are stamped."""
    rows = rows_by_day(returns.index, measure.index)
    return rows_beside(returns, measure.index, "realised") if rows is None else rows


def _values_at(measure: pd.Series, rows: np.ndarray, labels: pd.Index) -> np.ndarray:
    values = np.where(rows >= 0, measure.fillna(0).to_numpy()[rows], 0.0)
    if (bad := (values < 0) | np.isinf(values)).any():
        raise DataError(
            f"realised is {values[bad.argmax()]:g} on {describe_label(labels[bad.argmax()])}, but "
            "it must be a variance. Pass NaN for a missing value."
        )
    return values


def _check_some(rows: np.ndarray) -> None:
    if (rows < 0).all():
        raise DataError("realised has none of the returns' dates. Pass NaN for a missing value.")


def with_measure(returns: Returns, realised: object) -> Returns:
    """NaN, 0 and an absent date all stand for a missing value."""
    if realised is None:
        return returns
    if returns.assets:
        raise DataError("A realised measure is for one asset, but the returns have several.")
    measure = _as_series(realised)
    rows = _rows_of(measure, returns.timeline)
    _check_some(rows)
    return replace(returns, realised=_values_at(measure, rows, returns.index))


def later_measure(sample: Returns, later: Later, realised: object) -> np.ndarray:
    """For the sample's dates before the `later` returns, and for theirs.

    A value that is given takes the place of the one known, so a measure can come late or be
    corrected. A missing one leaves the known one as it is.
    """
    assert sample.realised is not None
    new, earlier, rows = later.returns, sample.cut(0, max(later.first, 0)), later.sample_rows
    known = np.where(rows >= 0, sample.realised[rows], 0.0)
    known = np.concatenate([sample.realised[: len(earlier)], known])
    given = np.zeros(len(known))
    if realised is not None:
        measure, rows = _as_series(realised), np.full(len(known), -1)
        rows[len(earlier) :] = _rows_of(measure, new.timeline)
        if len(earlier) and measure.index.dtype.kind == sample.index.dtype.kind == "M":
            rows[: len(earlier)] = _rows_of(measure, earlier.timeline)
        _check_some(rows)
        given = _values_at(measure, rows, earlier.index.append(new.index))
    elif new.realised is not None:
        given[len(earlier) :] = new.realised
    elif not 0 <= later.first <= len(sample) - len(new):
        raise ArgumentError(
            "This model needs realised= for the new returns; NaN stands for missing."
        )
    elif new.offset is not None:
        return sample.realised[: later.first + len(new)]
    return np.where(given > 0, given, known)


def later_measure_flags(
    sample: Returns, returns: np.ndarray, measure: np.ndarray
) -> dict[str, str]:
    """Of a measure that begins with the sample's and goes on from it."""
    assert sample.realised is not None
    flags = {
        name: x for name, x in stopped_flag(measure).items() if sample.data_flags.get(name) != x
    }
    known = np.zeros(len(measure))
    known[: len(sample)] = sample.realised[: len(measure)]
    changed = (measure > 0) & ~np.isclose(measure, known, rtol=0.5, atol=0)
    present = sample.realised > 0
    if not (changed.any() and present.any()):
        return flags
    if factor := _unexplained_factor(sample, returns[changed], measure[changed]):
        flags["measure_units"] = (
            f"The new values of the realised measure are about {factor:.2g} times what the returns "
            "and its earlier values imply. Pass them in the same units."
        )
    return flags


def _unexplained_factor(sample: Returns, returns: np.ndarray, measure: np.ndarray) -> float | None:
    """By which new values of the measure are out of line, if they are."""
    assert sample.realised is not None
    present = sample.realised > 0
    known, known_squares, squares = (
        sample.realised[present],
        sample.values[present] ** 2,
        returns**2,
    )
    with np.errstate(all="ignore"):
        by_mean, by_median = (
            centre(measure) / centre(squares) / (centre(known) / centre(known_squares))
            for centre in (np.mean, np.median)
        )
    # Many returns show their own variance, whatever the earlier level was.
    smaller, larger = sorted([by_mean, by_median])
    is_out_of_line = smaller > _OTHER_UNITS_OF_MANY or larger < 1 / _OTHER_UNITS_OF_MANY
    if len(measure) >= _BLOCK and is_out_of_line:
        return float(by_mean)
    # A few values should be near the recent ones, or else near what their returns imply.
    recent = np.median(known[-_BLOCK:])
    for count in (len(measure), _FEW, 1):
        level, is_several = np.median(measure[-count:]), min(count, len(measure)) >= _FEW
        implied = known.sum() / known_squares.sum() * squares[-count:].mean()
        factor = _OTHER_UNITS if is_several else _OTHER_UNITS_OF_ONE
        # One return near 0 says little of its day's variance.
        least, most = min(recent, implied) if is_several else recent, max(recent, implied)
        if not least / factor < level < factor * most:
            return float(level / np.clip(level, least, most))
    return None


def stopped_flag(measure: np.ndarray) -> dict[str, str]:
    if (count := run_lengths(measure == 0)[-1]) <= _LONGEST_DELAY:
        return {}
    return {
        "measure_stopped": f"The realised measure is missing on the last {count} dates. The model "
        "bridges them with the value that it expects, so it misses their news. Pass those values."
    }


def measured_sample(returns: Returns, realised: object) -> Returns:
    """The same, with the flags that matter to an estimate."""
    if realised is None:
        return returns
    returns = with_measure(returns, realised)
    assert returns.realised is not None
    measure, flags = returns.realised, dict(returns.data_flags)
    if len(np.unique(measure[measure > 0])) < min(_FEWEST, len(measure) // 2):
        raise DataError(f"realised needs at least {_FEWEST} different positive values.")
    if (share := np.mean(measure == 0)) > _DOUBTFUL_SHARE:
        flags["measure_missing"] = (
            f"The realised measure is missing on {share:.0%} of the dates. The model bridges them "
            "with the value that it expects."
        )
    flags |= stopped_flag(measure) | _break(returns, measure) | _shift(returns, measure)
    return replace(returns, data_flags=flags)


def measured_for(model: object, returns: Returns, realised: object) -> Returns:
    """With the measure if the model takes one. One that came with the returns is else left out."""
    if abilities_of(model).realised:
        return measured_sample(returns, realised)
    if realised is not None:
        require(model, "realised")
    if returns.realised is None:
        return returns
    flags = {name: x for name, x in returns.data_flags.items() if not name.startswith("measure_")}
    return replace(returns, realised=None, data_flags=flags)


def _break(returns: Returns, measure: np.ndarray) -> dict[str, str]:
    """The largest change in the mean log of the measure over the squared returns, by blocks."""
    present = np.flatnonzero((measure > 0) & (returns.values != 0))
    rows = present[len(present) % _BLOCK :].reshape(-1, _BLOCK)
    if (count := len(rows)) < 2 * _FEWEST_BLOCKS:
        return {}
    logs = np.log(measure[rows].sum(1) / (returns.values[rows] ** 2).sum(1))
    before = np.arange(_FEWEST_BLOCKS, count - _FEWEST_BLOCKS + 1)
    sums, sizes = (logs - logs.mean()).cumsum()[before - 1], before * (count - before) / count
    ratios = np.abs(sums) / np.sqrt(sizes) / (np.diff(logs).std() / np.sqrt(2) + 1e-12)
    best = ratios.argmax()
    factor = np.exp(-sums[best] / sizes[best])
    if ratios[best] < _BREAK_RATIO or 1 / _BREAK_FACTOR < factor < _BREAK_FACTOR:
        return {}
    return {
        "measure_break": f"There is a break in the realised measure near "
        f"{describe_label(returns.index[rows[before[best], 0]])}: against the squared returns, it "
        f"is {factor:.2g} times as large from then on. Fit the later dates alone, or use a part "
        "with tracking=, as Ensemble does."
    }


def _shift(returns: Returns, measure: np.ndarray) -> dict[str, str]:
    """A measure moves most with the size of its own date's return."""
    sizes, own = pd.Series(np.abs(returns.values)).rank(), pd.Series(measure).where(measure > 0)
    earlier, same, later = (own.rank().corr(sizes.shift(lag)) for lag in (1, 0, -1))
    if len(measure) < 250 or not max(earlier, later) > same + 0.2:
        return {}
    return {
        "measure_shifted": "The realised measure moves more with a neighbouring date's return than "
        "with its own. Pass each date's own measure; the model does the shifting."
    }
