"""PyMC and ArviZ, with all that differs between PyMC 5 (ArviZ 0) and PyMC 6 (ArviZ 1)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

from bayesrisk.lazy import az, pm

__all__ = ["az", "inference_data", "pm"]

if TYPE_CHECKING:
    InferenceData: TypeAlias = az.InferenceData | xr.DataTree


def inference_data(groups: Mapping[str, xr.Dataset]) -> "InferenceData":
    """Join the groups as the installed ArviZ expects: in an `InferenceData` or a `DataTree`."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
