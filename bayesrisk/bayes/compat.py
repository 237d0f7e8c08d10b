"""PyMC and ArviZ, with all that differs between PyMC 5 (ArviZ 0) and PyMC 6 (ArviZ 1)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from bayesrisk.bayes.pareto import with_pareto_tail
from bayesrisk.lazy import az, pm

__all__ = ["az", "inference_data", "pareto_smoothed", "pm"]

if TYPE_CHECKING:
    InferenceData: TypeAlias = az.InferenceData | xr.DataTree


def inference_data(groups: Mapping[str, xr.Dataset]) -> "InferenceData":
    """Join the groups as the installed ArviZ expects: in an `InferenceData` or a `DataTree`."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def pareto_smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the Pareto-smoothed log-weights, and the shape k of their tail."""
    if az.__version__.startswith("0."):
        return az.psislw(log_ratios)
    # ArviZ 1 raises errors for few draws, and fits a tail to tied ones.
    return with_pareto_tail(log_ratios)
