"""Check that the columns of a panel can have a covariance model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrisk.exceptions import DataError

_SINGULAR = 1e-10


def check_not_singular(values: np.ndarray, assets: Sequence[Any]) -> None:
    variances, axes = np.linalg.eigh(np.corrcoef(values.T))
    if variances[0] < _SINGULAR:
        involved = [name for name, x in zip(assets, axes[:, 0], strict=True) if abs(x) > 1e-3]
        listed = ", ".join(map(repr, involved[:8]))
        if len(involved) > 8:
            listed += ", ..."
        kind = "duplicates, up to scale" if len(involved) == 2 else "linearly dependent"
        raise DataError(
            f"The panel is singular: columns {listed} are {kind} (collinear). Drop one of them."
        )
