"""Check a realised measure: each date's own variance, in any units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.data.frames import as_labels, as_pandas, describe_label
from bayesrisk.data.joining import rows_beside, taken
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError

_FEWEST = 50
_DOUBTFUL_SHARE = 0.05
_BLOCK, _FEWEST_BLOCKS = 20, 5
# A break changes the measure's size, against the returns', by this factor and this t ratio.
_BREAK_FACTOR, _BREAK_RATIO = 1.6, 5.0


def with_measure(returns: Returns, realised: object) -> Returns:
    """NaN, 0 and an absent date all stand for a missing value."""
    if realised is None:
        return returns
    if returns.assets:
        raise DataError("A realised measure is for one asset, but the returns have several.")
    try:
        given = as_pandas(realised, "realised")
        table = pd.DataFrame(np.atleast_1d(given) if np.isscalar(given) else given).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"realised must be a series of numbers: {error}") from None
    if table.shape[1] != 1:
        raise DataError(f"realised must be one series, but it has {table.shape[1]} columns.")
    rows = rows_beside(returns.timeline, as_labels(table.index, "realised"), "realised")
    if (rows < 0).all():
        raise DataError("realised has none of the returns' dates. Pass NaN for a missing value.")
    measure = taken(table, rows, returns.index).iloc[:, 0].fillna(0).to_numpy()
    if (bad := (measure < 0) | np.isinf(measure)).any():
        date = describe_label(returns.index[bad.argmax()])
        raise DataError(
            f"realised is {measure[bad.argmax()]:g} on {date}, but it must be a variance. Pass NaN "
            "for a missing value."
        )
    return replace(returns, realised=measure)


def measured_sample(returns: Returns, realised: object) -> Returns:
    """The same, with the doubts that matter to an estimate."""
    if realised is None:
        return returns
    returns = with_measure(returns, realised)
    assert returns.realised is not None
    measure, doubts = returns.realised, dict(returns.doubts)
    if len(np.unique(measure[measure > 0])) < min(_FEWEST, len(measure) // 2):
        raise DataError(f"realised needs at least {_FEWEST} different positive values.")
    if (share := np.mean(measure == 0)) > _DOUBTFUL_SHARE:
        doubts["measure_missing"] = (
            f"The realised measure is missing on {share:.0%} of the dates. The model bridges them "
            "with the value that it expects."
        )
    return replace(returns, doubts=doubts | _break(returns, measure) | _shift(returns, measure))


def measured_for(model: object, returns: Returns, realised: object) -> Returns:
    """With the measure if the model takes one. One that came with the returns is else left out."""
    if getattr(model, "is_measured", False):
        return measured_sample(returns, realised)
    if realised is not None:
        raise ArgumentError(
            f"{model!r} takes no realised measure. Use br.RealisedGJR, br.RealisedGARCH or the "
            "default br.Ensemble."
        )
    if returns.realised is None:
        return returns
    doubts = {name: x for name, x in returns.doubts.items() if not name.startswith("measure_")}
    return replace(returns, realised=None, doubts=doubts)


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
