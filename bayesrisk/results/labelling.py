"""Give arrays of parameter values their names and axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.parameters.parameter import Parameter, Params, axis_coordinates, axis_of


def parameter_dataset(
    parameters: Sequence[Parameter], values: Params, leading: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """One variable for each parameter, with the `leading` dimensions and then its own."""
    leading = dict(leading or {})
    variables = {p.name: ((*leading, *axis_of(p)), np.array(values[p.name])) for p in parameters}
    return xr.Dataset(variables, leading | axis_coordinates(parameters))


def chain_coordinates(by_chain_and_draw: np.ndarray) -> dict[str, np.ndarray]:
    chains, draws = by_chain_and_draw.shape[:2]
    return {"chain": np.arange(chains), "draw": np.arange(draws)}
