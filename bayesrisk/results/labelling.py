"""Give arrays of parameter values and of returns their names and axes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import storable_labels
from bayesrisk.data.returns import Returns
from bayesrisk.parameters.parameter import Parameter, Params, axis_of, layout_of

if TYPE_CHECKING:
    from bayesrisk.bayes.compat import InferenceData


def parameter_dataset(
    parameters: Sequence[Parameter],
    values: Params,
    assets: Sequence[Hashable],
    leading: Mapping[str, ArrayLike] | None = None,
) -> xr.Dataset:
    """One variable for each parameter, with the `leading` dimensions and then its own."""
    coords: dict[str, object] = dict(leading or {})
    variables = {p.name: ((*coords, *axis_of(p)), np.array(values[p.name])) for p in parameters}
    for parameter in parameters:
        coords |= layout_of(parameter).coordinates(assets)
    return xr.Dataset(variables, coords)


def chain_coordinates(by_chain_and_draw: np.ndarray) -> dict[str, np.ndarray]:
    chains, draws = by_chain_and_draw.shape[:2]
    return {"chain": np.arange(chains), "draw": np.arange(draws)}


def row_coordinates(returns: Returns) -> dict[str, pd.Index | list[Hashable]]:
    """The dimensions of the returns, with their labels."""
    coords: dict[str, pd.Index | list[Hashable]] = {"time": returns.index.rename("time")}
    if returns.assets:
        coords["asset"] = list(returns.assets)
    return coords


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """With labels that netCDF can hold: times by the wall clock, and periods by their start."""
    return dataset.assign_coords({name: storable_labels(x) for name, x in dataset.indexes.items()})


def as_inference_data(groups: Mapping[str, xr.Dataset]) -> "InferenceData":
    from bayesrisk.bayes.compat import inference_data

    return inference_data({name: storable(group) for name, group in groups.items()})


def observed_data(returns: Returns) -> xr.Dataset:
    coords = row_coordinates(returns)
    return xr.Dataset({"returns": (tuple(coords), returns.values.copy())}, coords)


def observation_dataset(table: Returns) -> xr.Dataset:
    coords = row_coordinates(table)
    is_filled = table.gap_table.reshape(table.values.shape) != 0
    arrays = {
        "returns": np.where(is_filled, np.nan, table.values),
        "filled": is_filled,
        "used": table.values.copy(),
    }
    return xr.Dataset({name: (tuple(coords), array) for name, array in arrays.items()}, coords)
