"""Find jumps in prices that look like splits."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.files.record import Record

_SPLIT_RATIOS = np.log([1.5, 2.5, *range(2, 13), 15, 20, 25, 30, 40, 50, 100, 1000])


def note_splits(prices: pd.DataFrame, record: Record) -> None:
    suspects = [
        text
        for name, column in prices.items()
        for text in _splits(name, np.log(column.dropna()).diff().dropna())
    ]
    if suspects:
        more = f", and {len(suspects) - 3} more" * (len(suspects) > 3)
        record.notes["split"] = (
            f"Jumps that look like unadjusted splits: {'; '.join(suspects[:3])}{more}. They were "
            "kept; use adjusted prices if they are splits."
        )


def _splits(name: Hashable, returns: pd.Series) -> list[str]:
    usual = 1.5 * returns.abs().median()
    large = returns[returns.abs() > max(0.35, 10 * usual)]
    near = np.abs(large.abs().to_numpy()[:, None] - _SPLIT_RATIOS).min(1) < max(0.06, 4 * usual)
    return [
        f"{name!r} times {np.exp(x):.3g} on {describe_label(date)}"
        for date, x in large[near].items()
    ]
